"""Objectives and constraints as plain functions: their optima, their reports and their faults."""

from dataclasses import replace

import autograd.numpy as anp
import numpy as np
import pytest

import modelling
import secmimo
import support
from secmimo import AtLeast, AtMost, InfeasibleError, InputError, Maximise, Minimise, solve
from secmimo.experiments import Sweep, run_sweep
from secmimo.testing import check_constraint

TARGET = secmimo.Array((1, 1), (-12, 14, 18))


def power(x):
    return x.power


def rate(x):
    return x.secrecy_rate


@pytest.mark.parametrize("name", support.names("modelling"))
def test_a_stored_case_reaches_its_best_known_value(name):
    plain, best = support.case(name)
    problem = modelling.with_terms(plain, best["terms"])
    stored = secmimo.evaluate(problem, secmimo.load_design(support.best_file(name)))
    assert stored.objective == pytest.approx(best["objective"], rel=1e-9)
    result = solve(problem)
    if best["terms"]["kind"] == "least_power":
        assert 10 * np.log10(result.objective / best["objective"]) < 0.1
    else:
        assert result.objective > 0.995 * best["objective"]
    assert result.feasible
    assert result.status == "converged"
    assert result.history[-1] == result.objective


@pytest.mark.parametrize("scheme", ["proposed", "foa"])
@pytest.mark.parametrize("kind", ["per-antenna", "interference", "zenith"])
def test_a_written_limit_does_as_well_as_the_shipped_one(kind, scheme):
    problem = secmimo.Deployment(transmitter_shape=(4, 3), scattering="bistatic").draw(2)
    ways = modelling.twins(problem)[kind].values()
    shipped, *written = (solve(replace(problem, constraints=[c]), scheme=scheme) for c in ways)
    for result in written:
        assert result.secrecy_rate == pytest.approx(shipped.secrecy_rate, rel=0.005)
    if kind != "zenith":
        duals = (each.constraints[0].dual.sum() for each in (shipped, written[0]))
        assert next(duals) == pytest.approx(next(duals), rel=0.02)


@pytest.mark.parametrize("factor", [1e-12, 1, 1e9])
@pytest.mark.parametrize("offset", [0, -4])
def test_least_power_is_the_closed_form_whatever_the_scale(factor, offset):
    rng = np.random.default_rng(0)
    ours, theirs = 1e-3 * support.gaussian(rng, 1, 4), 1e-3 * support.gaussian(rng, 2, 4)
    problem = secmimo.Problem.from_channels(
        ours,
        theirs,
        power=0.1,
        noise=1e-11,
        objective=Minimise(lambda x: factor * (x.power + 1e-4 * offset)),
        constraints=[AtLeast(lambda x: (x.secrecy_rate + offset) / factor, (4 + offset) / factor)],
    )
    # (1 + |h w|^2) / (1 + |E w|^2) >= 2^4 is a Rayleigh quotient in w.
    gain = np.linalg.eigvalsh(ours.conj().T @ ours - 16 * theirs.conj().T @ theirs)[-1] / 1e-11
    result = solve(problem)
    assert result.design.power == pytest.approx(15 / gain, rel=1e-3)
    assert result.status == "converged"


@pytest.mark.parametrize(
    ("make", "limit", "objective"),
    [
        (lambda c: AtLeast(modelling.received(TARGET), c), 1e-7, None),
        (lambda c: AtMost(modelling.zeniths, c), 0.2, None),
        (lambda c: AtLeast(rate, c), 10, Minimise(power)),
    ],
)
def test_the_dual_is_the_gain_for_each_unit_of_a_looser_limit(make, limit, objective):
    problem = replace(support.small(), objective=objective)
    result = solve(replace(problem, constraints=[make(limit)]))
    more, less = (
        solve(replace(problem, constraints=[make(f * limit)]), start=result.design, effort=0)
        for f in (1.01, 0.99)
    )
    slope = abs(more.objective - less.objective) / (0.02 * limit)
    assert result.constraints[0].dual.sum() == pytest.approx(slope, rel=0.03)
    assert abs(result.constraints[0].slack.min()) < 1e-4 * limit


@pytest.mark.parametrize(
    "function", [lambda x: x.secrecy_rates, lambda x: anp.min(x.secrecy_rates), rate]
)
def test_the_worst_entry_counts(function):
    problem = support.small(3, receivers=3, eavesdroppers=2)  # all seeds end in one basin here
    result = solve(replace(problem, objective=Maximise(function)))
    assert result.objective == pytest.approx(result.secrecy_rate)
    assert result.objective == pytest.approx(solve(problem).secrecy_rate, rel=1e-4)


