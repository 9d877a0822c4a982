"""Limits and objectives under errors: outage, worst case, and receivers that have an estimate."""

import json
from dataclasses import replace
from pathlib import Path

import autograd.numpy as anp
import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize, stats

import secmimo
import support
from secmimo import (
    AtLeast,
    AtMost,
    InfeasibleError,
    InputError,
    InputWarning,
    Interference,
    Leakage,
    LeastPower,
    Maximise,
    MinReceivedPower,
    MinSecrecyRate,
    Problem,
    Uncertainty,
    evaluate,
    solve,
)
from secmimo.cli import main
from secmimo.experiments import Sweep, run_sweep
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import EXACT
from secmimo.uncertainty import Ball, Errors, assess
from secmimo_solvers.trust_region import least_quadratic

CASES = Path(__file__).parent / "cases" / "reliable"
RNG = np.random.default_rng(0)
USER, OTHER, TARGET = (support.gaussian(RNG, 1, 3) for _ in range(3))


def case(name):
    best = json.loads((CASES / "best" / f"{name}.json").read_text())
    return secmimo.load_problem(CASES / f"{name}.json"), best["objective"]


def least_power(constraints, **errors):
    return Problem.from_channels(
        USER,
        OTHER,
        power=1000,
        noise=1,
        constraints=constraints,
        objective=LeastPower(),
        uncertainty=Uncertainty(**errors),
    )


def rate_of_user(rows, design, user):
    """The rate of one user for rows (..., N) of its channel, at unit noise."""
    powers = abs(rows @ np.hstack([design.precoder, design.artificial_noise])) ** 2
    return np.log2(1 + powers[..., user] / (1 + powers.sum(axis=-1) - powers[..., user]))


def holds_by_the_s_lemma(row, radius, design, user, rate):
    """Whether the rate is reached for every error of at most this norm."""
    sent = np.hstack([design.precoder, design.artificial_noise])
    weights = -np.ones(sent.shape[1])
    weights[user] = 1 / (2**rate - 1)
    lifted = np.vstack([radius * sent, row @ sent])
    form = lifted * weights @ lifted.conj().T

    def negative_part(multiplier):
        shift = np.diag([*np.full(row.size, multiplier), -1 - multiplier])
        return -np.linalg.eigvalsh(form + shift)[0]

    options = {"xatol": 1e-12}
    bounds = 0, form[-1, -1].real
    return optimize.minimize_scalar(negative_part, bounds=bounds, options=options).fun < 0


@pytest.mark.parametrize("name", ["outage_4x3", "outage_5x3", "outage_6x4"])
def test_the_stored_outage_cases_keep_their_promise(name):
    problem, best = case(name)
    result = solve(problem)
    [floor] = problem.constraints
    assert result.feasible and result.objective <= 1.1 * best

    rng = np.random.default_rng(7)
    share = 10 ** (problem.uncertainty.receiver_error_db / 10)
    for user, node in enumerate(problem.receivers):
        deviation = np.sqrt(share * np.mean(abs(node.link) ** 2) / 2)
        errors = rng.normal(0, deviation, (200_000, 2 * problem.antennas)).view(complex)
        outage = np.mean(rate_of_user(node.link + errors, result.design, user) < floor.rate)
        assert outage <= 1.1 * floor.outage
        assert result.constraints[0].outage[user] == pytest.approx(outage, rel=0.2)


@pytest.mark.parametrize("name", ["bounded_4x3", "bounded_6x4", "bounded_8x6"])
def test_the_stored_bounded_cases_reach_their_optimum(name):
    problem, best = case(name)
    result = solve(problem)
    [report] = result.constraints
    assert best * (1 - 1e-4) <= result.objective <= 1.01 * best
    assert report.worst_is_proved and report.worst_slack.min() > -1e-5

    share = 10 ** (problem.uncertainty.receiver_error_db / 20)
    for user, node in enumerate(problem.receivers):
        worst = problem.constraints[0].rate + report.worst_slack[user]
        arguments = node.link, share * np.linalg.norm(node.link), result.design, user
        assert holds_by_the_s_lemma(*arguments, worst - 1e-4)
        assert not holds_by_the_s_lemma(*arguments, worst + 1e-4)


