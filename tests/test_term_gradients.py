"""No wrong gradient of a user's term gets through, and no right one is refused."""

from dataclasses import replace
from importlib.metadata import requires

import autograd.numpy as anp
import numpy as np
import pytest
from autograd.extend import defvjp, primitive
from autograd.tracer import getval
from packaging.requirements import Requirement

import modelling
import secmimo
import support
from secmimo import AtLeast, AtMost, InputError, InputWarning, Maximise, Minimise, solve

SMALL = secmimo.Deployment(transmitter_shape=(3, 3))
G = support.gaussian(np.random.default_rng(0), 2, 9)


def squares(array):
    return anp.sum(anp.abs(array) ** 2)


def with_objective(function, draw=0, **changes):
    return replace(SMALL, objective=Maximise(function), **changes).draw(draw)


def measured_gradient(problem, design, function):
    """With respect to the precoder, entry by entry."""
    scored = replace(problem, objective=Maximise(function))
    gradient = np.zeros(design.precoder.shape, complex)
    for place in np.ndindex(gradient.shape):
        for part in 1, 1j:
            step = np.zeros(gradient.shape, complex)
            step[place] = 1e-7 * part
            ahead = secmimo.evaluate(scored, replace(design, precoder=design.precoder + step))
            behind = secmimo.evaluate(scored, replace(design, precoder=design.precoder - step))
            gradient[place] += part * (ahead.objective - behind.objective) / 2e-7
    return gradient


def test_an_sinr_written_with_norms_reaches_that_of_sums_of_squares():
    def sinr(power_of):
        def function(x):
            channel = x.channels.receivers[0]
            jamming = power_of(channel @ x.artificial_noise)
            return power_of(channel @ x.precoder) / (jamming + 1e-11)

        problem = with_objective(function, transmitter_shape=(2, 2))
        return solve(problem, start="upright", effort=0).objective

    assert sinr(squares) == pytest.approx(273_078, rel=1e-5)
    assert sinr(lambda array: anp.linalg.norm(array) ** 2) == pytest.approx(273_078, rel=1e-5)


def masked_logarithms(x):
    parts = anp.real(x.precoder)
    return anp.sum(anp.where(parts > 0, x.power * anp.log(parts), 0))


@pytest.mark.parametrize(
    "function",
    [
        lambda x: squares(anp.linalg.pinv(G @ x.precoder)),
        lambda x: squares(anp.linalg.pinv(x.precoder) @ G.T),
        lambda x: anp.trace(x.precoder.conj().T @ G.conj().T @ G @ x.precoder).real,
        lambda x: (G @ x.precoder).imag.sum(),
        lambda x: anp.real(x.precoder / anp.linalg.norm(x.precoder, axis=0, keepdims=True)).sum(),
        # Each of these has a part without a slope, as the design has no artificial noise.
        lambda x: anp.sqrt(squares(G @ x.artificial_noise) * x.power) + squares(x.precoder[0]),
        lambda x: anp.linalg.norm(anp.hstack([x.precoder, x.artificial_noise]), axis=0).sum(),
        lambda x: anp.linalg.svd(G @ anp.hstack([x.precoder[:, :1], x.artificial_noise]))[1][0],
        masked_logarithms,
    ],
)
def test_the_gradient_of_a_term_as_numpy_users_write_it(function):
    problem = SMALL.draw(0)
    design = replace(support.random_design(problem), artificial_noise=np.zeros((9, 1)))
    gradient = secmimo.gradient(problem, design, function).precoder
    measured = measured_gradient(problem, design, function)
    np.testing.assert_allclose(gradient, measured, atol=1e-5 * abs(measured).max())


def test_the_required_autograd_has_the_right_gradient_of_a_complex_norm():
    (requirement,) = (Requirement(each) for each in requires("secmimo") if "autograd" in each)
    assert "1.8" not in requirement.specifier


def one_percent_off(value):
    return 0.99 * value + 0.01 * getval(value)


@pytest.mark.parametrize("draw", range(3))
@pytest.mark.parametrize(
    "function",
    [
        lambda x: one_percent_off(x.secrecy_rate),
        lambda x: x.secrecy_rate + 1e-3 * one_percent_off(squares(x.artificial_noise)),
        lambda x: squares(one_percent_off(x.channels.receivers[0]) @ x.precoder),
        lambda x: 1e6 + one_percent_off(x.tx_orientations[0, 0]),
        lambda x: anp.append(anp.abs(x.precoder), 1e-12 * one_percent_off(x.power)),
        lambda x: anp.max(one_percent_off(modelling.antenna_powers(x))),
    ],
)
def test_an_error_of_one_percent_is_refused_when_the_problem_is_made(function, draw):
    with pytest.raises(InputError, match="its gradient gives a slope of"):
        with_objective(function, draw)


