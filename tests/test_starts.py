"""A start that gives some receiver nothing is not where a search ends."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pytest

import modelling
import secmimo
from secmimo import Array, InputWarning, Node, solve
from secmimo.solving.search.candidates import Candidates
from secmimo.solving.search.local import LocalSearch


def facing_origin(place, **options):
    return Node(Array((1, 1), place, facing=(0, 0, 0), **options), 1e-11)


def scene(*places, **changes):
    return secmimo.Problem(
        transmitter=Array((3, 3)),
        receivers=[facing_origin(place) for place in places],
        eavesdroppers=[facing_origin((0, 20, 20))],
        power=0.1,
        streams=1,
        **changes,
    )


OPPOSITE = (25, 3, 8), (25, -3, 8), (-25, 0, 8)


@pytest.mark.parametrize("options", [{"effort": 0}, {"method": "paper"}, {"method": "riemannian"}])
def test_users_on_opposite_sides_get_at_least_the_rate_of_fixed_antennas(options):
    assert solve(scene(*OPPOSITE), **options).secrecy_rate > 14.1


@pytest.mark.parametrize("objective", [None, secmimo.MaxMin()])
def test_each_of_separate_messages_is_heard(objective):
    problem = scene(*OPPOSITE, messages="separate", objective=objective)
    result = solve(problem, effort=0)
    assert result.secrecy_rates.min() > 5
    assert result.objective > 0.999 * solve(problem, scheme="foa").objective


BEHIND = scene((25, 0, 8), (25, 10, -3))


def test_auto_leaves_a_given_start_that_has_a_receiver_behind_it():
    assert secmimo.evaluate(BEHIND, secmimo.start_design(BEHIND, "upright")).secrecy_rate == 0
    result = solve(BEHIND, start="upright", effort=0)
    assert result.secrecy_rate == pytest.approx(solve(BEHIND, effort=0).secrecy_rate, rel=1e-3)


def test_a_method_that_cannot_leave_such_a_start_says_so():
    with pytest.warns(InputWarning, match=r"start: gives receivers\[1\] nothing"):
        assert solve(BEHIND, "paper", start="upright").secrecy_rate == 0


@pytest.mark.parametrize("method", ["auto", "paper"])
def test_opposite_channels_do_not_cancel_in_the_first_signal(method):
    channels = [[[1, 0]], [[0, 1]], [[0, -1]]]
    problem = secmimo.Problem.from_channels(channels, [], power=6, noise=1)
    assert secmimo.evaluate(problem, secmimo.start_design(problem)).secrecy_rate > 0
    assert solve(problem, method).secrecy_rate == pytest.approx(2, abs=1e-2)  # 3 W for each axis


def test_a_pattern_with_a_null_on_its_boresight():
    monopole = secmimo.FunctionPattern(lambda angle: 1.5 * np.sin(angle) ** 2)
    problem = replace(scene((0, 0, 30)), transmitter=Array((1, 1)), pattern=monopole)
    problem = replace(problem, eavesdroppers=[])
    snr = 0.1 / 1e-11 * (problem.wavelength / (4 * np.pi * 30)) ** 2 * (1.5 * 0.75) ** 2
    assert solve(problem, effort=0).secrecy_rate == pytest.approx(np.log2(1 + snr), abs=1e-3)


def test_some_starts_let_separate_messages_mask_each_other_and_the_others_miss_the_eavesdropper():
    deployment = secmimo.Deployment(
        receivers=3,
        streams=1,
        eavesdropper_shape=(2, 1),
        messages="separate",
        scattering="bistatic",
        objective=secmimo.MaxMin(),
    )
    problem = deployment.draw(70)
    search = LocalSearch(problem)
    like = search.enter(secmimo.start_design(problem))
    candidates = Candidates(search, np.random.default_rng(0))
    eavesdropper = problem.model.rows[-1]

    overheard = [candidates.fresh(like).received[:, eavesdropper] for _ in range(40)]
    assert {np.linalg.matrix_rank(each) for each in overheard} == {0, 1}


def test_the_search_finds_messages_that_mask_each_other_under_a_tight_limit_on_neighbours():
    def bends(x):
        return anp.sum(anp.diff(x.tx_orientations, axis=0) ** 2, axis=1)

    deployment = secmimo.Deployment(
        transmitter_shape=(8, 1),
        receivers=4,
        streams=1,
        eavesdropper_shape=(2, 1),
        messages="separate",
        max_zenith_deg=85,
        objective=secmimo.MaxMin(),
        constraints=[secmimo.AtMost(bends, 0.001)],
    )
    # About one seed in six ends in another basin, at 6.66.
    reached = (solve(deployment.draw(70), seed=seed).objective for seed in range(3))
    assert any(objective > 7.055 for objective in reached)


HARVESTER = Array((1, 1), (-25, 0, 8), facing=(0, 0, 0))


@pytest.mark.parametrize("options", [{"effort": 0}, {"method": "paper", "max_iterations": 3}])
def test_a_floor_behind_the_antennas_does_not_turn_them_from_the_user(options):
    problem = scene((25, 3, 8), constraints=[secmimo.MinReceivedPower(HARVESTER, 1e-8)])
    fixed = solve(problem, scheme="foa", **options).secrecy_rate
    assert solve(problem, **options).secrecy_rate >= fixed > 10


def test_an_objective_behind_the_antennas_is_found():
    harvested = secmimo.Maximise(modelling.received(HARVESTER))
    problem = scene((25, 3, 8), objective=harvested, constraints=[secmimo.MinSecrecyRate(3)])
    assert solve(problem, effort=0).objective > solve(problem, scheme="foa").objective > 0