def test_the_search_finds_the_worst_case_that_is_proved():
    problem, _ = case("bounded_4x3")
    design = solve(problem, robust=False).design
    written = AtLeast(lambda x: x.secrecy_rates, problem.constraints[0].rate)
    both = evaluate(replace(problem, constraints=[*problem.constraints, written]), design)
    proved, searched = both.constraints
    assert proved.worst_is_proved and not searched.worst_is_proved and not both.feasible
    assert searched.worst_slack == pytest.approx(proved.worst_slack, rel=2e-3)
    assert "(proved)" in str(both) and "a search found" in str(both)


def test_the_proved_worst_case_with_eavesdroppers_and_powers():
    limits = [MinSecrecyRate(1), Leakage(1.0), MinReceivedPower(USER, 2.0)]
    written = [
        AtLeast(lambda x: x.secrecy_rates, 1),
        AtMost(lambda x: anp.sum(abs(x.channels.eavesdroppers[0] @ x.precoder) ** 2), 1.0),
    ]
    errors = {"receiver_error_db": -20, "eavesdropper_error_db": -15, "bounded": True}
    result = solve(least_power(limits, **errors))
    reports = evaluate(least_power(limits + written, **errors), result.design).constraints
    assert result.feasible and all(report.worst_is_proved for report in reports[:3])
    for proved, searched in zip(reports[:2], reports[3:], strict=True):
        assert searched.worst_slack == pytest.approx(proved.worst_slack, abs=2e-3)

    precoder = result.design.precoder
    reach = 10 ** (-15 / 20) * np.linalg.norm(OTHER) * np.linalg.norm(precoder)
    assert 1 - reports[1].worst_slack == pytest.approx((abs(OTHER @ precoder)[0] + reach) ** 2)


@pytest.mark.parametrize("seed", range(6))
def test_the_least_quadratic_form_in_a_ball_meets_its_relaxation(seed):
    rng = np.random.default_rng(seed)
    form = support.gaussian(rng, 3, 3)
    form = form + form.conj().T + 3 * (seed % 3 - 1) * np.eye(3)
    centre = support.gaussian(rng, 1, 3)
    if seed >= 3:  # the hard case: no part along the lowest eigenvector
        lowest = np.linalg.eigh(form)[1][:, :1]
        centre = 0.1 * (centre - centre @ lowest @ lowest.conj().T)
    error = least_quadratic(form, centre, 0.7)

    lifted = cp.Variable((4, 4), hermitian=True)
    spread = np.vstack([np.eye(3), centre])
    value = cp.real(cp.trace(spread @ form @ spread.conj().T @ lifted))
    ball = [lifted >> 0, lifted[3, 3] == 1, cp.real(cp.trace(lifted)) <= 1.49]
    least = cp.Problem(cp.Minimize(value), ball).solve(cp.CLARABEL)
    assert np.linalg.norm(error) <= 0.7 + 1e-9
    assert np.vdot(centre + error, (centre + error) @ form).real == pytest.approx(least, abs=1e-5)


def test_the_worst_place_and_pointing_are_below_all_random_ones():
    plain = support.small(1)
    design = solve(plain, effort=0).design
    errors = Uncertainty(region=Ball(0.5), bounded=True)
    worst = evaluate(replace(plain, uncertainty=errors), design)
    assert worst.worst_is_proved is False and worst.objective == worst.worst_rate
    assert worst.worst_rate <= assess(plain, design, Ball(0.5), samples=3000).rates.min()

    problem = replace(plain, uncertainty=Uncertainty(pointing_deg=3, bounded=True))
    at_bound = Uncertainty(errors=lambda rng, count: pointing_of_length(rng, count, plain, 3))
    assert evaluate(problem, design).worst_rate < assess(plain, design, at_bound).rates.min()
    assert solve(problem).objective > evaluate(problem, design).objective


def pointing_of_length(rng, count, problem, degrees):
    offsets = rng.normal(size=(count, problem.model.space.antennas, 3))
    offsets *= np.radians(degrees) / np.linalg.norm(offsets, axis=-1, keepdims=True)
    tx_pointing, rx_pointing = np.split(offsets, [problem.antennas], axis=1)
    return Errors(tx_pointing=tx_pointing, rx_pointing=rx_pointing)


def test_a_delivered_rate_as_a_floor_needs_about_the_same_power():
    errors = Uncertainty(pointing_deg=2, eavesdropper_error_db=-20)
    plain = secmimo.Deployment(transmitter_shape=(2, 2)).draw(1)
    rate = solve(replace(plain, uncertainty=replace(errors, outage=0.1))).objective
    floor = MinSecrecyRate(rate, outage=0.1)
    changes = {"power": 10 * plain.power, "objective": LeastPower(), "constraints": [floor]}
    problem = replace(plain, uncertainty=errors, **changes)
    result = solve(problem)
    assert result.objective <= 1.2 * plain.power
    assert assess(problem, result, samples=20_000, seed=5).outage(rate) <= 0.11


