"""Variables of the user's own: their optima, their scales, their bounds and their files."""

import copy
import json
import pickle
from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pytest
from pymanopt.optimizers import SteepestDescent, TrustRegions
from scipy.optimize import brentq

import declared
import secmimo
import support
from secmimo import (
    AtLeast,
    AtMost,
    Held,
    InputError,
    InputWarning,
    Maximise,
    Phases,
    Problem,
    Variable,
    VariableAscent,
    evaluate,
    solve,
    start_design,
)
from secmimo.testing import check_block, check_constraint

RATE = np.log2(3)  # the secrecy capacity of `plain`


def plain(function, variable, *constraints):
    """A problem whose objective is a function of the view and of its variable "v"."""
    return Problem.from_channels(
        [[1, 1j]],
        [],
        power=1,
        noise=1,
        variables={"v": variable},
        objective=Maximise(lambda x: function(x, x.variables["v"])),
        constraints=constraints,
    )


@pytest.mark.filterwarnings("ignore:scattering. has no effect")
@pytest.mark.parametrize("name", declared.NAMES)
def test_a_stored_case_reaches_its_best_known_value(name):
    problem, best_design, best = declared.load(name)
    assert evaluate(problem, best_design).objective == pytest.approx(best, rel=1e-9)
    result = solve(problem)
    assert result.feasible
    assert result.objective >= 0.995 * best
    assert evaluate(problem, result.design).objective == result.objective


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 300, 3e6])
@pytest.mark.parametrize("kind", ["free", "alone", "above zero", "below zero", "wide"])
def test_no_variable_needs_scaling(kind, scale):
    function, variable, best, optimum = {
        "free": (lambda x, v: x.secrecy_rate - (v / scale - 1) ** 2, Variable(), RATE, scale),
        "alone": (lambda x, v: -((v / scale - 1) ** 2), Variable(), 0, scale),
        "above zero": (lambda x, v: anp.log(v / scale) - v / scale, Variable(lower=0), -1, scale),
        "below zero": (lambda x, v: -((v / scale + 1) ** 2), Variable(upper=0), 0, -scale),
        "wide": (
            lambda x, v: anp.log(1 + v / scale) - v / scale / 2,
            Variable(lower=0, upper=1e6 * scale),
            np.log(2) - 0.5,
            scale,
        ),
    }[kind]
    result = solve(plain(function, variable), effort=0)
    assert result.status == "converged"
    assert result.objective == pytest.approx(best, abs=1e-7)
    assert result.design.variables["v"] == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("variable", [Variable(2), Variable(2, 0, [1e-2, 1e3]), Variable(2, 0)])
def test_one_array_may_hold_milliwatts_beside_hundreds_of_metres(variable):
    wanted = np.array([1e-3, 300])
    problem = plain(lambda x, v: x.secrecy_rate - anp.sum((v / wanted - 1) ** 2), variable)
    assert solve(problem, effort=0).design.variables["v"] == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("upper", [None, 1e-2, 100])
def test_powers_fill_water(upper):
    gains = np.logspace(2, 5, 16)
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - 1e-2, 0, 1, xtol=1e-15)
    powers = np.maximum(level - 1 / gains, 0)
    problem = plain(
        lambda x, v: anp.sum(anp.log2(1 + gains * v)),
        Variable(16, lower=0, upper=upper),
        AtMost(lambda x: anp.sum(x.variables["v"]), 1e-2),
    )
    result = solve(problem, effort=0)
    assert result.objective == pytest.approx(np.log2(1 + gains * powers).sum(), abs=1e-5)
    assert result.constraints[0].dual == pytest.approx(1 / (level * np.log(2)), rel=1e-2)


@pytest.mark.parametrize("method", ["auto", [secmimo.JointAscent(), VariableAscent()]])
@pytest.mark.parametrize("start", ["aimed", "random", "outside"])
def test_no_function_ever_sees_a_value_beyond_its_bounds(method, start):
    lower = np.array([1e-4, 0.3, -np.inf, 0.7, 2.0])
    upper = np.array([1.0, 0.31, -0.1, np.inf, 2.0])
    seen = []

    def pushed_outwards(x, v):
        seen.append(np.array(getattr(v, "_value", v)))
        return x.secrecy_rate - anp.log(v[0]) + v[1] + v[2] - v[3] + v[4]

    problem = plain(pushed_outwards, Variable(5, lower, upper))
    if start == "outside":
        start = replace(start_design(problem), variables={"v": [-1, 1, 1, 0, 0]})
    result = solve(problem, method, start=start)
    secmimo.gradient(problem, result.design, problem.objective.function)
    assert (np.min(seen, axis=0) >= lower).all() and (np.max(seen, axis=0) <= upper).all()
    assert result.design.variables["v"] == pytest.approx([1e-4, 0.31, -0.1, 0.7, 2], rel=1e-4)


