"""Sweeps of other objectives, of errors and of new antennas, and their infeasible draws."""

import json
import os
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import secmimo
from secmimo import Deployment, InputError, MinSecrecyRate, PerAntennaPower, Uncertainty
from secmimo.cli import main
from secmimo.experiments import Sweep, load_results, load_sweep, run_sweep
from secmimo.experiments.fingerprint.user_code import UserCode
from secmimo.experiments.running import runner, transfer, worker
from secmimo.experiments.running.engines import LocalEngine
from secmimo.experiments.storage.identity import differences, identify
from secmimo.uncertainty import Ball
from test_sweep_output import Flaky

pytestmark = pytest.mark.filterwarnings("ignore:uncertainty.samples")

SMALL = Deployment(transmitter_shape=(2, 2))
RELEASED = Path(__file__).parent / "releases/0.1.0/file_sweep"
POWER = """
trials = 4
schemes = ["foa", "proposed"]
options.effort = 0
vary.constraints.rate = [4, 10]

[deployment]
transmitter_shape = [2, 2]
objective = "least_power"
constraints = [{ kind = "min_secrecy_rate", rate = 1 }]
"""


class Here(Flaky):
    """Solves in this process, which spares a worker's start."""

    def __init__(self, workers):
        super().__init__(1, 1)

    def submit(self, payload, rows):
        return self.ended(worker.solve_rows(payload, rows, 60))


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.setattr(runner, "LocalEngine", Here)
    return lambda sweep, **more: run_sweep(sweep, tmp_path / "out", progress=False, **more)


def loaded(folder, text):
    (folder / "sweep.toml").write_text(text)
    return load_sweep(folder / "sweep.toml")


def manifest(folder):
    return json.loads((folder / "experiment.json").read_text())


@pytest.fixture(scope="module")
def power(tmp_path_factory):
    """The results of POWER from the command, and (trials, rates, schemes) dBm by direct solves."""
    folder = tmp_path_factory.mktemp("power")
    (file := folder / "power.toml").write_text(POWER)
    assert main(["sweep", str(file), "--out", str(folder / "out"), "--workers", "1"]) == 0
    dbm = np.full((4, 2, 2), np.nan)
    for seed, point, curve in np.ndindex(dbm.shape):
        floor, scheme = [MinSecrecyRate([4, 10][point])], ["foa", "proposed"][curve]
        problem = replace(SMALL, objective=secmimo.LeastPower(), constraints=floor).draw(seed)
        try:
            watts = secmimo.solve(problem, scheme=scheme, seed=seed, effort=0).design.power
        except secmimo.InfeasibleError:
            continue
        dbm[seed, point, curve] = 10 * np.log10(1000 * watts)
    assert np.isnan(dbm).sum(axis=0).tolist() == [[0, 0], [1, 0]]
    return load_results(folder / "out"), dbm


def test_least_power_is_stored_and_averaged_in_dbm_without_its_infeasible_draws(power):
    results, dbm = power
    rows, summary = results.rows(), results.summary()
    np.testing.assert_allclose(rows["objective"], dbm.ravel())
    assert list(rows["status"] == "infeasible") == list(np.isnan(dbm).ravel())
    assert set(rows["objective_unit"]) == {"dBm", ""}
    np.testing.assert_allclose(summary["mean"], np.nanmean(dbm, axis=0).ravel())
    np.testing.assert_allclose(summary["gain"], np.nanmean(dbm - dbm[..., :1], axis=0).ravel())
    assert summary["gain_percent"].isna().all()
    assert list(summary["infeasible"]) == [0, 0, 1, 0]
    assert (results.infeasible, results.failed, summary["failed"].sum()) == (1, 0, 0)
    for text in "15 solved, 1 infeasible, 0 failed;", "dB over foa", "averaged in dBm":
        assert text in str(results)


