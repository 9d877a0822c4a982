"""A maximum inside a written term is undone, and a search does not repeat its evaluations."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pytest

import secmimo
from modelling import antenna_powers, of_powers
from secmimo import AtLeast, AtMost, Maximise, solve
from secmimo.model.view_arrays import ViewArrays, probe
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.refinement import refine
from secmimo.solving.search.stages import EXACT
from secmimo_solvers.lagrangian import Scaling, convert_objective
from secmimo_solvers.multistart import Tally

PROBLEM = secmimo.Deployment(transmitter_shape=(3, 3)).draw(0)


def term_of(constraint):
    model = replace(PROBLEM, constraints=[constraint]).model
    return model.limits[0].term, model


def gradient(term, arrays, weights):
    return arrays.pull_back(term.trace(arrays).backward(weights)).signal


@pytest.mark.parametrize(
    ("bound", "function", "count"),
    [
        (AtMost, anp.max, 9),
        (AtMost, lambda p: anp.max(p) / anp.mean(p), 9),
        (AtMost, lambda p: 10 * anp.log10(p.max() ** 2 / anp.sum(p**2)), 9),
        (AtMost, lambda p: anp.max(anp.max(p.reshape(3, 3), axis=0)) - p[0], 9),
        (AtMost, lambda p: anp.max(p) / anp.min(p), 81),
        (AtMost, lambda p: anp.max(p) + anp.min(p[:4]), 9),
        (AtMost, lambda p: 1 / anp.min(p), 9),
        (AtLeast, lambda p: anp.min(p) / anp.sum(p), 9),
        (AtLeast, lambda p: anp.sum(p) - 2 * anp.max(p[:5]), 5),
        (AtLeast, lambda p: anp.max(p) / anp.mean(p), 1),
        (AtMost, lambda p: anp.min(p) / anp.max(p), 1),
        (AtMost, lambda p: anp.max(p, initial=0.02) / anp.mean(p), 1),
        (AtMost, lambda p: anp.sum(p / anp.max(p)), 1),
    ],
)
def test_the_worst_piece_has_the_terms_value_and_gradient(bound, function, count):
    term, model = term_of(bound(of_powers(function), 1))
    pieces = term.pieces()
    for seed in range(1, 4):
        arrays = probe(model, seed)
        values = pieces.values(arrays)
        assert values.size == count
        assert values.max() == pytest.approx(term.values(arrays)[0], rel=1e-12)
        of_worst = gradient(pieces, arrays, np.eye(count)[values.argmax()])
        np.testing.assert_allclose(of_worst, gradient(term, arrays, np.ones(1)), atol=1e-10)


@pytest.mark.parametrize(
    "function",
    [
        lambda p: anp.max(p) * (anp.sum(p) - 0.05),  # it falls with the maximum at low power
        lambda p: peak / anp.mean(p) if (peak := anp.max(p)) > 0 else 1.0,
    ],
)
@pytest.mark.parametrize("amplitude", [0.0, 0.1])
def test_a_term_keeps_its_value_at_designs_where_it_does_not_split(function, amplitude):
    term, model = term_of(AtMost(of_powers(function), 1))
    pieces = term.pieces()
    loud = probe(model, 1)
    count = pieces.values(loud).size
    assert count == 9
    faint = ViewArrays(model, amplitude * loud.signal, loud.variables)

    values = pieces.values(faint)
    assert values.size == count
    assert values.max() == term.values(faint)[0]
    of_worst = gradient(pieces, faint, np.eye(count)[values.argmax()])
    np.testing.assert_allclose(of_worst, gradient(term, faint, np.ones(1)), atol=1e-12)


def test_a_peak_to_average_ratio_is_solved_like_its_array():
    results = [
        solve(replace(PROBLEM, constraints=[AtMost(of_powers(function), 1.2)]))
        for function in (lambda p: anp.max(p) / anp.mean(p), lambda p: p / anp.mean(p))
    ]
    with_kink, as_array = results
    assert with_kink.status == "converged"
    assert with_kink.objective == pytest.approx(as_array.objective, rel=1e-6)
    assert with_kink.constraints[0].dual == pytest.approx(as_array.constraints[0].dual.sum(), 1e-3)


def test_an_objective_with_a_minimum_inside_reaches_its_closed_form():
    gains = np.array([1.0, 2.0, 4.0])
    fair = Maximise(lambda x: anp.min(gains * antenna_powers(x)) / (1 + x.power))
    problem = secmimo.Problem.from_channels(np.ones((1, 3)), [], power=7, noise=1, objective=fair)
    assert solve(problem).objective == pytest.approx(4 / 8, rel=1e-4)  # with powers 4, 2 and 1


def test_a_start_above_a_written_ceiling_is_only_scaled_down():
    limited = replace(PROBLEM, constraints=[AtMost(antenna_powers, PROBLEM.power / 9)])
    free = secmimo.start_design(PROBLEM)
    start = secmimo.start_design(limited)
    assert secmimo.evaluate(limited, start).feasible
    amplitude = (start.power / free.power) ** 0.5
    np.testing.assert_allclose(start.precoder, amplitude * free.precoder, atol=1e-12)


def test_a_solved_design_enters_the_search_with_its_multipliers():
    problem = replace(PROBLEM, constraints=[AtMost(antenna_powers, PROBLEM.power / 9)])
    search = LocalSearch(problem)
    design = refine(search, search.enter(secmimo.start_design(problem))).design

    def slope(search):
        return search.evaluate(search.enter(design), EXACT).summary.signal_slope[0]

    assert slope(search) < 0.02
    assert slope(LocalSearch(problem)) > 0.1


def test_starts_stay_near_the_best_score_after_it_rises_a_little():
    tally = Tally()
    tally.record(10.0, [10.0, 9.99, 9.0])
    assert (tally.reached, tally.near) == (2, 2)
    tally.record(10.02, [10.02])
    assert (tally.reached, tally.near) == (1, 3)
    tally.record(11.0, [11.0])
    assert (tally.reached, tally.near) == (1, 1)


def test_a_square_of_a_maximum_does_not_bound_the_least_entry():
    def peak_near_one(x):
        return (anp.max(antenna_powers(x)) - 1) ** 2

    channel = np.array([[3.0, 1.0, 1e-3, 1.0]])
    limit = AtMost(peak_near_one, 0.25)  # no antenna above 1.5 W, and some antenna above 0.5 W
    problem = secmimo.Problem.from_channels(channel, [], power=4.5, noise=1, constraints=[limit])
    assert problem.model.limits[0].term.extremes
    assert solve(problem).objective == pytest.approx(np.log2(1 + 1.5 * 5**2), rel=1e-4)


def test_scores_are_converted_when_the_objective_is_measured_anew():
    old = Scaling(reference=np.array([10.0]), unit=np.array([2.0]), knee=np.array([3.0]))
    new = Scaling(reference=np.array([4.0]), unit=np.array([0.5]), knee=np.array([3.0]))
    excess_of_four = 3 * np.arcsinh((4 - 10) / (2 * 3))
    tally = Tally()
    tally.record(-excess_of_four, [-excess_of_four, -np.inf])
    tally.convert(lambda score: -convert_objective(-score, old, new))
    assert tally.best == pytest.approx(0, abs=1e-12)
    tally.record(0.0, [0.0])
    assert (tally.reached, tally.near, tally.rounds_without_gain) == (2, 2, 1)
