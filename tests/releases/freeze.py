"""Record the installed release: its public surface, and one file of each format.

Run `python tests/releases/freeze.py tests/releases/VERSION` once, at the released commit, and
never change what it wrote. `tests/test_releases.py` holds every later commit to it.
"""

import enum
import inspect
import json
import sys
from dataclasses import fields, is_dataclass, replace
from importlib import import_module
from pathlib import Path

import numpy as np

import secmimo
from secmimo import cli, experiments
from secmimo.uncertainty import Ball

MODULES = ("secmimo", *(f"secmimo.{m}" for m in ("siso", "uncertainty", "testing", "experiments")))

SWEEP_FILE = """\
format_version = 1
trials = 2
schemes = ["foa", "proposed"]

[deployment]
transmitter_shape = [2, 2]
receiver_shape = [1, 2]
pattern = {kind = "cosine", directivity = 2, floor = 0.01}
constraints = [{kind = "per_antenna_power", limit_dbm = 12}]

[vary]
power_dbm = [10, 20]
"""

# Its higher floor is out of reach, so the folder also holds infeasible rows.
GOAL_SWEEP_FILE = """\
format_version = 1
trials = 2
schemes = ["foa", "proposed"]

[deployment]
transmitter_shape = [2, 2]
receiver_shape = [1, 1]
receivers = 2
streams = 1
messages = "separate"
objective = {kind = "least_power"}
constraints = [{kind = "min_secrecy_rate", rate = 1}]

[vary]
"constraints.rate" = [1, 60]
"""

COUNTED_ANTENNAS = 2


def parameters(function):
    """Each parameter's name, kind, and default; None if it has none."""
    try:
        listed = inspect.signature(function).parameters.values()
    except ValueError:  # an exception's, which is built in
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _text(p.default)] for p in listed
    ]


def _text(default):
    return repr(default) if isinstance(default, int | float | str | tuple | None) else "an object"


def members(kind):
    """A class's public attributes, and its methods with their parameters."""
    found = {field.name: None for field in fields(kind)} if is_dataclass(kind) else {}
    for base in kind.__mro__:
        if base.__module__.startswith("secmimo"):
            for name in vars(base):
                member = getattr(kind, name, None)
                found[name] = (
                    parameters(member) if inspect.isroutine(member) and callable(member) else None
                )
    return {name: found[name] for name in sorted(found) if not name.startswith("_")}