def test_shared_means_are_over_the_draws_that_every_curve_solved(power):
    results, dbm = power
    summary, kept = results.summary(shared=True), ~np.isnan(dbm[:, 1, 0])
    np.testing.assert_allclose(summary["mean"], [*dbm[:, 0].mean(0), *dbm[kept, 1].mean(0)])
    assert (list(summary["averaged"]), list(summary["solved"])) == ([4, 4, 3, 3], [4, 4, 3, 4])


def test_the_plot_names_the_objective_and_shows_the_feasible_share(power):
    results, dbm = power
    above, below = results.plot().axes
    assert above.get_ylabel() == "Sent power (dBm)"
    assert below.get_xlabel() == "Secrecy rate floor (bit/s/Hz)"
    means = dbm[~np.isnan(dbm[:, 1, 0])].mean(axis=0)
    np.testing.assert_allclose([line.get_ydata() for line in above.lines], means.T)
    assert above.get_ylim()[0] < means.min() < 0
    assert [list(line.get_ydata()) for line in below.lines] == [[100, 75], [100, 100]]
    last = results.convergence().groupby(["constraints.rate", "curve"])["mean"].last()
    np.testing.assert_allclose(last, np.nanmean(dbm, axis=0).ravel())


def test_an_infeasible_draw_is_not_solved_again(power, monkeypatch):
    results, _ = power
    monkeypatch.setattr(runner, "LocalEngine", None)
    assert run_sweep(results.folder / "sweep.toml", results.folder).infeasible == 1
    assert manifest(results.folder)["format_version"] == 2


def test_errors_give_the_delivered_rate_beside_the_promised_one(run, tmp_path):
    text = """
    trials = 2
    options.effort = 0
    deployment = { transmitter_shape = [2, 2], uncertainty = { samples = 8, pointing_deg = 1 } }
    vary.uncertainty.eavesdropper_error_db = [-30, -10]
    curves = { robust = {}, plain = { robust = false } }
    """
    results, direct = run(loaded(tmp_path, text)), np.zeros((2, 2, 2, 2))
    for seed, point, curve in np.ndindex(2, 2, 2):
        errors = Uncertainty(samples=8, pointing_deg=1, eavesdropper_error_db=[-30, -10][point])
        problem = replace(SMALL, uncertainty=errors).draw(seed)
        result = secmimo.solve(problem, seed=seed, effort=0, robust=curve == 0)
        direct[seed, point, curve] = result.objective, result.secrecy_rate
    delivered, promised = direct.mean(axis=0).reshape(4, 2).T
    summary = results.summary()
    np.testing.assert_allclose(summary[["mean", "delivered_rate"]].T, [delivered, delivered])
    np.testing.assert_allclose(summary["secrecy_rate"], promised)
    np.testing.assert_allclose(results.summary(quantity="secrecy_rate")["mean"], promised)
    assert f"{promised[3]:.2f}" in str(results)
    assert results.plot().axes[0].get_ylabel() == "Delivered secrecy rate (bit/s/Hz)"
    drawn = [line.get_ydata() for line in results.plot(promised=True).axes[0].lines]
    np.testing.assert_allclose(drawn, [x[c::2] for c in (0, 1) for x in (delivered, promised)])
    assert manifest(results.folder)["format_version"] == 2


def test_linear_precoders_are_curves_also_without_an_eavesdropper(run, tmp_path):
    text = """
    trials = 1
    methods = ["zero_forcing", "maximum_ratio"]
    deployment = { messages = "separate", receivers = 2, eavesdroppers = 0 }
    """
    problem = Deployment(messages="separate", receivers=2, eavesdroppers=0).draw(0)
    blocks = secmimo.ZeroForcing(), secmimo.MaximumRatio()
    direct = [secmimo.solve(problem, [block]).secrecy_rate for block in blocks]
    assert list(run(loaded(tmp_path, text)).rows()["objective"]) == direct