def test_a_variable_keeps_its_shape_and_its_start():
    wanted = np.arange(6.0).reshape(2, 3)
    problem = plain(lambda x, v: -anp.sum((v - wanted) ** 2), Variable((2, 3), start=[1, 2, 3]))
    assert start_design(problem).variables["v"].tolist() == [[1, 2, 3], [1, 2, 3]]
    assert solve(problem, effort=0).design.variables["v"] == pytest.approx(wanted, abs=1e-3)


def test_several_starts_leave_a_local_optimum():
    def two_peaks(x, v):
        return anp.exp(-(v**2)) + 2 * anp.exp(-((v - 6) ** 2))

    problem = plain(two_peaks, Variable(lower=-1, upper=7, start=0.3))
    assert solve(problem, effort=0).design.variables["v"] < 1
    assert solve(problem).design.variables["v"] == pytest.approx(6, abs=1e-3)


def test_a_variable_joins_the_signal_and_the_orientations_in_a_deployment():
    deployment = secmimo.Deployment(
        transmitter_shape=(3, 3),
        variables={"level": Variable()},
        objective=Maximise(lambda x: x.variables["level"]),
        constraints=[AtLeast(lambda x: x.secrecy_rate - x.variables["level"], 0)],
    )
    shipped = solve(secmimo.Deployment(transmitter_shape=(3, 3)).draw(1))
    assert solve(deployment.draw(1), effort=0).objective == pytest.approx(shipped.objective, 1e-3)


def test_an_objective_without_an_optimum_is_warned_of():
    with pytest.warns(InputWarning, match=r'variables\["v"\]: the objective improves without end'):
        solve(plain(lambda x, v: v, Variable()), effort=0)


def test_a_variable_that_nothing_reads_is_warned_of():
    with pytest.warns(InputWarning, match=r'variables\["spare"\]: has no effect'):
        solve(support.small(variables={"spare": Phases(2)}), effort=0)


def test_a_design_beyond_a_bound_is_not_feasible_however_small_the_unit():
    problem = plain(lambda x, v: v, Variable(lower=0, upper=1e-9))
    design = replace(start_design(problem), variables={"v": 2e-9})
    evaluation = evaluate(problem, design)
    assert evaluation.objective == 2e-9
    assert evaluation.violations == {'variables["v"]': pytest.approx(1)}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Variable(2, [0, 3], 2), r'\["v"\]: its bounds are crossed in entry 1: lower is 3'),
        (lambda: Variable(lower=0, start=-1), r'\["v"\]: its start is out of bounds: lower is 0'),
        (lambda: Variable(upper=1, start=2), r'\["v"\]: its start is out of bounds: start is 2'),
        (lambda: Variable(2, [0, 0, 0]), r"lower: has shape \(3,\), which does not fit \(2,\)"),
        (lambda: Variable(lower=np.nan), "lower: must be finite"),
        (lambda: Variable(lower=np.inf), "lower: must be finite"),
        (lambda: Variable(start=1j), "start: expected real numbers"),
        (lambda: Variable(0), "shape: must be at least 1"),
        (lambda: Variable(2.5), "shape: expected a list"),
        (lambda: Phases(2, [0, np.inf]), "start: must be finite"),
        (lambda: np.zeros(2), r'\["v"\]: expected a Variable or Phases'),
    ],
)
def test_a_bad_declaration_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        plain(lambda x, v: anp.sum(v), make())


def test_an_unknown_name_is_refused_wherever_it_is_used():
    unknown = r'variables\["w"\]: is not declared; the problem has "v"'
    problem = plain(lambda x, v: v, Variable(lower=0, upper=1))
    design = start_design(problem)
    with pytest.raises(InputError, match=f"objective.*{unknown}"):
        plain(lambda x, v: x.variables["w"], Variable())
    with pytest.raises(InputError, match=unknown):
        replace(problem, constraints=[Held("w")])
    with pytest.raises(InputError, match=unknown):
        solve(problem, [VariableAscent(names=["v", "w"])])
    with pytest.raises(InputError, match=unknown):
        solve(problem, start=replace(design, variables={"w": 1}))
    with pytest.raises(InputError, match=r'\["v"\]: is missing from the design'):
        evaluate(problem, replace(design, variables={}))
    with pytest.raises(InputError, match=r'\["v"\]: expected shape \(\), got \(2,\)'):
        evaluate(problem, replace(design, variables={"v": [0, 1]}))