def test_an_objective_on_the_channels_alone_aims_the_antennas():
    problem = support.small(clusters=0, max_zenith_deg=90)
    gain = Maximise(lambda x: anp.sum(anp.abs(x.channels.to(TARGET)) ** 2))
    boresights = solve(replace(problem, objective=gain)).design.tx_orientations
    assert (boresights @ TARGET.position).min() > 0.9999 * np.linalg.norm(TARGET.position)


def test_proportional_fairness_steps_back_from_the_edge_of_its_domain():
    fair = Maximise(lambda x: anp.sum(anp.log(x.secrecy_rates - 8)))
    problem = support.small(receivers=2)
    assert solve(replace(problem, objective=fair)).objective >= 2 * np.log(
        solve(problem).secrecy_rate - 8
    )


def test_an_equality_is_two_limits():
    problem = support.small()
    level = [
        AtMost(lambda x: x.tx_orientations[0, 0], 0.3),
        AtLeast(lambda x: x.tx_orientations[0, 0], 0.3),
    ]
    design = solve(replace(problem, constraints=level)).design
    assert design.tx_orientations[0, 0] == pytest.approx(0.3, abs=1e-7)


def test_a_floor_that_only_turning_can_meet():
    problem = support.small(directivity=4, clusters=0)
    tx = np.tile(TARGET.position / np.linalg.norm(TARGET.position), (6, 1))
    most = problem.power * np.linalg.norm(support.channel(problem, TARGET, tx)) ** 2

    def floored(share):
        return replace(problem, constraints=[AtLeast(modelling.received(TARGET), share * most)])

    for method in "auto", "cvxpy":
        assert solve(floored(0.98), method, max_iterations=3).feasible
    with pytest.raises(
        InfeasibleError, match=r"misses constraints\[0\] \(AtLeast\) by .*, 0.0909 of"
    ):
        solve(floored(1.1))


def test_conflicting_limits_name_the_worst():
    limits = [AtMost(power, 0.09), AtLeast(lambda x: x.receiver_rates, [5, 90])]
    with pytest.raises(InfeasibleError, match=r"constraints\[1\] \(AtLeast\) in entry 1 by \d\d"):
        solve(replace(support.small(receivers=2), constraints=limits))


WRITTEN = [AtLeast(modelling.received(TARGET), 2e-9), AtMost(modelling.zeniths, 0.5)]


@pytest.mark.parametrize(
    "shipped",
    [
        secmimo.PerAntennaPower(0.01),
        secmimo.GroupPower([[0, 1]], 0.01),
        secmimo.Interference(secmimo.Array((1, 1), (3, 3, 20)), 1e-12),
        secmimo.Leakage(1e-14),
        secmimo.NoiseShare(0),
        secmimo.ZenithLimit(0.2, array="receivers"),
        secmimo.Locked(antennas=[1]),
        secmimo.Panels([[0, 1, 2]]),
        secmimo.TurnLimit(secmimo.start_design(support.small()), 0.6),
        secmimo.Codebook(16),
    ],
    ids=lambda constraint: type(constraint).__name__,
)
def test_terms_combine_with_every_shipped_constraint(shipped):
    problem = replace(support.small(), constraints=[*WRITTEN, shipped])
    result = solve(problem, effort=0.3)
    assert secmimo.evaluate(problem, result.design).feasible
    looser = solve(replace(problem, constraints=[secmimo.ZenithLimit(0.5), shipped]))
    assert 0.9 * looser.secrecy_rate < result.secrecy_rate < 1.01 * looser.secrecy_rate


@pytest.mark.parametrize("scheme", ["rfoa", "foa", "isotropic", "random", "discrete"])
def test_terms_work_with_every_scheme(scheme):
    limits = [AtLeast(rate, 6), AtMost(modelling.neighbours((3, 2)), 0.01), WRITTEN[1]]
    problem = replace(support.small(), constraints=limits, objective=Minimise(power))
    result = solve(problem, scheme=scheme, effort=0.3)
    assert result.secrecy_rate == pytest.approx(6, abs=1e-3)
    assert modelling.zeniths(result.design).max() < 0.5 + 1e-7
    assert modelling.neighbours((3, 2))(result.design).max() < 0.01 + 1e-8
    assert len(result.constraints) == 3


