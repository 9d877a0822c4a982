"""Problems with variables of their own: the stored cases of `cases/variables`, and surfaces."""

import json
from dataclasses import replace
from pathlib import Path

import autograd.numpy as np

import secmimo
from secmimo import Array, AtMost, Maximise, Node, Phases, Problem, Variable

FOLDER = Path(__file__).parent / "cases/variables"
NAMES = sorted(path.stem for path in FOLDER.glob("*.json"))


def load(name):
    """A stored case's problem, its best known design and that design's objective."""
    best = FOLDER / f"best/{name}.json"
    answer = json.loads(best.read_text("utf-8"))
    build = _KINDS[answer["terms"]["kind"]]
    problem = build(secmimo.load_problem(FOLDER / f"{name}.json"), answer["terms"])
    return problem, secmimo.load_design(best), answer["objective"]


def through_surface(direct, outgoing, incoming):
    """The link direct + outgoing diag(exp(j phases)) incoming."""

    def reflected(x):
        return direct + (outgoing * np.exp(1j * x.variables["phases"])) @ incoming

    return reflected


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def random_surface(seed, elements=8, antennas=3, rows=(2, 2), power=10, **options):
    """One receiver and one eavesdropper with so many rows, both heard through a surface."""
    rng = np.random.default_rng(seed)
    incoming = gaussian(rng, elements, antennas) / np.sqrt(elements)
    links = [
        through_surface(gaussian(rng, size, antennas), gaussian(rng, size, elements), incoming)
        for size in rows
    ]
    variables = {"phases": Phases(elements)}
    return Problem.from_channels(
        links[0], links[1:], power=power, noise=1, variables=variables, **options
    )


def _complex(stored):
    return np.array(stored["re"]) + 1j * np.array(stored["im"])


def _with_links(problem, links, elements):
    old = [*problem.receivers, *problem.eavesdroppers]
    nodes = [Node(link, node.noise) for link, node in zip(links, old, strict=True)]
    split = len(problem.receivers)
    variables = {"phases": Phases(elements)}
    return replace(
        problem, receivers=nodes[:split], eavesdroppers=nodes[split:], variables=variables
    )


def _surface(problem, terms):
    incoming = _complex(terms["incoming"])
    nodes = [*problem.receivers, *problem.eavesdroppers]
    links = [
        through_surface(node.link, _complex(outgoing), incoming)
        for node, outgoing in zip(nodes, terms["outgoing"], strict=True)
    ]
    return _with_links(problem, links, len(incoming))


def _surface_in_scene(problem, terms):
    surface = Array(**terms["surface"])

    def link_to(array, outgoing):
        def reflected(x):
            through = (outgoing * np.exp(1j * x.variables["phases"])) @ x.channels.to(surface)
            return terms["blockage"] * x.channels.to(array) + through

        return reflected

    nodes = [*problem.receivers, *problem.eavesdroppers]
    links = [
        link_to(node.link, _complex(outgoing))
        for node, outgoing in zip(nodes, terms["outgoing"], strict=True)
    ]
    return _with_links(problem, links, surface.size)


def _to_users(problem):
    """From a view to the channel (K, N) to an isotropic antenna at each receiver."""
    users = [Array((1, 1), node.link.position) for node in problem.receivers]
    return lambda x: np.concatenate([x.channels.to(user) for user in users])


def _uplink(problem, terms):
    to_users = _to_users(problem)
    noise = problem.receivers[0].noise
    users = len(problem.receivers)

    def rates(x):
        h = to_users(x) * np.sqrt(x.variables["powers"] / noise)[:, None]
        errors = np.real(np.diag(np.linalg.inv(np.eye(users) + h @ h.conj().T)))
        return -np.log2(errors)  # the rate of an MMSE receiver

    variables = {"powers": Variable(users, lower=1e-6, upper=terms["most"])}
    return replace(problem, variables=variables, objective=Maximise(rates))


def _time_shares(problem, terms):
    to_users = _to_users(problem)
    noise = problem.receivers[0].noise

    def rates(x):
        h = to_users(x)
        slots = x.variables["slots"]
        sent = np.concatenate([x.precoder, x.artificial_noise], axis=1)
        stored = 0.5 * slots[0] * np.sum(np.abs(h @ sent) ** 2, axis=1)
        gains = np.sum(np.abs(h) ** 2, axis=1)
        return slots[1:] * np.log2(1 + stored * gains / (noise * slots[1:]))

    return replace(
        problem,
        variables={"slots": Variable(len(problem.receivers) + 1, lower=1e-4, upper=1)},
        objective=Maximise(rates),
        constraints=[AtMost(lambda x: np.sum(x.variables["slots"]), 1)],
    )


_KINDS = {
    "surface": _surface,
    "surface_in_scene": _surface_in_scene,
    "uplink": _uplink,
    "time_shares": _time_shares,
}
