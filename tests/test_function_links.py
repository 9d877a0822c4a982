"""Links that are functions: against closed forms, and against the same links stated plainly."""

import pickle
from dataclasses import replace

import autograd.numpy as anp
import cvxpy as cp
import numpy as np
import pytest

import declared
import secmimo
import support
from secmimo import (
    Array,
    InputError,
    Node,
    Phases,
    Problem,
    Uncertainty,
    Variable,
    evaluate,
    solve,
    start_design,
)
from secmimo.experiments import plot_design
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import EXACT
from secmimo.uncertainty import Ball

SURFACE = Array((2, 2), position=(3, -2, 4))


@pytest.mark.parametrize("elements", [1, 16, 256])
def test_single_antennas_meet_the_closed_form(elements):
    rng = np.random.default_rng(elements)
    direct = support.gaussian(rng, 1, 1)
    outgoing = support.gaussian(rng, 1, elements)
    incoming = support.gaussian(rng, elements, 1)
    link = declared.through_surface(direct, outgoing, incoming)
    variables = {"phases": Phases(elements)}
    result = solve(Problem.from_channels(link, [], power=1, noise=1, variables=variables))
    amplitude = abs(direct).sum() + abs(outgoing * incoming.T).sum()
    assert result.secrecy_rate == pytest.approx(np.log2(1 + amplitude**2), abs=1e-7)
    assert (abs(result.design.variables["phases"]) <= np.pi).all()


def test_a_null_follows_the_phases_at_60_db():
    """With the eavesdropper nulled, the best rate is at least that of zero forcing."""
    problem = declared.random_surface(3, elements=16, antennas=4, rows=(1, 2), power=1e6)
    result = solve(problem, effort=0)
    assert result.status == "converged"

    def zero_forcing(x):
        (h,), (e,) = x.channels.receivers, x.channels.eavesdroppers
        nulled = h - h @ e.conj().T @ anp.linalg.solve(e @ e.conj().T, e)
        return anp.log2(1 + 1e6 * anp.sum(anp.abs(nulled) ** 2))

    reference = replace(problem, objective=secmimo.Maximise(zero_forcing))
    polished = solve(reference, start=result.design, effort=0)
    assert result.secrecy_rate == pytest.approx(polished.objective, abs=1e-4)


def as_functions(problem):
    """The problem with isotropic receivers, and the same with every link as `channels.to`."""
    isotropic = secmimo.CosinePattern(0, floor=1)
    receivers = [
        Node(replace(node.link, pattern=isotropic, max_zenith=0), node.noise)
        for node in problem.receivers
    ]
    plain = replace(problem, receivers=receivers)

    def wrapped(nodes):
        return [Node(lambda x, link=node.link: x.channels.to(link), node.noise) for node in nodes]

    return plain, replace(
        plain, receivers=wrapped(plain.receivers), eavesdroppers=wrapped(plain.eavesdroppers)
    )


class PeakAtEavesdropper(secmimo.SignalConstraint):
    limit = 1e-7

    def load(self, precoder, artificial_noise, channels):
        return cp.abs(channels.eavesdroppers[0] @ precoder)


VARIANTS = {
    "plain": ({}, {}),
    "separate": ({"receivers": 2, "streams": 1, "messages": "separate"}, {}),
    "colluding": ({"eavesdroppers": 2, "eavesdropping": "colluding"}, {}),
    "least power": (
        {"objective": secmimo.LeastPower(), "constraints": [secmimo.MinSecrecyRate(8)]},
        {},
    ),
    "leakage": ({"constraints": [secmimo.Leakage(1e-14)]}, {}),
    "convex": ({"constraints": [PeakAtEavesdropper()]}, {}),
    "codebook": ({"constraints": [secmimo.Codebook(8, array="transmitter")]}, {}),
    "two angles": ({"pattern": secmimo.Tr38901Pattern(), "max_roll_deg": 45}, {}),
    "paper": ({}, {"method": "paper", "max_iterations": 3}),
    "riemannian": ({}, {"method": "riemannian", "max_iterations": 3}),
    "zero forcing": ({}, {"method": [secmimo.ZeroForcing()]}),
    "certified": ({}, {"certify": True}),
    **{name: ({}, {"scheme": name}) for name in ("rfoa", "foa", "discrete")},
    "channel errors": ({"uncertainty": Uncertainty(eavesdropper_error_db=-15)}, {}),
    "pointing": ({"uncertainty": Uncertainty(pointing_deg=3, samples=6)}, {}),
}