def surface():
    """Every public name with its signature, and every flag of the command line."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{module.__name__}.{name}"] = (
                None if isinstance(value, enum.EnumType) else parameters(value)
            )
            if inspect.isclass(value):
                for member, signature in members(value).items():
                    found[f"{module.__name__}.{name}.{member}"] = signature
    (commands,) = cli._parser()._subparsers._group_actions
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.dest]:
                found[f"secmimo {command} {flag}"] = None
                found |= {f"secmimo {command} {flag} {word}": None for word in action.choices or ()}
    return found


def problem():
    """One with each kind of link, pattern table and constraint that a scenario can hold."""
    base = secmimo.Deployment(transmitter_shape=(3, 2), receiver_shape=(2, 1)).draw(0)
    up = np.array([[0, 0.6, 0.8], [0.6, 0, 0.8]])
    traced = secmimo.Paths(secmimo.Array((1, 2)), [2e-4 + 1e-4j, -1e-4j], up, up[::-1])
    given = 1e-4 * np.exp(1j * np.arange(6))[None]
    base = replace(
        base,
        receivers=[*base.receivers, secmimo.Node(traced, 2e-11)],
        eavesdroppers=[*base.eavesdroppers, secmimo.Node(given, 1e-11)],
        pattern=secmimo.TablePattern([0, 1, 2, np.pi], [6, 3, 0.1, 0.01]),
    )
    upright = secmimo.solve(base, scheme="foa").design
    constraints = [
        secmimo.PerAntennaPower(0.02),
        secmimo.GroupPower([[0, 1], [2, 3]], [0.03, 0.025]),
        secmimo.Interference(secmimo.Array((1, 1), (5, 0, 20)), 1e-9),
        secmimo.Leakage(1e-9, eavesdropper=1),
        secmimo.NoiseShare(0.5),
        secmimo.ZenithLimit(0.5, antennas=[0]),
        secmimo.Locked(antennas=[1]),
        secmimo.Panels([[2, 3]]),
        secmimo.TurnLimit(upright, 0.7),
        secmimo.Codebook(8, array=0),
    ]
    return replace(base, constraints=constraints)


def block_sweep():
    """A sweep that only Python can state, as its folder records blocks and objects."""
    listener = secmimo.Array((1, 1), (5, 0, 20))
    blocks = [secmimo.MmseWeights(), secmimo.QcqpBeamforming(), secmimo.RiemannianGradient()]
    return experiments.Sweep(
        deployment=secmimo.Deployment(
            transmitter_shape=(2, 2), constraints=[secmimo.Interference(listener, 1e-9)]
        ),
        methods={"blocks": blocks, "split": [secmimo.SplitAscent(0.5)], "paper": "paper"},
        options={"max_iterations": 3},
        trials=1,
        plot="convergence",
    )


def goal_problem():
    """A problem whose result has version 2: weights, separate messages, rolls and errors."""
    deployment = secmimo.Deployment(
        transmitter_shape=(2, 2),
        receivers=2,
        receiver_shape=(1, 2),
        eavesdropper_shape=(1, 1),
        streams=1,
        messages="separate",
        cautious=True,
        pattern=secmimo.Tr38901Pattern(0.3),
        max_roll_deg=40,
        xpr_db=10,
        objective=secmimo.SecrecyRate([1, 2]),
        constraints=[secmimo.MinSecrecyRate([1, 0.5]), secmimo.NoiseShare(0.4)],
        uncertainty=secmimo.Uncertainty(
            pointing_deg=1, eavesdropper_error_db=-25, region=Ball(0.01), outage=0.1, seed=3
        ),
    )
    return deployment.draw(1)


def polarised_paths():
    """Two paths with Jones matrices."""
    directions = np.array([[0, 0.6, 0.8], [0.6, 0, 0.8]])
    jones = 1e-4 * np.exp(1j * np.arange(8)).reshape(2, 2, 2)
    array = secmimo.Array((1, 2))
    return secmimo.Paths(array, departure=directions, arrival=directions[::-1], jones=jones)


def first_antennas_power(x):
    # The stored sweep knows this function by its code, so it must stay as it is.
    return (abs(x.precoder[:COUNTED_ANTENNAS]) ** 2).sum()


def term_sweep():
    """A sweep under errors whose folder records a user's function."""
    deployment = secmimo.Deployment(
        transmitter_shape=(2, 2),
        receiver_shape=(1, 1),
        eavesdropper_shape=(1, 1),
        streams=1,
        constraints=[secmimo.AtMost(first_antennas_power, 0.03)],
        uncertainty=secmimo.Uncertainty(eavesdropper_error_db=-20),
    )
    curves = {"plain": {"robust": False}, "robust": {"robust": True}}
    return experiments.Sweep(deployment=deployment, curves=curves, trials=1)


def freeze_second_versions(folder):
    """The files that releases from 0.2.0 on can write."""
    stated = goal_problem()
    result = secmimo.solve(stated)
    for suffix in "json", "toml":
        secmimo.save_problem(stated, folder / f"goal_scenario.{suffix}")
    for suffix in "json", "npz", "mat":
        secmimo.save_result(result, folder / f"goal_result.{suffix}")
    secmimo.save_orientations(result.design, folder / "goal_boresights.csv")
    secmimo.save_paths({"user": polarised_paths()}, folder / "polarised_paths.csv")
    (folder / "goal_sweep.toml").write_text(GOAL_SWEEP_FILE)
    experiments.run_sweep(folder / "goal_sweep.toml", folder / "goal_sweep", progress=False)
    experiments.run_sweep(term_sweep(), folder / "term_sweep", progress=False)


def freeze(folder):
    folder.mkdir()
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface().items())
    (folder / "surface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    stated = problem()
    result = secmimo.solve(stated, certify=True)
    for suffix in "json", "toml":
        secmimo.save_problem(stated, folder / f"scenario.{suffix}")
    for suffix in "json", "npz", "mat":
        secmimo.save_result(result, folder / f"result.{suffix}")
    secmimo.save_paths({"user": stated.receivers[1].link}, folder / "paths.csv")
    secmimo.save_orientations(result.design, folder / "boresights.csv")
    (folder / "sweep.toml").write_text(SWEEP_FILE)
    experiments.run_sweep(folder / "sweep.toml", folder / "file_sweep", progress=False)
    experiments.run_sweep(block_sweep(), folder / "block_sweep", progress=False)
    freeze_second_versions(folder)
    for pattern in "*/plot.*", "*/.lock":  # every run makes these anew
        for path in folder.glob(pattern):
            path.unlink()


if __name__ == "__main__":
    freeze(Path(sys.argv[1]))
