"""Functions that take a result in place of a design, and honour its scheme."""

from dataclasses import replace

import numpy as np
import pytest

import secmimo
import support
from secmimo import InputError, InputWarning, Uncertainty, evaluate, solve
from secmimo.experiments import plot_design
from secmimo.solving.schemes import SCHEMES
from secmimo.uncertainty import Ball, assess, robust_problem

ERRORS = Uncertainty(pointing_deg=4, eavesdropper_error_db=-20, seed=3)
PLAIN = support.small()
FLAT = replace(PLAIN, pattern=secmimo.CosinePattern(0))
# Its first direction is upright, where an antenna that a baseline holds has no pointing error.
CODEBOOK = secmimo.Codebook([[0, 0, 1], [0.8, 0, 0.6]], array="transmitter")


def check_reproduces(problem, result):
    again = evaluate(problem, result)
    assert again.secrecy_rate == pytest.approx(result.secrecy_rate, abs=1e-9)
    assert again.objective == pytest.approx(result.objective, abs=1e-9)
    assert again.setting == result.setting
    for ours, theirs in zip(again.constraints, result.constraints, strict=True):
        assert ours.slack == pytest.approx(theirs.slack, rel=1e-9, abs=1e-20)
    if problem.uncertainty is not None:
        assert again.assessment.rates == pytest.approx(result.assessment.rates, abs=1e-9)
        assert assess(problem, result).rates == pytest.approx(result.assessment.rates, abs=1e-9)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("uncertainty", [None, ERRORS], ids=["exact", "errors"])
def test_a_result_of_every_scheme_is_reproduced(scheme, uncertainty):
    problem = replace(PLAIN, constraints=[secmimo.Leakage(1e-9)], uncertainty=uncertainty)
    result = solve(problem, scheme=scheme, effort=0, robust=uncertainty is None)
    check_reproduces(problem, result)


@pytest.mark.parametrize(
    "options",
    [{"scheme": "random"}, {"scheme": "discrete"}, {"scheme": "discrete", "reoptimise": False}],
)
def test_so_is_a_baseline_that_holds_some_antennas_upright(options, tmp_path):
    problem = replace(PLAIN, max_zenith=1, constraints=[CODEBOOK], uncertainty=ERRORS)
    result = solve(problem, effort=0, robust=False, **options)
    assert (result.design.tx_orientations[:, 2] == 1).any()
    secmimo.save_result(result, tmp_path / "result.json")
    check_reproduces(problem, secmimo.load_result(tmp_path / "result.json"))


def test_an_isotropic_result_has_the_rate_of_the_papers_formula():
    result = solve(PLAIN, scheme="isotropic")
    design = result.design
    (receiver,), (eavesdropper,) = FLAT.receivers, FLAT.eavesdroppers
    ours = support.channel(FLAT, receiver.link, design.tx_orientations, design.rx_orientations[0])
    theirs = support.channel(FLAT, eavesdropper.link, design.tx_orientations)
    signal = design.precoder, design.artificial_noise
    rate = support.rate(ours, *signal, 1e-11) - support.rate(theirs, *signal, 1e-11)

    assert evaluate(PLAIN, result).secrecy_rate == pytest.approx(rate)
    assert assess(PLAIN, result, Uncertainty(pointing_deg=5)).rates == pytest.approx(rate)
    assert plot_design(PLAIN, result).get_suptitle() == f"Secrecy rate {rate:.2f} bit/s/Hz"
    assert secmimo.upper_bound(PLAIN, result) == secmimo.upper_bound(FLAT, design)


def test_a_result_is_evaluated_on_a_problem_whose_limits_it_breaks():
    result = solve(PLAIN, scheme="random", effort=0)
    narrower = replace(PLAIN, max_zenith=0.01, uncertainty=ERRORS)
    assert list(evaluate(narrower, result).violations) == ["max_zenith"]


def test_anything_else_is_refused():
    with pytest.raises(InputError, match="design: expected a Design or a Result"):
        evaluate(PLAIN, "result.json")


DESIGN = secmimo.start_design(PLAIN)


def test_each_seed_changes_the_samples_of_an_assessment():
    def rates(own_seed, seed):
        return assess(PLAIN, DESIGN, replace(ERRORS, seed=own_seed), samples=20, seed=seed).rates

    assert np.array_equal(rates(1, 0), rates(1, 0))
    for other in rates(2, 0), rates(1, 1):
        assert not np.isin(rates(1, 0), other).any()


def test_assess_says_that_it_draws_its_own_number_of_samples():
    with pytest.warns(InputWarning, match="uncertainty.samples: has no effect on assess"):
        assert assess(PLAIN, DESIGN, replace(ERRORS, samples=5000)).rates.size == 1000


@pytest.mark.filterwarnings("error")
def test_a_robust_problem_has_its_places_and_no_errors():
    uncertain = replace(PLAIN, uncertainty=Uncertainty(region=Ball(1)))
    ours, exact = (robust_problem(each, Ball(1), samples=3) for each in (uncertain, PLAIN))
    assert ours.uncertainty is None
    assert evaluate(ours, DESIGN).objective == evaluate(exact, DESIGN).secrecy_rate


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"uncertainty": ERRORS}, "leaves out pointing_deg, eavesdropper_error_db"),
        ({"eavesdroppers": []}, "region: has no effect"),
    ],
)
def test_a_robust_problem_names_what_it_does_not_use(changes, message):
    with pytest.warns(InputWarning, match=message) as caught:
        assert robust_problem(replace(PLAIN, **changes), Ball(1)).uncertainty is None
    assert [each.filename for each in caught] == [__file__]