def test_a_term_is_checked_where_it_is_finite():
    def hidden_leak(x):
        return anp.log(x.receiver_rates[0] - getval(x.eavesdropper_rates[0]) - 8)

    problem = with_objective(hidden_leak)  # it is NaN at a random design
    with pytest.raises(InputError, match=r"hidden_leak.*along the rates, its gradient gives"):
        solve(problem, effort=0)
    floor = AtLeast(lambda x: anp.log(one_percent_off(x.secrecy_rate) - 8), 0)
    for method in "auto", "cvxpy":
        with pytest.raises(InputError, match="its gradient gives a slope of"):
            solve(replace(SMALL, constraints=[floor]).draw(0), method, max_iterations=2)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: anp.max(modelling.antenna_powers(x)) - anp.min(modelling.antenna_powers(x)),
        lambda x: anp.sum(anp.linalg.norm(anp.diff(x.tx_orientations, axis=0), axis=1)),
        lambda x: anp.sum(anp.arccos(x.tx_orientations[:, 2])),
        lambda x: anp.sort(anp.abs(x.precoder).ravel())[-3],
        lambda x: anp.maximum(x.power - 0.1, 0) + anp.sum(anp.abs(x.artificial_noise)),
        lambda x: anp.log(squares(x.channels.eavesdroppers[0] @ x.precoder)),
        lambda x: anp.imag(anp.trace(x.precoder.conj().T @ x.precoder)),
        lambda x: x.power * anp.sign(x.secrecy_rate) + anp.floor(100 * x.power),
        lambda x: (
            anp.log(anp.sum(anp.exp(x.secrecy_rates - getval(x.secrecy_rate))))
            + getval(x.secrecy_rate)
        ),
    ],
)
def test_a_right_term_is_accepted_on_its_kinks_and_in_a_deep_null(function):
    problem = replace(SMALL, power_dbm=20, noise_dbm=-100).draw(0)
    even = secmimo.Design(np.full((9, 2), 180**-0.5), np.zeros((9, 1)), *upright(problem))
    for design in even, solve(problem, effort=0).design:
        assert np.isfinite(secmimo.gradient(problem, design, function).precoder).all()


def upright(problem):
    design = secmimo.start_design(problem, "upright")
    return design.tx_orientations, design.rx_orientations


@primitive
def cube(value):
    return value**3


defvjp(cube, lambda result, value: lambda grad: grad * 2.97 * value**2)


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: x.secrecy_rate + cube(10 * x.power), "the gradient of `cube` is wrong"),
        (lambda x: squares(anp.linalg.qr(x.precoder)[1]), "no gradient for `qr`"),
        (lambda x: anp.median(anp.abs(x.precoder)), "no gradient for `median`"),
        (lambda x: anp.sum(x.secrecy_rates, where=[True]), "no gradient for `sum` with `where`"),
        (lambda x: anp.real(anp.einsum("ii", G @ x.precoder)), "this call of `einsum`"),
        (lambda x: anp.abs(x.precoder).tolist(), r"a traced array has no `\.tolist`"),
        (lambda x: x.power * np.random.default_rng().random(), "two values for one design"),
    ],
)
def test_what_cannot_be_differentiated_is_refused_by_name(function, cause):
    with pytest.raises(InputError, match=cause):
        with_objective(function)


@pytest.mark.parametrize(
    "count",
    [
        lambda x: anp.sum(modelling.antenna_powers(x) > 1e-3),
        lambda x: anp.sum(anp.where(modelling.antenna_powers(x) > 1e-3, 1.0, 0.0)),
        lambda x: anp.sum(1 + anp.sign(modelling.antenna_powers(x) - 1e-3)) / 2,
        lambda x: anp.sum(x.secrecy_rates > 15),
    ],
)
def test_a_count_gets_a_warning_that_it_has_no_slope(count):
    problem = replace(SMALL, constraints=[AtMost(count, 3)]).draw(0)
    with pytest.warns(InputWarning, match=r"constraints\[0\]: AtMost: its function has no slope"):
        solve(problem, effort=0)


@pytest.mark.filterwarnings("error::secmimo.errors.InputWarning")
def test_a_term_that_is_flat_only_in_places_gets_no_warning():
    hinges = [
        AtMost(lambda x: anp.maximum(x.secrecy_rate - 15, 0), 1),
        AtMost(lambda x: anp.minimum(x.power, 0.01), 1),
        AtMost(lambda x: max(x.power - 1, 0), 0),
        AtLeast(lambda x: max(x.secrecy_rate - 10, 0), 1),
    ]
    result = solve(replace(SMALL, constraints=hinges).draw(0), effort=0)
    assert result.secrecy_rate == pytest.approx(16, abs=1e-3)


def stream_powers(x):
    return anp.sum(anp.abs(x.precoder) ** 2, axis=0)