def test_a_start_without_the_variables_takes_their_own():
    problem = declared.random_surface(0)
    start = replace(start_design(problem), variables={})
    assert not start_design(problem, start).variables["phases"].any()


def test_a_design_cannot_be_changed_in_place_but_can_be_copied():
    design = start_design(declared.random_surface(0))
    with pytest.raises(TypeError, match="read-only"):
        design.variables["phases"] = np.ones(8)
    with pytest.raises(ValueError, match="read-only"):
        design.variables["phases"][0] = 1
    for duplicate in copy.deepcopy(design), pickle.loads(pickle.dumps(design)):
        assert duplicate.variables["phases"].shape == (8,)


# Baselines.


@pytest.mark.filterwarnings("error::secmimo.errors.InputWarning")
@pytest.mark.parametrize("method", ["auto", "paper"])
@pytest.mark.parametrize("hold", [{}, {"values": 4.0}, {"seed": 3}])
def test_held_phases_are_those_of_a_given_matrix(method, hold):
    problem = replace(declared.random_surface(1), constraints=[Held("phases", **hold)])
    result = solve(problem, method, tolerance=1e-8, max_iterations=1000)
    phases = result.design.variables["phases"]
    assert np.ptp(phases) > 1 if "seed" in hold else (phases == hold.get("values", 0)).all()

    channels = problem.channels(result.design)
    given = Problem.from_channels(channels.receivers, channels.eavesdroppers, power=10, noise=1)
    assert result.secrecy_rate == pytest.approx(solve(given).secrecy_rate, abs=1e-3)
    assert not evaluate(
        problem, replace(result.design, variables={"phases": phases + 0.1})
    ).feasible


def test_one_variable_can_be_held_while_another_is_optimised():
    problem = replace(
        plain(lambda x, v: v, Variable()),
        variables={"v": Variable(lower=0, upper=1), "w": Variable(lower=0, upper=1)},
        objective=Maximise(lambda x: -((x.variables["v"] - x.variables["w"]) ** 2)),
        constraints=[Held("w", 0.2)],
    )
    assert dict(solve(problem).design.variables) == {"v": pytest.approx(0.2, 1e-3), "w": 0.2}
    with pytest.raises(InputError, match=r"Held.values: are outside the bounds"):
        replace(problem, constraints=[Held("w", 2)])
    with pytest.raises(secmimo.InfeasibleError, match="held in two places"):
        replace(problem, constraints=[Held("w", 0.2), Held("w", 0.3)])
    with pytest.raises(InputError, match="give one of them"):
        Held("w", 0.2, seed=1)


# Blocks.


@pytest.mark.parametrize("method", ["paper", "cvxpy", [secmimo.MaximumRatio()]])
def test_a_method_that_leaves_them_alone_says_so(method):
    with pytest.warns(InputWarning, match=r'method: leaves variables\["phases"\] at its start'):
        result = solve(declared.random_surface(0), method, max_iterations=2)
    assert not result.design.variables["phases"].any()


@pytest.mark.filterwarnings("error::secmimo.errors.InputWarning")
def test_the_qcqp_alternates_with_the_phases():
    problem = declared.random_surface(2, power=1)
    blocks = [secmimo.MmseWeights(), secmimo.QcqpBeamforming(), VariableAscent()]
    alternated = solve(problem, blocks, tolerance=1e-7, max_iterations=200)
    held = solve(replace(problem, constraints=[Held("phases")]))
    assert alternated.secrecy_rate > held.secrecy_rate + 1
    polished = solve(problem, [secmimo.JointAscent()], start=alternated.design)
    assert alternated.secrecy_rate == pytest.approx(polished.secrecy_rate, rel=1e-3)


@pytest.mark.parametrize(
    "optimizer", [None, SteepestDescent(verbosity=0), TrustRegions(verbosity=0, max_iterations=30)]
)
def test_the_block_alone_aligns_the_phases_of_single_antennas(optimizer):
    rng = np.random.default_rng(0)
    direct, outgoing, incoming = (support.gaussian(rng, *s) for s in [(1, 1), (1, 6), (6, 1)])
    link = declared.through_surface(direct, outgoing, incoming)
    problem = Problem.from_channels(link, [], power=1, noise=1, variables={"phases": Phases(6)})
    design = solve(problem, [VariableAscent(optimizer=optimizer)], tolerance=1e-9).design
    best = abs(direct).sum() + abs(outgoing * incoming.T).sum()
    assert abs(problem.channels(design).receivers[0].item()) == pytest.approx(best, rel=1e-6)