@pytest.mark.parametrize("is_written", [False, True])
def test_a_floor_on_received_power_meets_its_closed_form(is_written):
    """|(h + e) w|^2 is a noncentral chi-square, which a beam along h makes the largest."""
    floor = MinReceivedPower(USER, 2.0, outage=0.25)
    if is_written:
        floor = AtLeast(lambda x: abs(x.channels.to(USER) @ x.precoder) ** 2, 2.0, outage=0.25)
    problem = replace(least_power([floor], receiver_error_db=-10), eavesdroppers=[])
    gain = np.linalg.norm(USER) ** 2
    variance = 0.1 * gain / 3
    exact = 2.0 / (variance / 2 * stats.ncx2.ppf(0.25, 2, 2 * gain / variance))
    assert exact <= solve(problem, effort=0).objective <= 1.05 * exact


def test_a_written_objective_is_taken_under_errors():
    def power(x):
        return anp.sum(abs(x.channels.receivers[0] @ x.precoder) ** 2)

    errors = Uncertainty(receiver_error_db=-10, bounded=True)
    problem = Problem.from_channels(USER, [], power=1, noise=1, objective=Maximise(power))
    gain = np.linalg.norm(USER) ** 2
    worst = solve(replace(problem, uncertainty=errors), effort=0)
    assert worst.objective == pytest.approx(gain * (1 - 0.1**0.5) ** 2, rel=6e-3)
    assert worst.objective_name == "worst-case objective"
    mean = solve(replace(problem, uncertainty=replace(errors, bounded=False, samples=16)), effort=0)
    assert mean.objective == pytest.approx(gain * (1 + 0.1 / 3), rel=0.03)


def gains(rng, count):
    return Errors(tx_gains=1 + 0.1 * support.gaussian(rng, count, 4))


@pytest.mark.parametrize(
    "errors",
    [
        {"pointing_deg": 3, "receiver_error_db": -15, "decoding": "estimated", "errors": gains},
        {"region": Ball(0.3), "eavesdropper_error_db": -15, "pointing_deg": 1},
        {"receiver_error_db": -15, "eavesdropper_error_db": -15, "errors": gains},
    ],
)
def test_every_kind_of_limit_has_the_value_and_gradient_of_its_plain_load(errors):
    plain = secmimo.Deployment(transmitter_shape=(2, 2), receivers=2, messages="separate").draw(1)
    listener = secmimo.Array((2, 1), position=(5, 3, 40))

    def mixed(x):
        leak = anp.sum(abs(x.channels.eavesdroppers[0] @ x.precoder) ** 2)
        heard = anp.sum(abs(x.channels.to(listener) @ x.artificial_noise) ** 2)
        return x.secrecy_rates + anp.log(leak * heard * x.power)

    limits = [
        MinSecrecyRate(1, outage=0.3),
        Leakage(1e-9, outage=0.3),
        Interference(listener, 1e-9, outage=0.3),
        MinReceivedPower(listener, 1e-9, outage=0.3),
        AtMost(mixed, 1, outage=0.3),
    ]
    uncertainty = Uncertainty(samples=8, **errors)
    problem = replace(plain, constraints=limits, objective=LeastPower(), uncertainty=uncertainty)
    model = problem.model
    design, move = (support.random_design(plain, seed, columns=1) for seed in (1, 2))
    signal = model.signal(design)
    boresights = model.variables(design)["boresights"]
    wish = model.variables(move)["boresights"]
    turn = wish - np.vecdot(wish, boresights)[:, None] * boresights

    terms = LocalSearch(problem).packed.sampled_terms
    for term, limit in zip(terms, model.limits, strict=True):
        term.stage = EXACT._replace(smoothing=0.0, temperature=1e-7)
        arrays = model.read(design)
        values, backward = term.trace(arrays)
        assert values == pytest.approx(limit.load(model, design), rel=1e-6, abs=0)
        grad = arrays.pull_back(backward(np.ones(values.size)))
        for along, across in (model.signal(move), 0 * turn), (0 * signal, turn):
            ahead, behind = (
                model.design(signal + t * along, {"boresights": boresights + t * across})
                for t in (1e-5, -1e-5)
            )
            change = (limit.load(model, ahead) - limit.load(model, behind)).sum() / 2e-5
            slope = np.vdot(grad.signal, along).real + np.vdot(grad.variables["boresights"], across)
            assert slope == pytest.approx(change, rel=3e-3, abs=0)


