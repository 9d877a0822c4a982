"""Whole solves: the methods, the schemes and the orchestrator."""

from dataclasses import replace

import numpy as np
import pytest

import secmimo
import support
from secmimo import Block, InputError, MmseWeights, Problem, SolverError, Status, solve
from secmimo.solving.methods import METHODS
from secmimo.solving.schemes import SCHEMES
from secmimo_solvers import caps


def checked(problem, method, **options):
    """A solve whose own iterates, and not only the best so far, are feasible and never fall."""
    rates = []

    def watch(state):
        assert secmimo.evaluate(state.problem, state.design).feasible
        rates.append(state.problem.model.score(state.design))

    result = solve(problem, method, callback=watch, **options)
    evaluation = secmimo.evaluate(problem, result.design)
    assert evaluation.feasible
    assert evaluation.secrecy_rate == result.secrecy_rate == result.history[-1]
    assert (np.diff(result.history) >= 0).all()
    assert (np.diff(rates) >= -1e-9).all()
    return result


@pytest.mark.parametrize("method", METHODS[1:])
@pytest.mark.parametrize("name", support.names("geometric") + support.names("fixed"))
def test_the_papers_methods_are_feasible_and_monotone_on_every_case(name, method):
    problem, best = support.case(name)
    result = checked(problem, method, max_iterations=3)
    assert result.status in (Status.STALLED, Status.MAX_ITERATIONS)
    assert result.secrecy_rate >= 0.5 * best["secrecy_rate"]


@pytest.mark.parametrize("name", ["fixed/complex_tiny_gain", "fixed/twin_receivers"])
def test_at_low_snr_the_papers_algorithm_reaches_the_optimum(name):
    problem, best = support.case(name)
    result = checked(problem, "paper", tolerance=1e-8, max_iterations=500)
    assert result.secrecy_rate == pytest.approx(best["secrecy_rate"], abs=1e-4)


def degenerate():
    ours, theirs = support.gaussian(np.random.default_rng(0), 2, 2, 3)
    base = support.small()
    behind = secmimo.Node(secmimo.Array((2, 1), (0, 0, -30)), 1e-11)
    given = {
        "zero channel": (0 * ours, theirs),
        "nothing at all": (0 * ours, 0 * theirs),
        "one deaf receiver": ([ours, 0 * ours], theirs),
        "opposite receivers": ([ours, -ours], theirs),
        "huge": (1e7 * ours, 1e7 * theirs),
        "tiny": (1e-12 * ours, 1e-12 * theirs),
    }
    return {
        name: Problem.from_channels(*pair, power=1, noise=1) for name, pair in given.items()
    } | {
        "no turning": replace(base, max_zenith=0),
        "hemisphere": replace(base, max_zenith=np.pi / 2, pattern=secmimo.CosinePattern(0.1)),
        "p = 0": replace(base, pattern=secmimo.CosinePattern(0)),
        "twins": replace(base, receivers=2 * base.receivers),
        "more streams than antennas": replace(base, streams=8),
        "out of sight": replace(base, receivers=[behind], clusters=[]),
        "mixed links": replace(base, receivers=[*base.receivers, secmimo.Node(np.ones((1, 6)), 1)]),
    }


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "problem"), degenerate().items(), ids=degenerate())
def test_degenerate_problems_get_a_finite_feasible_answer(name, problem, method):
    result = checked(problem, method, max_iterations=8, certify=True)
    assert 0 <= result.secrecy_rate <= result.upper_bound < np.inf


@pytest.mark.parametrize("method", METHODS)
def test_each_baseline_holds_what_it_should(method):
    problem = support.small(4, receivers=2)
    results = {
        scheme: solve(problem, method, scheme=scheme, max_iterations=8) for scheme in SCHEMES
    }
    zenith = {s: caps.angle(support.boresights(r.design), caps.POLE) for s, r in results.items()}
    assert not zenith["foa"].any()
    assert not zenith["isotropic"].any()
    assert zenith["rfoa"][:6].all()
    assert not zenith["rfoa"][6:].any()
    points = support.boresights(results["discrete"].design)
    free, words = (
        support.boresights(results["proposed"].design),
        caps.fibonacci(32, np.pi / 3),
    )
    np.testing.assert_allclose(points, words[(free @ words.T).argmax(axis=1)], atol=1e-12)
    for scheme, result in results.items():
        scored = replace(problem, pattern=secmimo.CosinePattern(0 if scheme == "isotropic" else 1))
        evaluation = secmimo.evaluate(scored, result.design)
        assert evaluation.feasible
        assert evaluation.secrecy_rate == pytest.approx(result.secrecy_rate, rel=1e-12)
        assert (result.scheme, result.constraints) == (scheme, ())