def test_terms_run_in_a_sweep_on_two_workers(tmp_path):
    family = secmimo.Deployment(
        transmitter_shape=(2, 2), constraints=[AtMost(lambda x: anp.abs(x.precoder), 0.1)]
    )
    sweep = Sweep(deployment=family, schemes=["foa", "proposed"], trials=2, options={"effort": 0})
    rows = run_sweep(sweep, tmp_path, workers=2, progress=False).rows()
    assert rows["secrecy_rate"].tolist() == [sweep.solve(row).secrecy_rate for row in range(4)]


@pytest.mark.parametrize("kind", ["per-antenna", "interference"])
def test_the_convex_approximation_of_a_sum_of_squares_is_exact(kind):
    problem = support.small(3)
    shipped, term = (
        replace(problem, constraints=[modelling.twins(problem)[kind][way]])
        for way in ("shipped", "term")
    )
    blocks, start = (
        [secmimo.MmseWeights(), secmimo.QcqpBeamforming()],
        secmimo.start_design(shipped),
    )
    theirs, ours = (solve(p, blocks, start=start, max_iterations=3) for p in (shipped, term))
    assert theirs.history[-1] > theirs.history[0] + 1e-3
    np.testing.assert_allclose(ours.history, theirs.history, atol=1e-4)


@pytest.mark.parametrize("method", ["paper", "riemannian"])
@pytest.mark.parametrize(
    "constraint",
    [
        *WRITTEN,
        AtMost(lambda x: anp.sum(anp.abs(x.precoder) ** 4), 4e-4),
        AtMost(lambda x: x.eavesdropper_rates, 1e-3),
    ],
)
def test_the_papers_blocks_keep_a_term_and_still_improve(constraint, method):
    problem = replace(support.small(power_dbm=20, noise_dbm=-50), constraints=[constraint])
    kept = []
    result = solve(
        problem,
        method,
        start="upright",
        max_iterations=6,
        callback=lambda state: kept.append(constraint.violation(problem, state.design)),
    )
    assert max(kept) <= 1e-7
    assert result.history[-1] > result.history[0] + 0.1


@pytest.mark.parametrize("method", ["paper", "cvxpy", "riemannian"])
def test_a_block_refuses_an_objective_that_it_cannot_honour(method):
    with pytest.raises(InputError, match=r"objective: \w+ only raises .* Minimise; JointAscent"):
        solve(replace(support.small(), objective=Minimise(power)), method, callback=pytest.fail)


def assigning(x):
    out = np.zeros(2)
    out[0] = x.power
    return out


