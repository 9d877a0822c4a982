"""Cap geometry, the manifold, and the two orientation blocks."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pymanopt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymanopt.optimizers import ConjugateGradient, SteepestDescent, TrustRegions

import secmimo
import support
from secmimo import FrankWolfe, RiemannianGradient, SphericalCap, siso
from secmimo_solvers import caps, frank_wolfe

OPTIMIZERS = [SteepestDescent, ConjugateGradient, TrustRegions]


def grid(limit):
    zenith, azimuth = np.meshgrid(np.linspace(0, limit, 120), np.linspace(0, 2 * np.pi, 480))
    return support.spherical(zenith.ravel(), azimuth.ravel())


@given(st.integers(0, 999), st.floats(0.01, np.pi / 2), st.floats(0.1, np.pi / 2))
def test_projection_onto_two_caps_beats_brute_force(seed, limit, reach):
    rng = np.random.default_rng(seed)
    anchor, wish = support.cap_points(rng, 1, limit + 0.9 * reach), rng.normal(size=(1, 3))
    lens = caps.Lenses(np.array([limit]), anchor, np.array([reach]))
    points, found = grid(limit), lens.project(wish)
    assert lens.excess(found) < 1e-7
    assert (
        found[0] @ wish[0] >= (points[points @ anchor[0] >= np.cos(reach)] @ wish[0]).max() - 1e-9
    )


@pytest.mark.parametrize("limit", [0, 0.7, np.pi / 2])
def test_projection_of_the_axis_its_opposite_and_zero(limit):
    found = caps.project(np.array([[0, 0, 2.0], [0, 0, -1], [0, 0, 0], [0, 0, -0.0]]), limit)
    np.testing.assert_allclose(caps.angle(found, caps.POLE), [0, limit, 0, 0], atol=1e-15)


def test_the_codebook_is_the_papers_formula():
    index, limit = np.arange(32), 1.0
    zenith = np.arccos(1 - (index + 0.5) / 32 * (1 - np.cos(limit)))
    azimuth = 2 * np.pi * np.modf(index / ((1 + np.sqrt(5)) / 2) ** 2)[0]
    np.testing.assert_allclose(
        caps.fibonacci(32, limit), support.spherical(zenith, azimuth), atol=1e-13
    )


@given(st.lists(st.floats(-3, 3), min_size=1, max_size=6))
def test_projection_onto_the_simplex_is_optimal(values):
    found = frank_wolfe.onto_simplex(np.array(values))
    assert found.sum() == pytest.approx(1)
    assert ((np.eye(len(values)) - found) @ (values - found) < 1e-12).all()


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_the_manifold_alone_finds_optima_on_the_rim_and_inside(optimizer):
    targets = support.spherical(np.array([1.4, 2.5, 0.3]), np.array([0.5, -2.0, 1.0]))
    manifold = SphericalCap(0.8, 3, seed=1)

    @pymanopt.function.autograd(manifold)
    def cost(points):
        return -anp.sum(points * targets)

    found = optimizer(verbosity=0).run(pymanopt.Problem(manifold, cost)).point
    wanted = support.spherical(np.array([0.8, 0.8, 0.3]), np.array([0.5, -2.0, 1.0]))
    np.testing.assert_allclose(found, wanted, atol=1e-4)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # pymanopt divides by the zero gradient
def test_a_zero_gradient_leaves_the_point_where_it_is():
    manifold = SphericalCap(0.8)
    wrap = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold, wrap(lambda x: 1.0), euclidean_gradient=wrap(lambda x: 0 * x)
    )
    start = manifold.random_point()
    assert (SteepestDescent(verbosity=0).run(problem, initial_point=start).point == start).all()


@pytest.mark.parametrize(
    "block",
    [
        FrankWolfe(objective="rate", tolerance=0, max_sweeps=100),
        FrankWolfe(objective="rate", tolerance=0, max_sweeps=100, simultaneous=True),
        RiemannianGradient(objective="rate", gradient="autograd"),
        *(RiemannianGradient(objective="rate", optimizer=o(verbosity=0)) for o in OPTIMIZERS),
    ],
)
@pytest.mark.parametrize("power_dbm", [-80, 0])  # the first makes the cost tiny
def test_each_block_reaches_the_exact_siso_optimum_on_the_rim(block, power_dbm):
    problem = replace(support.case("geometric/siso")[0], power=secmimo.dbm_to_watts(power_dbm))
    exact = siso.exact_search(problem)
    assert exact.design.tx_orientations[0, 2] == pytest.approx(np.cos(problem.max_zenith))
    start = replace(exact.design, tx_orientations=[[-0.28, 0, 0.96]], rx_orientations=[[[0, 0, 1]]])
    result = secmimo.solve(problem, [block], start=start, tolerance=1e-7)
    assert result.secrecy_rate == pytest.approx(exact.secrecy_rate, rel=1e-4, abs=0)


def test_one_sweep_is_algorithm_1_as_printed():
    problem = support.small(2, power_dbm=-20, scattering="bistatic")
    state = support.weighted(problem, support.random_design(problem))
    points, c = support.boresights(state.design), np.cos(problem.max_zenith)

    def loss(n, boresight):
        moved = np.vstack([points[:n], boresight, points[n + 1 :]])
        design = replace(state.design, tx_orientations=moved[:6], rx_orientations=[moved[6:]])
        return -state.surrogate.value(design)

    for n, f in enumerate(points.copy()):
        gradient = np.array([loss(n, f + e) - loss(n, f - e) for e in 3e-7 * np.eye(3)]) / 6e-7
        gradient -= (gradient @ f) * f
        g = gradient / np.linalg.norm(gradient)
        y = -g if g[2] <= -c else [*(-np.sqrt(1 - c * c) * g[:2] / np.linalg.norm(g[:2])), c]
        for rho in 0.5 ** np.arange(40):
            new = (f + rho * (y - f)) / np.linalg.norm(f + rho * (y - f))
            if loss(n, new) <= loss(n, f) + 1e-4 * rho * gradient @ (y - f):
                points[n] = new
                break
    found = FrankWolfe(max_sweeps=1).update(state).design
    np.testing.assert_allclose(support.boresights(found), points, atol=1e-5)


@pytest.mark.parametrize("kind", [FrankWolfe, RiemannianGradient])
@pytest.mark.parametrize("side", ["transmitter", "receivers", "both"])
def test_a_block_turns_only_its_side_and_lifts_the_worst_receiver(kind, side):
    problem = support.small(1, receivers=3, power_dbm=-25)
    state = support.weighted(problem, support.random_design(problem))
    after = kind(side=side).update(state).design
    moved = (support.boresights(after) != support.boresights(state.design)).any(axis=1)
    assert (moved[:6].any(), moved[6:].any()) == (side != "receivers", side != "transmitter")
    assert state.surrogate.value(after) > state.surrogate.value(state.design)