@pytest.mark.filterwarnings("ignore::secmimo.errors.InputWarning")
@pytest.mark.parametrize("variant", VARIANTS)
def test_a_function_that_returns_a_placed_link_changes_nothing(variant):
    fields, options = VARIANTS[variant]
    plain, wrapped = as_functions(support.small(2, scattering="bistatic", **fields))
    options = {"effort": 0, "start": "upright"} | options
    result = solve(wrapped, **options)
    assert result.feasible
    assert evaluate(plain, result).objective == pytest.approx(result.objective, rel=1e-9)
    assert result.objective == pytest.approx(solve(plain, **options).objective, rel=5e-3)
    assert (np.concatenate(result.design.rx_orientations) == [0, 0, 1]).all()


def in_scene(**fields):
    """Turning antennas, a surface, a gain, a receiver behind them, and a plain eavesdropper."""
    problem = support.small(4, scattering="bistatic", directivity=2, **fields)
    (receiver,) = problem.receivers
    outgoing = 0.05 * support.gaussian(np.random.default_rng(0), 2, SURFACE.size)

    def reflected(x):
        coefficients = x.variables["gain"] * anp.exp(1j * x.variables["phases"])
        through = (outgoing * coefficients) @ x.channels.to(SURFACE)
        return 0.1 * x.channels.to(receiver.link) + through * x.tx_orientations[:, 2]

    variables = {"phases": Phases(SURFACE.size), "gain": Variable(lower=0, upper=2)}
    return replace(problem, receivers=[Node(reflected, receiver.noise)], variables=variables)


def test_the_gradient_is_that_of_finite_differences():
    problem = in_scene()
    design = start_design(problem, "random", seed=1)
    grad = secmimo.gradient(problem, design)
    rng = np.random.default_rng(0)
    moves = {name: rng.normal(size=values.shape) for name, values in design.variables.items()}
    turn = np.cross(design.tx_orientations, rng.normal(size=(6, 3)))

    def rate(step):
        values = {name: design.variables[name] + step * moves[name] for name in moves}
        moved = replace(
            design, variables=values, tx_orientations=design.tx_orientations + step * turn
        )
        found = evaluate(problem, moved)
        return found.receiver_rates[0] - found.eavesdropper_rates[0]

    claimed = np.sum(grad.tx_orientations * turn)
    claimed += sum(np.sum(grad.variables[name] * moves[name]) for name in moves)
    assert claimed == pytest.approx((rate(1e-7) - rate(-1e-7)) / 2e-7, rel=1e-5)


@pytest.mark.parametrize(
    "uncertainty",
    [
        None,
        Uncertainty(receiver_error_db=-10, samples=4),
        Uncertainty(pointing_deg=5, samples=4),
        Uncertainty(pointing_deg=5, region=Ball(0.1), samples=4),
    ],
)
def test_the_kernel_has_the_value_and_the_gradient_of_the_plain_score(uncertainty):
    problem = in_scene(
        uncertainty=uncertainty, eavesdroppers=int(bool(uncertainty and uncertainty.region))
    )
    model = problem.model
    search = LocalSearch(problem)
    point = search.enter(start_design(problem))
    report = search.minimise(point, EXACT._replace(hold_power=True), 1, 0.0)
    design = search.leave(point)
    assert -report.values[0] == pytest.approx(model.score(design), rel=1e-6)
    if problem.eavesdroppers:
        return  # the kernel's gradient then moves the signal too, to keep its null

    variables = model.variables(design)
    grads = model.space.unflatten(report.grad_variables)
    rng = np.random.default_rng(0)
    for name, group in model.space.groups.items():
        move = group.tangent(variables[name], rng.normal(size=variables[name].shape))
        move = group.where(group.free, move, 0)
        ahead, behind = (
            model.score(model.design(model.signal(design), variables | {name: values}))
            for values in (variables[name] + 1e-6 * move, variables[name] - 1e-6 * move)
        )
        claimed = -np.sum(grads[name] * move) * search.scaling.unit[0]
        assert claimed == pytest.approx((ahead - behind) / 2e-6, rel=1e-3)


def test_a_design_for_errors_delivers_more_than_one_that_ignores_them():
    uncertainty = Uncertainty(eavesdropper_error_db=-10)
    problem = declared.random_surface(0, antennas=4, power=1e3, uncertainty=uncertainty)
    robust = solve(problem, effort=0)
    assert robust.objective > solve(problem, effort=0, robust=False).objective + 1


@pytest.mark.parametrize("scheme", ["isotropic", "random"])
def test_a_scheme_holds_the_antennas_and_leaves_the_variables_free(scheme):
    result = solve(in_scene(), scheme=scheme, effort=0)
    assert result.design.variables["gain"] == pytest.approx(2)
    assert evaluate(in_scene(), result).secrecy_rate == pytest.approx(result.secrecy_rate)


