"""Analytic gradients against autograd and finite differences, and the surrogate's tightness."""

from dataclasses import replace

import autograd
import autograd.numpy as anp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import secmimo
import support
from secmimo.scene.patterns import traced_amplitude
from secmimo.solving.blocks.orientation_subproblem import OrientationSubproblem
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import MEDIUM

PATTERNS = [
    secmimo.CosinePattern(0.5),
    secmimo.CosinePattern(1),
    secmimo.CosinePattern(2.7),
    secmimo.CosinePattern(1, floor=0.02),
    secmimo.FunctionPattern(lambda angle: 8 * anp.exp(-2 * angle**2)),
    secmimo.TablePattern([0, 0.5, 1.5, np.pi], [9, 6, 0.5, 0.01]),
]


@pytest.mark.parametrize("objective", ["surrogate", "rate"])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_appendix_b_agrees_with_autograd_and_finite_differences(pattern, objective):
    problem = support.small(1, receivers=2, eavesdroppers=2, scattering="bistatic", pattern=pattern)
    state = support.weighted(problem, support.random_design(problem, 1))
    state = state.with_design(support.random_design(problem, 2))
    subproblem = OrientationSubproblem(secmimo.FrankWolfe(objective=objective), state)
    weights, points = np.array([0.3, 0.7, 0.9, 0.1]), subproblem.start
    analytic = subproblem.gradient(points, weights)
    traced = autograd.grad(lambda at: anp.dot(subproblem.terms_at(at, anp), weights))(points)
    steps = 1e-6 * np.eye(points.size).reshape(-1, *points.shape)
    differences = (
        subproblem.terms_at(points + steps) - subproblem.terms_at(points - steps)
    ) @ weights
    scale = np.linalg.norm(analytic)
    assert np.linalg.norm(traced - analytic) < 1e-7 * scale
    assert np.linalg.norm(differences / 2e-6 - analytic.ravel()) < 1e-5 * scale


@pytest.mark.parametrize("p", [0, 0.5, 1])
def test_behind_the_antennas_the_gradient_is_zero_and_not_nan(p):
    pattern, cosines = secmimo.CosinePattern(p), np.array([-1, -1e-9, 0.0])
    assert not pattern.amplitude(cosines).any()
    assert not pattern.slope(cosines).any()
    assert not autograd.elementwise_grad(traced_amplitude, 1)(pattern, cosines).any()


@pytest.mark.parametrize("pattern", PATTERNS)
def test_the_compiled_loss_and_its_gradient_match_the_plain_rate(pattern):
    problem = support.small(1, scattering="bistatic", pattern=pattern, streams=1)
    design = support.random_design(problem, 3, columns=1)
    search, stage = LocalSearch(problem), MEDIUM._replace(smoothing=1e-12, hold_power=True)
    point = search.enter(design)
    report = search.run(point.copy(), stage, 1, 0.0)
    assert -report.summary.objective[0] / np.log(2) == pytest.approx(problem.model.score(design))

    # As the antennas turn, the signal is bent so that what leaks stays, and its power is kept.
    def loss(boresights):
        matrix = search.matrix({"boresights": boresights})
        rows = []
        for row, nulled in enumerate([slice(2, 4), slice(0, 2)]):
            weights = (1 + abs(leak := point.received[row, nulled]) ** 2) ** -0.5
            system = np.vstack([np.eye(6), weights[:, None] * matrix[nulled]])
            wanted = np.concatenate([point.signal[row], weights * leak]).conj()
            rows.append(np.linalg.lstsq(system, wanted)[0])
        signal = np.transpose(rows) / np.linalg.norm(rows)
        return -problem.model.score(
            problem.model.design(signal, {"boresights": boresights})
        ) * np.log(2)

    here = search.variables_of(point)["boresights"]
    move = np.random.default_rng(0).normal(size=here.shape)
    move -= np.vecdot(move, here)[:, None] * here
    slope = (loss(here + 1e-6 * move) - loss(here - 1e-6 * move)) / 2e-6
    assert np.vdot(report.grad_variables, move) == pytest.approx(slope, rel=1e-4)


@given(
    st.integers(0, 999),
    st.integers(1, 3),
    st.sampled_from(["worst", "colluding", "mean"]),
    st.sampled_from([-40, 20, 40]),
    st.integers(1, 4),
)
def test_the_surrogate_touches_the_rate_from_below(seed, receivers, mode, power, streams):
    settings = {"eavesdropping": mode, "power_dbm": power, "streams": streams}
    problem = support.small(seed, receivers=receivers, eavesdroppers=2, **settings)
    here = support.random_design(problem, seed, columns=1 + seed % 6)
    surrogate = support.weighted(problem, here).surrogate
    assert surrogate.value(here) == pytest.approx(problem.model.score(here), abs=1e-8)
    there = replace(here, precoder=here.precoder + 1e-4 * np.roll(here.precoder, 1))
    assert surrogate.value(there) <= problem.model.score(there) + 1e-8