@pytest.mark.parametrize(
    ("function", "optimum"),
    [
        (lambda x: anp.sum(anp.log(stream_powers(x))), 2 * np.log(0.05)),
        (lambda x: anp.sum(anp.sqrt(stream_powers(x))), 2 * np.sqrt(0.05)),
        (lambda x: anp.log(squares(x.precoder) * squares(x.artificial_noise)), 2 * np.log(0.05)),
        (lambda x: anp.log(x.power) + anp.log(0.02 - x.power), 2 * np.log(0.01)),
    ],
)
@pytest.mark.parametrize("eavesdroppers", [0, 1])
def test_our_own_start_is_no_reason_for_a_term_to_fail(function, optimum, eavesdroppers):
    single = {"receiver_shape": (1, 1), "eavesdropper_shape": (1, 1)}
    problem = with_objective(function, eavesdroppers=eavesdroppers, **single)
    assert solve(problem, effort=0).objective == pytest.approx(optimum, rel=1e-5)


def test_a_term_that_is_finite_only_near_the_best_rate():
    best = solve(SMALL.draw(0)).secrecy_rate
    problem = with_objective(lambda x: anp.log(x.secrecy_rate - best + 0.5))
    assert solve(problem, start="upright").objective == pytest.approx(np.log(0.5), abs=0.02)


def test_a_limit_that_is_not_finite_without_noise():
    jamming = AtLeast(lambda x: 10 * anp.log10(squares(x.artificial_noise)), -20)
    problem = replace(SMALL, constraints=[jamming], objective=Minimise(lambda x: x.power)).draw(0)
    assert solve(problem, effort=0).objective == pytest.approx(0.01, rel=1e-3)


def given(**goal):
    ours, theirs = support.gaussian(np.random.default_rng(0), 2, 2, 4)
    return secmimo.Problem.from_channels(ours, theirs, power=10, noise=1, **goal)


def beam_power(x):
    return squares(G[:, :4] @ x.precoder)


@pytest.mark.parametrize("share", [0.5, 0.7, 0.9, 0.99])
def test_a_wrong_part_is_refused_when_the_ascent_stops_at_its_edge(share):
    edge = share * beam_power(solve(given(objective=Maximise(beam_power))).design)

    def capped(x):
        return beam_power(x) - 5 * anp.maximum(getval(beam_power(x)) - edge, 0)

    with pytest.raises(InputError, match="its gradient gives a slope of"):
        solve(given(objective=Maximise(capped)), effort=0)


def test_a_term_that_is_flat_at_every_start_is_not_passed_off_as_solved():
    threshold = 0.999 * solve(given(objective=Maximise(beam_power))).objective

    def harvested(x):
        return anp.maximum(beam_power(x) - threshold, 0)

    with pytest.warns(InputWarning, match=r"Maximise\(harvested\): its function is flat"):
        solve(given(objective=Maximise(harvested)))
    with pytest.raises(secmimo.InfeasibleError, match=r"AtLeast\(harvested\) has no slope there"):
        solve(given(constraints=[AtLeast(harvested, 1e-6)]))


def test_a_hinge_at_the_scale_of_real_channels_is_kept():
    def lacking(x):  # zero at a random design
        return 1e-12 * anp.maximum(0.02 - x.power, 0)

    problem = replace(
        SMALL, constraints=[AtMost(lacking, 0)], objective=Minimise(lambda x: x.power)
    )
    assert solve(problem.draw(0), effort=0).objective == pytest.approx(0.02, rel=1e-3)


def test_pythons_max_over_several_reductions():
    def peak(x):
        return max(anp.max(anp.abs(x.precoder[:, stream])) for stream in range(2))

    def unequal_shapes(x):
        return max(anp.max(anp.abs(x.precoder[:1])), anp.max(anp.abs(x.precoder[1:])))

    expected = solve(given(constraints=[AtMost(lambda x: anp.abs(x.precoder), 0.8)])).secrecy_rate
    for function in peak, unequal_shapes:
        result = solve(given(constraints=[AtMost(function, 0.8)]), effort=0)
        assert result.secrecy_rate == pytest.approx(expected, rel=0.005)


def cramer_rao_bound(x, regulariser=1e-6):
    signal = anp.hstack([x.precoder, x.artificial_noise])
    covariance = signal @ signal.conj().T + regulariser * np.eye(len(signal))
    return anp.trace(anp.linalg.inv(covariance)).real


def test_a_term_that_needs_a_covariance_of_full_rank():
    least = 9 / (0.1 / 9 + 1e-6)  # with the power spread evenly
    problem = replace(SMALL, objective=Minimise(cramer_rao_bound)).draw(0)
    assert solve(problem, effort=0).objective == pytest.approx(least, rel=1e-3)
    limited = replace(SMALL, constraints=[AtMost(cramer_rao_bound, 2 * least)]).draw(0)
    assert solve(limited, effort=0).secrecy_rate > 15


@pytest.mark.parametrize("draw", range(3))
def test_the_inverse_of_a_singular_covariance_is_refused(draw):
    with pytest.raises(InputError, match=r"(?i)singular matrix.*multiple of the identity"):
        with_objective(lambda x: -cramer_rao_bound(x, regulariser=0), draw)