def test_a_codebook_for_all_arrays_passes_over_a_function():
    assert solve(in_scene(constraints=[secmimo.Codebook(4)]), effort=0).feasible


@pytest.mark.parametrize("limit", [secmimo.Interference, secmimo.MinReceivedPower])
def test_a_limit_may_have_a_function_as_its_link(limit):
    rng = np.random.default_rng(5)
    link = declared.through_surface(*(support.gaussian(rng, *s) for s in [(1, 3), (1, 8), (8, 3)]))
    problem = declared.random_surface(0)

    def received(design):
        sent = np.hstack([design.precoder, design.artificial_noise])
        return np.linalg.norm(problem.channels(design).to(link) @ sent) ** 2

    free = received(solve(problem, effort=0).design)
    watts = free / 1e4 if limit is secmimo.Interference else 3 * free
    result = solve(replace(problem, constraints=[limit(link, watts)]), effort=0)
    assert received(result.design) == pytest.approx(watts, rel=1e-3)


def constant(x):
    return x.channels.to([[1.0, 2.0, 2.0]])


def test_sizes_come_from_the_function_which_may_be_real_and_constant():
    problem = Problem.from_channels([constant, np.ones((2, 3))], [], power=1, noise=1)
    assert (problem.antennas, problem.streams) == (3, 1)
    alone = pickle.loads(pickle.dumps(Problem.from_channels(constant, [], power=1, noise=1)))
    assert solve(alone).secrecy_rate == pytest.approx(np.log2(10))
    with pytest.raises(InputError, match="the link is a function"):
        _ = alone.receivers[0].size


def test_a_real_function_has_a_gradient():
    problem = Problem.from_channels(
        lambda x: anp.array([[anp.sin(x.variables["v"])]]),
        [],
        power=1,
        noise=1,
        variables={"v": Variable(lower=0, upper=2)},
    )
    assert solve(problem, effort=0).design.variables["v"] == pytest.approx(np.pi / 2, abs=1e-3)


def test_no_stale_channel_is_used_after_the_functions_data_change():
    direct = np.ones((1, 2))
    problem = Problem.from_channels(lambda x: direct * 1, [], power=1, noise=1)
    design = solve(problem).design
    direct *= 2
    assert evaluate(problem, design).secrecy_rate == pytest.approx(np.log2(9))


def test_a_design_behind_a_function_can_be_plotted():
    for problem in in_scene(), declared.random_surface(0):
        assert plot_design(problem, start_design(problem)).axes


def ones(x, shape=(2, 3)):
    return anp.ones(shape) * anp.exp(1j * x.variables["v"])


@pytest.mark.parametrize(
    ("link", "message"),
    [
        (lambda x: ones(x, (3,)), r"returned shape \(3,\), and not a matrix.*row\[None, :\]"),
        (
            lambda x: ones(x, (3, 2)),
            r"shape \(3, 2\), but there are 3 transmit antennas.*transpose",
        ),
        (
            lambda x: ones(x, (2 + (x.variables["v"] > 0.5), 3)),
            r"shape \(2, 3\) and then shape \(3,",
        ),
        (lambda x: ones(x) * np.nan, r"returned NaN in entry \[0, 0\]"),
        (lambda x: ones(x) * anp.sqrt(0.9 - x.variables["v"]) * (1 + 99 * x.variables["v"]), None),
        (lambda x: None, "must return a matrix, not None"),
        (lambda x: ones(x) @ x.precoder, "a link may not read x.precoder"),
        (lambda x: ones(x) * x.power, "a link may not read x.power"),
        (lambda x: ones(x) * x.secrecy_rate, "a link may not read x.secrecy_rate"),
        (lambda x: x.channels.receivers[0], "a link may not read x.channels.receivers"),
        (lambda x: x.variables["w"], r'variables\["w"\]: is not declared'),
        (lambda x: ones(x) * x.tx_orientations[0, 0], "given channels have none"),
        (lambda x: ones(x) * float(x.variables["v"]), "autograd cannot follow"),
        (lambda x: ones(x) * np.random.default_rng().random(), "two values for one design"),
    ],
)
def test_a_bad_link_is_refused_with_its_node_and_the_cause(link, message):
    with pytest.raises(InputError, match=rf"eavesdroppers\[1\]: .*{message or 'returned NaN'}"):
        problem = Problem.from_channels(
            np.ones((1, 3)),
            [np.eye(3), link],
            power=1,
            noise=1,
            variables={"v": Variable(lower=0, upper=1)},
        )
        solve(problem)