@pytest.mark.parametrize("bounded", [False, True])
def test_an_estimated_channel_gives_the_textbook_rate(bounded):
    errors = Uncertainty(receiver_error_db=-20, decoding="estimated", bounded=bounded)
    problem = Problem.from_channels([[0.5j]], [], power=8, noise=0.01, uncertainty=errors)
    rate = np.log2(1 + 8 * 0.25 / (0.01 + 8 * 0.25 * 0.01))
    assert solve(problem).objective == pytest.approx(rate, rel=1e-5)


def test_a_rate_that_errors_raise_is_warned_of():
    errors = Uncertainty(receiver_error_db=-20)
    problem = secmimo.Deployment(uncertainty=errors).draw(0)
    with pytest.warns(InputWarning, match='decoding="estimated"'):
        solve(problem, robust=False)
    estimated = replace(problem, uncertainty=replace(errors, decoding="estimated"))
    result = solve(estimated, robust=False)
    assert result.objective < result.secrecy_rate


def test_a_limit_without_an_outage_is_reported_under_errors():
    problem = least_power(
        [MinSecrecyRate(2), AtMost(lambda x: x.power, 900)], receiver_error_db=-20
    )
    with pytest.warns(InputWarning, match="only reported"):
        result = solve(problem)
    floor, power = result.constraints
    missed = np.sum(result.assessment.rates < 2 * (1 - 1e-6))
    interval = stats.binomtest(int(missed), 1000).proportion_ci(method="wilson")
    assert result.feasible and floor.allowed_outage is None and power.outage is None
    assert floor.outage[0] == missed / 1000 > 0.3
    assert floor.outage_interval[0] == pytest.approx(interval)

    promised = replace(problem, constraints=[MinSecrecyRate(2, outage=0.1)])
    assert not solve(promised, robust=False).feasible


def test_a_floor_of_zero_leaves_a_receiver_free():
    problem, _ = case("outage_4x3")
    floor = MinSecrecyRate([3, 0, 3], outage=0.1)
    result = solve(replace(problem, constraints=[floor]))
    assert result.constraints[0].outage == pytest.approx([0.09, 0, 0.09], abs=0.02)


def test_a_promise_that_cannot_be_kept_names_the_best_outage():
    floor = MinSecrecyRate(1, outage=0.05)
    errors = Uncertainty(receiver_error_db=-3)
    problem = Problem.from_channels(
        [[1.0]], [], power=2, noise=1, constraints=[floor], uncertainty=errors
    )
    with pytest.raises(InfeasibleError, match=r"where 0\.05 is allowed") as caught:
        solve(problem)
    reached = float(str(caught.value).split("outage of ")[1].split(",")[0])
    variance = 10**-0.3
    assert reached == pytest.approx(stats.ncx2.cdf(1 / variance, 2, 2 / variance), abs=0.015)

    with pytest.raises(InfeasibleError, match="worst errors"):
        bounded = replace(errors, bounded=True)
        solve(replace(problem, constraints=[MinSecrecyRate(1)], uncertainty=bounded))


def test_snapping_that_breaks_a_promise_is_no_success():
    sizes = {"transmitter_shape": (2, 2), "receiver_shape": (2, 1), "eavesdropper_shape": (2, 1)}
    goal = {"objective": LeastPower(), "constraints": [MinSecrecyRate(4)], "streams": 1}
    errors = Uncertainty(eavesdropper_error_db=-20, bounded=True)
    problem = secmimo.Deployment(uncertainty=errors, **sizes, **goal).draw(1)
    with pytest.raises(InfeasibleError, match="at its worst error"):
        solve(problem, scheme="discrete", reoptimise=False, effort=0)
    assert solve(problem, scheme="discrete", effort=0).feasible