def test_different_objectives_are_compared_by_their_secrecy_rate(run):
    goals = [None, secmimo.EnergyEfficiency(0.1)]
    results = run(Sweep(deployment=SMALL, vary={"objective": goals}, trials=1))
    direct = [secmimo.solve(replace(SMALL, objective=goal).draw(0)) for goal in goals]
    rows = results.rows()
    assert list(rows["goal"]) == ["secrecy rate", "energy efficiency"]
    assert list(rows["objective"]) == [each.objective for each in direct]
    assert list(rows["objective_unit"]) == ["bit/s/Hz", "bit/s/Hz/W"]
    assert list(results.summary()["mean"]) == [each.secrecy_rate for each in direct]
    with pytest.raises(InputError, match="quantity: the sweep has different objectives"):
        results.summary(quantity="objective")


def test_a_folder_keeps_the_released_format_until_it_would_be_misread(run, tmp_path):
    def columns(folder):
        with closing(sqlite3.connect(folder / "solves.sqlite")) as connection:
            return connection.execute("PRAGMA table_info(solves)").fetchall()

    class Later(Deployment):
        def draw(self, seed):
            return replace(super().draw(seed), constraints=[MinSecrecyRate(100)] * seed)

    sweep = Sweep(deployment=Later(transmitter_shape=(2, 2)), options={"effort": 0})
    results = run(sweep, trials=1)
    now, old = manifest(results.folder), shutil.copytree(RELEASED, tmp_path / "old")
    assert (now["format_version"], now["layout"].keys()) == (1, manifest(old)["layout"].keys())
    assert columns(results.folder) == columns(old)
    assert len(results.plot().axes) == 1
    assert "infeasible" not in str(results)
    for trials, infeasible in (2, 1), (1, 0):  # the store keeps what the tables leave out
        assert run(sweep, trials=trials).infeasible == infeasible
        assert manifest(results.folder)["format_version"] == 2


def test_a_released_folder_has_its_rate_as_the_objective_and_is_only_read(tmp_path):
    folder = shutil.copytree(RELEASED, tmp_path / "old")
    rows = load_results(folder).rows()
    assert list(rows["objective"]) == list(rows["delivered_rate"]) == list(rows["secrecy_rate"])
    assert (folder / "solves.sqlite").read_bytes() == (RELEASED / "solves.sqlite").read_bytes()


def test_dotted_names_set_one_value_and_keep_the_rest(tmp_path):
    text = """
    [deployment]
    pattern = { kind = "tr38901" }
    objective = { kind = "energy_efficiency", circuit_power_dbm = 0 }
    uncertainty = { receiver_error_db = -20, region = { kind = "ball", radius = 1 } }
    constraints = [
        { kind = "min_secrecy_rate", rate = 1 }, { kind = "per_antenna_power", limit_dbm = 0 },
    ]
    [vary]
    constraints.1.limit_dbm = [10]
    "pattern.slant_deg" = [45]
    uncertainty.region.radius = [3]
    [curves]
    a = { uncertainty.pointing_deg = 2, constraints.rate = 5, objective.circuit_power_dbm = 20 }
    b = { uncertainty.receiver_error_db = "none" }
    """
    sweep = loaded(tmp_path, text)
    a, b = sweep.problem(0), sweep.problem(1)
    ball = Ball(3)
    assert a.uncertainty == Uncertainty(pointing_deg=2, receiver_error_db=-20, region=ball)
    assert b.uncertainty == Uncertainty(region=ball)
    assert (a.constraints[0].rate, b.constraints[0].rate) == (5, 1)
    found = a.constraints[1].limit, a.objective.circuit_power, a.pattern.slant
    assert found == pytest.approx((0.01, 0.1, np.pi / 4))
    bare = Sweep(vary={"uncertainty.pointing_deg": [2]})
    assert bare.problem(0).uncertainty == Uncertainty(pointing_deg=2)