def growing(sizes=iter(range(10**6))):  # noqa: B008
    return lambda x: x.power * np.ones(1 + next(sizes) // 30)


@pytest.mark.parametrize("where", ["constraints", "objective"])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda x: np.linalg.norm(x.precoder), "not plain NumPy"),
        (lambda x: np.linalg.svd(x.precoder)[1], "not plain NumPy"),
        (lambda x: np.abs(np.asarray(x.precoder)), "not plain NumPy"),
        (lambda x: float(x.power), "not plain NumPy"),
        (assigning, r"\(assigning\): autograd cannot follow"),
        (lambda x: getattr(x.power, "_value", x.power), "its gradient gives a slope of 0"),
        (lambda x: anp.log(-x.power), "returned NaN"),
        (lambda x: x.precoder[0], "complex value"),
        (lambda x: x.power < 1, "must return real numbers"),
        (lambda x: None, "must return real numbers"),
        (lambda x: [1.0, None], "must return real numbers"),
        (lambda x: x.precoders, "raised AttributeError"),
        (growing, r"shape \(\d+,\) and then shape"),
    ],
)
def test_a_faulty_function_is_named_with_the_cause(function, cause, where):
    function = growing() if function is growing else function
    changes = {"constraints": [AtMost(function, 1)], "objective": Minimise(function)}
    name = r"constraints\[0\]: AtMost" if where == "constraints" else "objective: Minimise"
    with pytest.raises(InputError, match=f"^{name}.*{cause}"):
        solve(replace(support.small(), **{where: changes[where]}))


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError, None])
def test_a_function_that_fails_in_mid_search(error):
    start = secmimo.evaluate(support.small(), secmimo.start_design(support.small(), "upright"))

    def late(x):
        if x.secrecy_rate < start.secrecy_rate + 0.5:
            return x.power
        if error:
            raise error
        return np.nan * x.power

    expected = KeyboardInterrupt if error is KeyboardInterrupt else InputError
    with pytest.raises(
        expected, match=None if expected is error else r"AtMost\(late\): its function"
    ):
        solve(replace(support.small(), constraints=[AtMost(late, 1)]), start="upright")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: AtMost(3, 1), "function: expected one such as"),
        (lambda: AtMost(power, np.nan), "limit: must be finite"),
        (lambda: AtMost(power, 1j), "limit: expected real numbers"),
        (lambda: replace(support.small(), objective=power), "objective: expected Maximise"),
        (
            lambda: replace(support.small(), constraints=[AtMost(modelling.zeniths, [1, 2])]),
            r"returns shape \(6,\), but its limit has shape \(2,\)",
        ),
        (
            lambda: replace(support.case("fixed/complex")[0], constraints=[WRITTEN[1]]),
            "reads orientations, but given channels have none",
        ),
        (
            lambda: replace(
                support.small(), constraints=[type("Mine", (secmimo.Constraint,), {})()]
            ),
            "AtMost or AtLeast of a function, or extend SignalConstraint",
        ),
    ],
)
def test_bad_terms_are_refused_at_once(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("changes", [{"constraints": WRITTEN}, {"objective": Minimise(power)}])
def test_a_problem_that_holds_code_is_not_saved(changes, tmp_path):
    with pytest.raises(InputError, match=r"a file cannot hold an? (AtLeast|Minimise)"):
        secmimo.save_problem(replace(support.small(), **changes), tmp_path / "problem.json")
    assert not list(tmp_path.iterdir())


def test_check_constraint_differences_a_term():
    assert check_constraint(WRITTEN[0], support.small()) is None
    almost = AtMost(lambda x: x.power + 0.01 * getattr(x.power, "_value", x.power), 1)
    with pytest.raises(AssertionError, match="its gradient gives a slope"):
        check_constraint(almost, support.small())
    with pytest.raises(AssertionError, match="does not depend on the design"):
        check_constraint(AtMost(lambda x: 0.5, 1), support.small())


def everything(x):
    fields = (
        x.channels.to(TARGET) @ x.artificial_noise
        + x.channels.eavesdroppers[1][:1] @ x.precoder[:, :1]
    )
    turned = (
        x.tx_orientations[2, 0]
        * x.rx_orientations[1][0, 1]
        * anp.real(1e3 * x.channels.receivers[0][1, 2])
    )
    rates = x.secrecy_rates[1] * x.eavesdropper_rates[0] + x.receiver_rates[0]
    return 1e4 * anp.sum(anp.imag(fields)) + turned + rates * x.power


@pytest.mark.parametrize("eavesdropping", ["worst", "mean"])
@pytest.mark.parametrize("function", [None, everything])
def test_gradient_against_finite_differences(function, eavesdropping):
    problem = support.small(
        1, receivers=2, eavesdroppers=2, scattering="bistatic", eavesdropping=eavesdropping
    )
    design, move = support.random_design(problem, 1), support.random_design(problem, 2)
    found = secmimo.gradient(problem, design, function)
    scored = replace(problem, objective=Maximise(function or rate))

    def parts(each):
        return [each.precoder, each.artificial_noise, each.tx_orientations, *each.rx_orientations]

    def value(part, step):
        moved = parts(design)
        moved[part] = moved[part] + step * parts(move)[part]
        tx, *rx = (rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in moved[2:])
        return secmimo.evaluate(scored, secmimo.Design(*moved[:2], tx, rx)).objective

    for part, (slope, along) in enumerate(zip(parts(found), parts(move), strict=True)):
        measured = (value(part, 1e-6) - value(part, -1e-6)) / 2e-6
        assert np.vdot(slope, along).real == pytest.approx(measured, rel=1e-5, abs=1e-7)
    assert abs(np.vecdot(found.tx_orientations, design.tx_orientations)).max() < 1e-12


def test_the_tools_of_a_block():
    limits = [secmimo.Locked(antennas=[0]), secmimo.Panels([[1, 2]]), secmimo.PerAntennaPower(0.01)]
    problem = replace(support.small(), constraints=limits)
    tx, (rx,) = secmimo.project_orientations(
        problem, [[0, 0, 1], [0, 0, 2], [2, 0, 0]] * 2, [[[0, 5, 0]] * 2]
    )
    rim = [np.sin(np.pi / 3), 0, 0.5]
    np.testing.assert_allclose(
        tx[[0, 1, 2, 5]], [[0, 0, 1], *[[0.5**0.5, 0, 0.5**0.5]] * 2, rim], atol=1e-12
    )
    np.testing.assert_allclose(rx[0], [0, rim[0], 0.5], atol=1e-12)
    start = secmimo.evaluate(problem, secmimo.start_design(problem, "random", seed=4))
    assert start.secrecy_rate == solve(problem, start="random", seed=4, effort=0).history[0]
    with pytest.raises(InputError, match="must return one number, not 6"):
        secmimo.gradient(problem, start.design, modelling.zeniths)