def test_a_folder_of_a_written_objective_without_its_errors_is_not_continued(tmp_path):
    rates = Maximise(lambda x: x.secrecy_rates, name="least rate")
    errors = Uncertainty(eavesdropper_error_db=-20)
    deployment = secmimo.Deployment(transmitter_shape=(2, 1), objective=rates, uncertainty=errors)
    sweep = Sweep(deployment=deployment, options={"robust": False, "effort": 0}, trials=1)
    run_sweep(sweep, tmp_path, workers=1)
    manifest = json.loads((tmp_path / "experiment.json").read_text())
    manifest["layout"]["measure"]["name"] = "least rate"  # as release 0.2.0 wrote it
    (tmp_path / "experiment.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="least rate without errors"):
        run_sweep(sweep, tmp_path, workers=1)


class Heard(secmimo.SignalConstraint):
    limit = 1.0

    def load(self, precoder, artificial_noise, channels):
        return cp.sum_squares(channels.eavesdroppers[0] @ precoder)


FLOOR = MinSecrecyRate(1, outage=0.1)
ERROR = {"eavesdropper_error_db": -20}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: replace(least_power([FLOOR], **ERROR), uncertainty=None), "needs errors"),
        (lambda: least_power([FLOOR]), "needs errors"),
        (lambda: least_power([FLOOR], bounded=True, **ERROR), "combined with bounded"),
        (lambda: Uncertainty(bounded=True, outage=0.1), "combined with bounded"),
        (lambda: Uncertainty(bounded=True, errors=gains), "has no bounds"),
        (lambda: Uncertainty(decoding="blind"), "decoding"),
        (lambda: least_power([FLOOR], samples=9, **ERROR), "too few"),
        (
            lambda: least_power([FLOOR, AtMost(lambda x: x.power, 1, outage=0.1)], **ERROR),
            "cannot change",
        ),
        (
            lambda: least_power([FLOOR, Interference(TARGET, 1, outage=0.1)], **ERROR),
            "cannot change",
        ),
        (
            lambda: least_power(
                [AtLeast(lambda x: x.receiver_rates, 1, outage=0.1), FLOOR], **ERROR
            ),
            "cannot change",
        ),
        (lambda: least_power([MinSecrecyRate(1), Heard()], bounded=True, **ERROR), "as AtMost"),
        (lambda: MinSecrecyRate(1, outage=5), "outage: must be from"),
    ],
)
def test_bad_input_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize("name", ["outage_4x3", "bounded_4x3"])
def test_files_keep_the_promise_and_its_report(name, suffix, tmp_path):
    problem, _ = case(name)
    problem = replace(problem, uncertainty=replace(problem.uncertainty, decoding="estimated"))
    secmimo.save_problem(problem, tmp_path / "problem.json")
    loaded = secmimo.load_problem(tmp_path / "problem.json")
    assert loaded.uncertainty == problem.uncertainty
    assert loaded.constraints[0].outage == problem.constraints[0].outage

    result = solve(case(name)[0], robust=False)
    secmimo.save_result(result, tmp_path / f"result{suffix}")
    again = secmimo.load_result(tmp_path / f"result{suffix}")
    assert (again.worst_rate, again.worst_is_proved) == (result.worst_rate, result.worst_is_proved)
    np.testing.assert_equal(vars(again.constraints[0]), vars(result.constraints[0]))


def test_the_command_line_states_and_reports_both_kinds(tmp_path, capsys):
    path = str(tmp_path / "plain.json")
    secmimo.save_problem(Problem.from_channels(USER, OTHER, power=100, noise=1), path)
    flags = ["solve", path, "--objective", "least_power", "--min-secrecy-rate", "2"]
    flags += ["--eavesdropper-error-db", "-20"]
    assert main([*flags, "--floor-outage", "0.2"]) == 0
    assert "20.00% allowed" in capsys.readouterr().out
    assert main([*flags, "--bounded", "--receiver-error-db", "-20", "--decoding", "estimated"]) == 0
    assert "(proved)" in capsys.readouterr().out


def one_user(seed, outage=None, bounded=False):
    floor = MinSecrecyRate(2, outage=outage)
    return least_power([floor], receiver_error_db=-20, bounded=bounded, seed=seed)


def test_a_sweep_keeps_each_limit_under_errors(tmp_path):
    curves = {"plain": {"robust": False}, "outage": {"outage": 0.2}, "worst": {"bounded": True}}
    results = run_sweep(Sweep(deployment=one_user, curves=curves, trials=1), tmp_path, workers=1)
    plain, outage, worst = (row for _, row in results.rows().iterrows())
    assert plain["outage"] > 0.3
    assert outage["limit_0_outage_low"] < outage["limit_0_outage"] < 0.22
    assert worst["limit_0_worst_is_proved"] == 1
    assert worst["delivered_rate"] == pytest.approx(2 + worst["limit_0_worst_slack"])
    assert list(results.summary(quantity="outage")["mean"][:2]) == [plain.outage, outage.outage]
    assert "outage" in str(results)