def test_a_file_gives_every_new_field_as_python_does(tmp_path):
    grid = [f"{t},{p},1" for t in range(0, 181, 30) for p in range(0, 360, 30)]
    (tmp_path / "ball.csv").write_text("\n".join(["theta_deg,phi_deg,gain", *grid]))
    text = """
    [deployment]
    messages = "separate"
    xpr_db = 12
    eavesdropper_pattern = { kind = "grid", file = "ball.csv" }
    [vary]
    cautious = [false, true]
    max_roll_deg = [0, 90]
    objective = { fair = "max_min", weighted = { kind = "secrecy_rate", weights = [2] } }
    uncertainty = { exact = "none", shaky = { pointing_deg = 2 } }
    pattern.measured = { kind = "grid", file = "ball.csv" }
    """
    pattern = secmimo.load_pattern(tmp_path / "ball.csv")
    same = Sweep(
        deployment=Deployment(messages="separate", xpr_db=12, eavesdropper_pattern=pattern),
        vary={
            "cautious": [False, True],
            "max_roll_deg": [0, 90],
            "objective": {"fair": secmimo.MaxMin(), "weighted": secmimo.SecrecyRate([2])},
            "uncertainty": {"exact": None, "shaky": Uncertainty(pointing_deg=2)},
            "pattern": {"measured": pattern},
        },
    )
    assert list(differences(identify(loaded(tmp_path, text)), identify(same))) == []


LIMITS = replace(SMALL, constraints=[PerAntennaPower(0.05), PerAntennaPower(0.04)])


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("uncertainty.pointing_deg", -1, "must be from 0 to 45"),
        ("uncertainty.pointing_error", 1, "Uncertainty has no pointing_error; it has pointing_deg"),
        ("constraints.rate", 1, "none of the 2 entries has a rate"),
        ("constraints.limit_dbm", 1, "several entries have it"),
        ("constraints.2.limit_dbm", 1, "there is no entry 2"),
        ("pattern.slant_deg", 1, "there is nothing in which to set slant_deg"),
        ("power_dbm.x", 1, "float has no x"),
    ],
)
def test_a_bad_dotted_name_is_refused(name, value, message):
    with pytest.raises(InputError, match=f"vary.{name}: {message}"):
        Sweep(deployment=LIMITS, vary={name: [value]})


def test_what_no_solve_can_do_is_refused_before_the_folder_is_made(run, tmp_path):
    shaky = replace(SMALL, uncertainty=Uncertainty(pointing_deg=1, samples=8))
    exact = replace(SMALL, constraints=[MinSecrecyRate(2, outage=0.1)])
    for sweep, message in (
        (Sweep(deployment=exact), "outage: needs errors"),
        (Sweep(deployment=shaky, methods=["paper"]), "cannot design for errors"),
        (Sweep(vary={"receivers": [2]}, methods=["zero_forcing"]), "messages: ZeroForcing"),
    ):
        with pytest.raises(InputError, match=message):
            run(sweep)
    assert not (tmp_path / "out").exists()
    plain = Sweep(deployment=shaky, methods=["paper"], options={"robust": False}, trials=1)
    assert run(plain).failed == 0


def test_one_worker_loads_what_later_points_need(monkeypatch):
    seen = []
    monkeypatch.setattr("secmimo.solving.search.loading.load", lambda m: seen.append(m.errors))
    errors = {"exact": None, "shaky": Uncertainty(pointing_deg=1)}
    sweep = Sweep(deployment=SMALL, vary={"uncertainty": errors})
    worker.warm(transfer.pack(sweep, UserCode([])))
    assert {each is None for each in seen} == {True, False}


def test_workers_solve_on_one_thread(monkeypatch):
    monkeypatch.setenv("SECMIMO_THREADS", "8")
    with closing(LocalEngine(1)) as engine:
        assert engine._start(os.getenv, "SECMIMO_THREADS").result() == "1"
    monkeypatch.setattr(worker, "solve_rows", lambda *_: os.environ["SECMIMO_THREADS"])
    assert worker.solve_rows_on_one_thread(b"", [], 0) == "1"  # as on Dask
    assert os.environ["SECMIMO_THREADS"] == "8"
