"""Designs under errors, against slow references, closed forms and finite differences."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import secmimo
import support
from secmimo import InputError, InputWarning, Problem, Uncertainty, evaluate, solve
from secmimo.cli import main
from secmimo.solving.search.local import LocalSearch
from secmimo.solving.search.stages import EXACT
from secmimo.uncertainty import Ball, Box, Errors, assess

MIX = Uncertainty(pointing_deg=3, eavesdropper_error_db=-12, receiver_error_db=-20, region=Ball(2))
SEPARATE = {"receivers": 2, "streams": 1, "messages": "separate"}


def slow_rate(problem, design, places, pointing, errors, gains=1):
    """One sample through `evaluate`. `errors` has one matrix of unit variance for each node."""
    nodes = [
        replace(node, link=replace(node.link, position=node.link.position + place))
        for node, place in zip(problem.eavesdroppers, places, strict=True)
    ]
    stack = np.vstack([design.tx_orientations, *design.rx_orientations])
    stack = stack + pointing - np.vecdot(pointing, stack)[:, None] * stack
    stack /= np.linalg.norm(stack, axis=1, keepdims=True)
    tx, *rx = np.split(stack, problem.antennas + 2 * np.arange(len(problem.receivers)))
    turned = replace(design, tx_orientations=tx, rx_orientations=rx)
    channels = replace(problem, eavesdroppers=nodes).channels(turned)
    matrices = [
        (h + np.sqrt(np.mean(abs(h) ** 2)) * error) * gains
        for h, error in zip([*channels.receivers, *channels.eavesdroppers], errors, strict=True)
    ]
    given = Problem.from_channels(
        matrices[: len(rx)],
        matrices[len(rx) :],
        power=problem.power,
        noise=1e-11,
        streams=problem.streams,
        messages=problem.messages,
        eavesdropping=problem.eavesdropping,
    )
    return evaluate(given, secmimo.Design(design.precoder, design.artificial_noise)).secrecy_rate


def everything(rng, count, receivers=2, eavesdroppers=2):
    return Errors(
        tx_pointing=0.05 * rng.normal(size=(count, 6, 3)),
        rx_pointing=0.05 * rng.normal(size=(count, 2 * receivers, 3)),
        places=rng.normal(size=(count, eavesdroppers, 3)),
        receivers=0.03 * support.gaussian(rng, count, 2 * receivers, 6),
        eavesdroppers=0.03 * support.gaussian(rng, count, 2 * eavesdroppers, 6),
        tx_gains=np.exp(0.05j * rng.normal(size=(count, 6))),
    )


@pytest.mark.parametrize(
    "changes", [{}, SEPARATE, {"eavesdropping": "colluding"}, {"pattern": secmimo.Tr38901Pattern()}]
)
def test_assess_agrees_sample_by_sample(changes):
    problem = support.small(
        1, **{"receivers": 2, "eavesdroppers": 2, "scattering": "bistatic"} | changes
    )
    design, drawn = solve(problem, effort=0).design, []

    def errors(rng, count):
        drawn.append(everything(rng, count))
        return drawn[-1]

    rates, e = assess(problem, design, Uncertainty(errors=errors), samples=8).rates, drawn[-1]
    for s, rate in enumerate(rates):
        pointing = np.vstack([e.tx_pointing[s], e.rx_pointing[s]])
        additive = np.split(np.vstack([e.receivers[s], e.eavesdroppers[s]]), 4)
        expected = slow_rate(problem, design, e.places[s], pointing, additive, e.tx_gains[s])
        assert rate == pytest.approx(expected, abs=1e-6)
    assert rates.max() > 1


@pytest.mark.parametrize(
    "errors", [{"pointing_deg": 3}, {"eavesdropper_error_db": -12}, {"receiver_error_db": -10}]
)
def test_each_shipped_error_has_its_stated_size(errors):
    problem, rng = support.small(2), np.random.default_rng(0)
    design = solve(problem).design
    sizes = [
        10 ** (errors.get(f"{who}_error_db", -np.inf) / 20) for who in ("receiver", "eavesdropper")
    ]
    spread = np.radians(errors.get("pointing_deg", 0)) / np.sqrt(2)
    slow = [
        slow_rate(
            problem,
            design,
            [0],
            spread * rng.normal(size=(8, 3)),
            [size * support.gaussian(rng, 2, 6) for size in sizes],
        )
        for _ in range(400)
    ]
    ours = assess(problem, design, Uncertainty(**errors), samples=4000)
    assert stats.ks_2samp(ours.rates, slow).pvalue > 0.01


def test_single_antennas_have_a_closed_form():
    share, ours, theirs = 0.1, 400.0, 25.0  # the two SNRs
    problem = Problem.from_channels([[ours**0.5]], [[theirs**0.5]], power=1, noise=1)
    heard = stats.ncx2(2, 2 / share, scale=theirs * share / 2)  # |h + e|^2 is Rician
    found = assess(
        problem, secmimo.Design([[1]], [[0]]), Uncertainty(eavesdropper_error_db=-10), samples=10**5
    )

    def rate(snr):
        return np.log2((1 + ours) / (1 + snr))

    mean = integrate.quad(lambda snr: rate(snr) * heard.pdf(snr), 0, ours)[0]
    assert found.interval[0] < mean < found.interval[1] < found.interval[0] + 0.01
    assert found.percentile(5) == pytest.approx(rate(heard.ppf(0.95)), abs=0.01)
    assert found.outage(3.5) == pytest.approx(heard.sf((1 + ours) / 2**3.5 - 1), abs=0.004)


@pytest.mark.parametrize("name", support.names("uncertain"))
def test_a_stored_case(name):
    problem, best = support.case(name)
    stored = evaluate(problem, secmimo.load_design(support.best_file(name)))
    assert stored.secrecy_rate == pytest.approx(best["secrecy_rate"])
    low, high = stored.assessment.interval
    assert abs(stored.objective - best["objective"]) < 1.5 * (high - low)
    result = solve(problem)
    assert result.objective == result.assessment.mean > 0.99 * best["objective"]
    assert assess(problem, result.design, seed=7).mean > 0.99 * best["objective"]


def only_gains(rng, count):
    return Errors(tx_gains=1 + 0.1 * support.gaussian(rng, count, 6))


@pytest.mark.parametrize(
    ("uncertainty", "changes"),
    [
        (MIX, {}),
        (
            replace(MIX, region=None, outage=0.25),
            SEPARATE | {"objective": secmimo.SecrecyRate([1, 2])},
        ),
        (Uncertainty(receiver_error_db=-15), SEPARATE | {"objective": secmimo.MaxMin()}),
        (Uncertainty(errors=everything), {"objective": secmimo.EnergyEfficiency(0.1)}),
        (Uncertainty(errors=only_gains), {}),
        (Uncertainty(eavesdropper_error_db=-12, outage=0.25), {}),
        (Uncertainty(eavesdropper_error_db=-12), SEPARATE),
    ],
)
def test_the_compiled_objective_and_its_gradient(uncertainty, changes):
    sizes = {"receivers": 2, "eavesdroppers": 2, "scattering": "bistatic"}
    plain = support.small(1, **sizes | changes)
    model = (problem := replace(plain, uncertainty=replace(uncertainty, samples=8))).model
    design, move = solve(plain, effort=0).design, support.random_design(plain, 1, columns=1)
    signal = model.signal(design)[:, : model.columns + 1] + 0.05 * model.signal(move)
    variables = model.variables(design)
    term = LocalSearch(problem).packed.sampled_terms[0]
    term.stage = EXACT._replace(smoothing=0.0, temperature=1e-7)
    arrays = model.read(model.design(signal, variables))
    values, backward = term.trace(arrays)
    assert -values[0] == pytest.approx(model.score(model.design(signal, variables)), rel=1e-6)

    boresights = variables["boresights"]
    wish = model.variables(move)["boresights"]
    turn = wish - np.vecdot(wish, boresights)[:, None] * boresights
    grad = arrays.pull_back(backward(np.ones(1)))
    for along, across in (model.signal(move), 0 * turn), (0 * signal, turn):
        ahead, behind = (
            model.score(model.design(signal + t * along, {"boresights": boresights + t * across}))
            for t in (1e-6, -1e-6)
        )
        slope = np.vdot(grad.signal, along).real + np.vdot(grad.variables["boresights"], across)
        assert -slope == pytest.approx((ahead - behind) / 2e-6, rel=1e-4)


def traced(problem):
    rng = np.random.default_rng(0)

    def node():
        ends = support.cap_points(rng, 4, 1), support.cap_points(rng, 4, 1)
        return secmimo.Node(
            secmimo.Paths(secmimo.Array((2, 1)), 1e-4 * support.gaussian(rng, 4), *ends), 1e-11
        )

    return replace(problem, receivers=[node()], eavesdroppers=[node()], clusters=[])


@pytest.mark.parametrize(
    "problem",
    [
        support.small(uncertainty=Uncertainty(region=Box(2, 2, 0), samples=16)),
        support.small(**SEPARATE, uncertainty=Uncertainty(pointing_deg=3, receiver_error_db=-25)),
        traced(support.small(uncertainty=Uncertainty(pointing_deg=2, eavesdropper_error_db=-15))),
        replace(
            support.case("fixed/complex")[0], uncertainty=Uncertainty(eavesdropper_error_db=-5)
        ),
        support.small(
            constraints=[secmimo.PerAntennaPower(0.02), secmimo.MinSecrecyRate(5)],
            uncertainty=Uncertainty(eavesdropper_error_db=-15),
        ),
    ],
)
def test_the_robust_design_promises_less_and_delivers_more(problem):
    robust, plain = solve(problem, effort=0.3), solve(problem, robust=False)
    assert plain.secrecy_rate == solve(replace(problem, uncertainty=None)).secrecy_rate
    assert plain.secrecy_rate > robust.secrecy_rate
    assert robust.objective > plain.objective and robust.feasible


def test_a_design_for_outage_has_the_better_percentile():
    errors = Uncertainty(eavesdropper_error_db=-20)
    mean, tail = (
        solve(support.small(uncertainty=replace(errors, outage=outage))) for outage in (None, 0.05)
    )
    assert tail.objective == pytest.approx(tail.assessment.percentile(5))
    ours, theirs = (assess(support.small(), r.design, errors, samples=20_000) for r in (tail, mean))
    assert ours.percentile(5) > theirs.percentile(5) and ours.mean < theirs.mean
    assert tail.objective_name == "secrecy rate at 5% outage"


def test_a_design_that_fits_its_samples_gets_more_or_a_warning():
    def errors(rng, count):
        sizes.append(count)
        return Errors(eavesdroppers=0.5 * support.gaussian(rng, count, 1, 100))

    sizes, (ours, theirs) = [], support.gaussian(np.random.default_rng(0), 2, 1, 100)
    problem = Problem.from_channels(
        ours, theirs, power=1e3, noise=1, constraints=[secmimo.NoiseShare(0)]
    )
    with pytest.warns(InputWarning, match="fits its 64 samples"):
        few = solve(replace(problem, uncertainty=Uncertainty(errors=errors, samples=64)), effort=0)
    with pytest.warns(InputWarning, match="fits its 1024 samples"):
        more = solve(replace(problem, uncertainty=Uncertainty(errors=errors)), effort=0)
    assert few.history[-1] > more.history[-1] > more.objective > few.objective


def test_antennas_that_are_fixed_upright_have_no_pointing_error():
    problem = support.small(uncertainty=Uncertainty(pointing_deg=5))
    fixed, snapped = (solve(problem, scheme=s, robust=False) for s in ("foa", "discrete"))
    np.testing.assert_allclose(fixed.assessment.rates, fixed.secrecy_rate, atol=1e-6)
    assert snapped.objective < snapped.secrecy_rate - 0.1


GIVEN = support.case("fixed/complex")[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: replace(GIVEN, uncertainty=Uncertainty(pointing_deg=1)), "pointing_deg: given"),
        (lambda: replace(GIVEN, uncertainty=Uncertainty(region=Ball(1))), "has no position"),
        (lambda: Uncertainty(pointing_deg=-1), "pointing_deg: must be from 0 to 45"),
        (lambda: Uncertainty(pointing_deg=400), "pointing_deg: must be from 0 to 45"),
        (lambda: Uncertainty(receiver_error_db=20), r"did you mean -20\?"),
        (lambda: Uncertainty(outage=5), "outage: must be from"),
        (lambda: Uncertainty(outage=0.01, samples=20), "samples: must be at least 100"),
        (
            lambda: support.small(uncertainty=Uncertainty(errors=lambda rng, n: 3)),
            "expected a Errors",
        ),
        (
            lambda: support.small(
                uncertainty=Uncertainty(errors=lambda rng, n: Errors(tx_gains=[1]))
            ),
            r"tx_gains: expected shape \(1, 6\)",
        ),
        (lambda: support.small(eavesdroppers=0, uncertainty=MIX), "there is no eavesdropper"),
        (lambda: solve(support.small(uncertainty=MIX), "paper"), "cannot design for errors"),
        (lambda: assess(GIVEN, secmimo.start_design(GIVEN)), "the problem has no uncertainty"),
    ],
)
def test_bad_errors_name_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_files_and_the_command_line(suffix, tmp_path, capsys):
    problem = support.small(uncertainty=replace(MIX, pointing_deg=0))
    secmimo.save_problem(problem, scenario := tmp_path / "p.toml")
    assert secmimo.load_problem(scenario).uncertainty == problem.uncertainty
    flags = [str(scenario), "--pointing-deg", "3", "--json"]
    out = str(tmp_path / f"r.{suffix}")
    assert main(["solve", *flags, "--no-robust", "--scheme", "rfoa", "--out", out]) == 0
    printed = json.loads(capsys.readouterr().out)
    expected = solve(replace(problem, uncertainty=MIX), robust=False, scheme="rfoa").objective
    assert printed["under_errors"]["mean"] == pytest.approx(expected, rel=1e-3)
    assert secmimo.load_result(out).assessment.mean == printed["objective"]
    assert main(["evaluate", flags[0], out, *flags[1:]]) == 0
    assert json.loads(capsys.readouterr().out)["objective"] == pytest.approx(printed["objective"])