def test_the_block_stops_at_a_limit():
    limit = AtMost(lambda x: x.variables["v"] ** 2, 0.25)
    problem = plain(lambda x, v: v, Variable(lower=0, upper=1, start=0.1), limit)
    result = solve(problem, [VariableAscent()])
    assert result.feasible and result.objective == pytest.approx(0.5, rel=1e-3)


def test_a_users_block_must_declare_that_it_updates_them():
    class GradientStep(secmimo.Block):
        updates = secmimo.Updates.VARIABLES

        def update(self, state):
            slope = secmimo.gradient(state.problem, state.design).variables["phases"]
            phases = state.design.variables["phases"] + 1e-3 * slope
            return state.with_design(variables={"phases": phases})

    class Undeclared(GradientStep):
        updates = secmimo.Updates.ORIENTATIONS

    problem = declared.random_surface(0)
    check_block(GradientStep(), [problem])
    with pytest.raises(AssertionError, match="it changed VARIABLES"):
        check_block(Undeclared(), [problem])
    with pytest.raises(InputError, match="GradientStep cannot honour Held; VariableAscent"):
        solve(replace(problem, constraints=[Held("phases")]), [GradientStep()])
    # It cannot break a limit on the signal, and so is not asked.
    solve(
        replace(problem, constraints=[secmimo.PerAntennaPower(4)]),
        [GradientStep()],
        max_iterations=1,
    )


def test_the_shipped_block_and_a_limit_on_a_variable_conform():
    check_block(VariableAscent())
    limit = AtLeast(lambda x: anp.cos(x.variables["phases"]), 0.5)
    with pytest.warns(InputWarning, match="leaves variables"):
        check_constraint(limit, declared.random_surface(0, elements=2))


# Files.


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_a_result_file_keeps_every_value_and_shape(suffix, tmp_path):
    rng = np.random.default_rng(0)
    shapes = {
        "one": (),
        "θ of the surface": (4096,),
        "Row": (1, 3),
        "row": (3, 1),
        "cube": (2, 1, 2),
    }
    values = {name: rng.normal(size=shape) for name, shape in shapes.items()}
    result = solve(support.small(), effort=0)
    path = tmp_path / f"result{suffix}"
    secmimo.save_result(replace(result, design=replace(result.design, variables=values)), path)
    for design in secmimo.load_result(path).design, secmimo.load_design(path):
        assert list(design.variables) == list(values)
        for name, array in values.items():
            np.testing.assert_array_equal(design.variables[name], array, strict=True)


def test_only_a_result_with_variables_has_the_new_version(tmp_path):
    for problem, version in (support.small(), 1), (declared.random_surface(0), 3):
        secmimo.save_result(solve(problem, effort=0), tmp_path / "result.json")
        assert json.loads((tmp_path / "result.json").read_text())["format_version"] == version


@pytest.mark.parametrize(
    "damaged", [[1, 2], {"phases": "x"}, {"phases": [[1], [1, 2]]}, {"a": None}]
)
def test_damaged_variables_in_a_file_are_refused(damaged, tmp_path):
    path = tmp_path / "result.json"
    secmimo.save_result(solve(support.small(), effort=0), path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"variables": damaged}))
    with pytest.raises(InputError, match=r"result\.json: variables"):
        secmimo.load_design(path)


def test_a_problem_that_holds_code_is_not_saved(tmp_path):
    surface = declared.random_surface(0)
    protected = secmimo.Interference(lambda x: np.ones((1, 6)), 1e-3)
    for problem, message in [
        (surface, r"receivers\[0\]: a file cannot hold a link that is a function"),
        (support.small(variables={"v": Variable()}), "variables: a file cannot hold them"),
        (support.small(constraints=[protected]), "a file cannot hold a link that is a function"),
    ]:
        with pytest.raises(InputError, match=message):
            secmimo.save_problem(problem, tmp_path / "scenario.toml")
    assert not list(tmp_path.iterdir())


def test_a_deployment_can_still_be_a_key():
    plain, same = secmimo.Deployment(), secmimo.Deployment()
    assert len({plain, same, secmimo.Deployment(variables={"v": Variable()})}) == 2