def test_the_random_baseline_depends_on_the_seed_and_not_on_the_method():
    runs = [("auto", 1), ("paper", 1), ("auto", 2)]
    a, b, c = (
        solve(support.small(), m, scheme="random", seed=s).design.tx_orientations for m, s in runs
    )
    np.testing.assert_allclose(a, b, atol=1e-12)
    assert not np.allclose(a, c)


def test_snapping_without_solving_again_loses_the_null():
    kept, solved = (solve(support.small(), scheme="discrete", reoptimise=r) for r in (False, True))
    np.testing.assert_allclose(kept.design.tx_orientations, solved.design.tx_orientations)
    assert kept.secrecy_rate == secmimo.evaluate(support.small(), kept.design).secrecy_rate
    assert kept.eavesdropper_rates[0] > solved.eavesdropper_rates[0] + 1


def test_starts():
    problem = support.small()
    aimed, upright, random = (
        solve(problem, [MmseWeights()], start=s) for s in ("aimed", "upright", "random")
    )
    assert (upright.design.tx_orientations == [0, 0, 1]).all()
    assert aimed.secrecy_rate > max(upright.secrecy_rate, random.secrecy_rate)
    assert aimed.design.artificial_noise.any()  # zero would be a fixed point
    assert solve(problem, "paper", start=random.design).history[0] == random.secrecy_rate
    wild = replace(
        aimed.design, precoder=9 * aimed.design.precoder, tx_orientations=[[1, 0, 0]] * 6
    )
    assert secmimo.evaluate(problem, wild).violations.keys() == {"power", "max_zenith"}
    assert secmimo.evaluate(problem, solve(problem, [MmseWeights()], start=wild).design).feasible


class Scale(Block):
    def __init__(self, factor):
        self.factor = factor

    def update(self, state):
        return state.with_design(precoder=self.factor * state.design.precoder)


def test_the_best_design_is_kept_when_a_block_makes_things_worse():
    result = solve(support.small(), [Scale(0.5)], max_iterations=3)
    assert result.status == Status.MAX_ITERATIONS
    assert list(result.history) == 4 * [
        secmimo.evaluate(support.small(), result.design).secrecy_rate
    ]
    assert result.block_seconds.keys() == {"Scale"}
    assert "max_iterations at iteration 3" in str(result)


@pytest.mark.parametrize(("factor", "cause"), [(np.nan, "must be finite"), (2, "exceeds power")])
def test_a_bad_design_from_a_block_is_an_error_that_names_the_block(factor, cause):
    with pytest.raises(SolverError, match=f"Scale failed in iteration 1: .*{cause}"):
        solve(support.small(), [Scale(factor)])


def test_a_callback_can_stop_the_solve():
    result = solve(
        support.small(), "paper", tolerance=0, callback=lambda state: state.iteration == 2
    )
    assert (result.status, len(result.history)) == (Status.STOPPED, 3)


def test_a_named_method_is_a_plain_list():
    problem = support.small()
    for method in METHODS:
        blocks = secmimo.method_blocks(method, problem)
        assert solve(problem, blocks).secrecy_rate == solve(problem, method).secrecy_rate


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "method: expected one of"),
        ({"method": []}, "method: needs at least one block"),
        ({"method": [MmseWeights]}, r"method\[0\]: expected a Block"),
        ({"method": [secmimo.FrankWolfe(), MmseWeights()]}, "needs MmseWeights before it"),
        ({"scheme": "none"}, "scheme: expected one of"),
        ({"start": "zero"}, "start: expected one of"),
        ({"seed": -1}, "seed: must be at least 0"),
        ({"effort": -1}, "effort: must be from 0"),
        ({"max_iterations": 0}, "max_iterations: must be at least 1"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        solve(support.small(), **options)
