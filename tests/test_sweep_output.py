"""Dispatch, statistics, tables and plots, on made-up solves so that no worker is needed."""

import csv
import json
from collections import Counter
from concurrent.futures import Future

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from secmimo import InputError, SolverError
from secmimo.experiments import Sweep, load_results, run_sweep
from secmimo.experiments.running.dispatch import MAX_BATCH, dispatch
from secmimo.experiments.running.engines import Engine
from secmimo.experiments.storage import database
from secmimo.experiments.storage.code_record import CodeRecord
from secmimo.experiments.storage.database import FAILED, RowOutcome
from secmimo.experiments.storage.folder import claim
from secmimo.experiments.storage.identity import identify
from secmimo.experiments.tables.statistics import Paired


class Flaky(Engine):
    """Has time for a few rows of each batch, always dies at `deadly` and once at `unlucky`."""

    def __init__(self, size, pace, deadly=(), unlucky=(), starts=True):
        self.size, self.pace, self.starts = size, pace, starts
        self.deadly, self.unlucky, self.running = set(deadly), set(unlucky), 0

    def slots(self):
        return self.size

    def warm(self, payload):
        return self.ended([] if self.starts else None)

    def submit(self, payload, rows):
        reached = set(rows[: self.pace])
        dies = reached & (self.deadly | self.unlucky)
        self.unlucky -= reached
        return self.ended(
            None if dies else [RowOutcome(row, "ok", 1.0) for row in rows[: self.pace]]
        )

    def ended(self, value):
        self.running += 1
        assert self.running <= self.size
        future = Future()
        future.set_result(value)
        return future

    def collect(self, future):
        self.running -= 1
        return future.result()

    def close(self):
        pass


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.integers(1, 500), st.integers(1, 5), st.integers(1, 300), st.data())
def test_every_row_arrives_once_and_only_deadly_ones_fail(count, slots, pace, data):
    deadly, unlucky = (data.draw(st.sets(st.integers(0, count - 1), max_size=4)) for _ in "ab")
    engine = Flaky(slots, pace, deadly, unlucky)
    solves = [s for arrived in dispatch(engine, b"", iter(range(count)), count) for s in arrived]
    assert Counter(solve.row for solve in solves) == Counter(range(count))
    assert {solve.row for solve in solves if solve.status == FAILED} == deadly


def test_a_huge_sweep_has_few_rows_pending():
    rows, done = iter(range(10**9)), 0
    for _, arrived in zip(range(500), dispatch(Flaky(4, 7), b"", rows, 10**9), strict=False):
        done += len(arrived)
    assert done > 10_000
    assert next(rows) - done <= 4 * MAX_BATCH


def test_workers_that_cannot_start_are_an_error_and_not_failed_rows():
    with pytest.raises(SolverError, match="before their first solve"):
        list(dispatch(Flaky(2, 1, starts=False), b"", iter(range(5)), 5))


def test_the_interval_of_a_percent_gain_covers_the_truth_19_times_in_20():
    rng = np.random.default_rng(0)
    base = rng.gamma(9, 2, (60, 4000))
    gain = Paired(4000).add(base + rng.gamma(4, 4.5 / 4, base.shape), base).percent()
    assert np.mean((gain.low < 25) & (gain.high > 25)) == pytest.approx(0.95, abs=0.012)


def fill(folder, sweep, rates):
    """Store the rates (trials, cells) in a shuffled order; NaN is a failed solve."""
    solves = [
        RowOutcome(row, FAILED, error="SolverError: no")
        if np.isnan(rate)
        else RowOutcome(row, "stalled", rate, 1 + row % 3, 0.1, "", history(rate, row).tobytes())
        for row, rate in enumerate(np.ravel(rates).tolist())
    ]
    claimed = claim(folder, identify(sweep), CodeRecord(), sweep.plan.layout)
    with claimed, database.connect(folder) as stored:
        stored.add(solves[i] for i in np.random.default_rng(0).permutation(len(solves)))
    return load_results(folder)


def history(rate, row):
    return np.linspace(0, rate, 2 + row % 3)


def test_the_summary_agrees_with_scipy_and_leaves_out_failures(tmp_path):
    rates = np.random.default_rng(1).gamma(9, 2, (1200, 4))  # more than one chunk
    rates[[3, 700], 2] = rates[5, 3] = np.nan
    sweep = Sweep(vary={"streams": [1, 2]}, schemes=["proposed", "foa"], trials=1201)
    results = fill(tmp_path, sweep, rates)
    line = results.summary(baseline="foa").iloc[2]
    own, both = rates[~np.isnan(rates[:, 2]), 2], rates[~np.isnan(rates).any(axis=1)]
    assert tuple(line[["curve", "streams", "solved", "failed"]]) == ("proposed", 2, 1198, 2)
    assert line["pairs"] == 1197
    assert line["mean"] == pytest.approx(own.mean())
    interval = stats.ttest_1samp(own, 0).confidence_interval()
    assert (line["low"], line["high"]) == pytest.approx(interval)
    interval = stats.ttest_rel(both[:, 2], both[:, 3]).confidence_interval()
    assert (line["gain_low"], line["gain_high"]) == pytest.approx(interval)
    assert line["gain_percent"] == pytest.approx(100 * (both[:, 2].sum() / both[:, 3].sum() - 1))
    np.testing.assert_array_equal(results.rows()["secrecy_rate"], rates.ravel())
    assert results.failed == 3
    assert "4797 solved, 3 failed, 4 not run yet" in str(results)
    assert "row 14:\n  SolverError: no" in str(results)


def test_an_ended_solve_keeps_its_last_rate_in_the_convergence(tmp_path):
    results = fill(tmp_path, Sweep(trials=4, plot="convergence"), [6, 6, 6, np.nan])
    assert list(results.convergence()["mean"]) == pytest.approx([0, 11 / 3, 16 / 3, 6])
    np.testing.assert_allclose(results.plot().axes[0].lines[0].get_ydata(), [0, 11 / 3, 16 / 3, 6])


def test_the_plot_shows_the_means_in_the_order_of_the_axis(tmp_path):
    vary = {"transmitter_shape": [(3, 3), (2, 2)], "power_dbm": [0, 10]}
    figure = fill(tmp_path, Sweep(vary=vary, trials=2), [[1, 2, 3, 4], [3, 4, 5, 6]]).plot()
    first, second = figure.axes[0].lines
    assert first.get_xydata().tolist() == [[4, 4], [9, 2]]
    assert second.get_xydata().tolist() == [[4, 5], [9, 3]]
    assert first.get_marker() != second.get_marker()
    assert first.get_linestyle() != second.get_linestyle()
    assert figure.legends[0].get_texts()[1].get_text().endswith("= 10 dBm")


def test_labels_stay_text_in_a_spreadsheet(tmp_path):
    risky, safe = ["=1+1", "-x", "@a", "1/2", "1e3", "TRUE"], ['θ, "q"', "5 dBm", r"$\bad$", "_a"]
    sweep = Sweep(curves={label: {} for label in risky + safe}, trials=1)
    fill(tmp_path, sweep, np.arange(10) / 7)
    results = run_sweep(sweep, tmp_path)  # has nothing left to solve
    for name in ("results.csv", "summary.csv"):
        with (tmp_path / name).open(encoding="utf-8-sig", newline="") as file:
            assert [row["curve"] for row in csv.DictReader(file)] == ["'" + r for r in risky] + safe
    assert list(results.rows()["curve"]) == risky + safe
    table = pd.read_csv(tmp_path / "results.csv", converters={"secrecy_rate": float})
    assert list(table["secrecy_rate"]) == list(np.arange(10) / 7)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    assert b"/Type3" not in (tmp_path / "plot.pdf").read_bytes()


def test_a_folder_that_is_not_ours_to_write_is_refused(tmp_path):
    sweep = Sweep(trials=1)
    fill(tmp_path / "a", sweep, [1.0])
    with pytest.raises(InputError, match=r"different experiment \(seed was 0 and is now 1\)"):
        run_sweep(Sweep(seed=1), tmp_path / "a")
    assert list(load_results(tmp_path / "a").rows()["secrecy_rate"]) == [1.0]

    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match=r"has a results\.csv"):
        run_sweep(sweep, tmp_path)
    with pytest.raises(InputError, match="is a file"):
        run_sweep(sweep, tmp_path / "results.csv")
    with pytest.raises(InputError, match="not the folder of a sweep"):
        load_results(tmp_path)
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_newer_damaged_and_older_folders(tmp_path):
    sweep, path = Sweep(trials=1), tmp_path / "experiment.json"
    fill(tmp_path, sweep, [1.0])
    manifest = json.loads(path.read_text())
    assert manifest["versions"][0]["numpy"] == np.__version__
    for text, message in (('{"format_version": 3}', "newer secmimo"), ("{", "is damaged")):
        path.write_text(text)
        with pytest.raises(InputError, match=message):
            run_sweep(sweep, tmp_path)
    manifest["versions"][0]["numpy"] = "1.0"
    path.write_text(json.dumps(manifest))
    with pytest.warns(UserWarning, match="numpy was 1.0"):
        fill(tmp_path, sweep, [1.0])
    assert len(json.loads(path.read_text())["versions"]) == 2
    (tmp_path / "solves.sqlite").write_text("not a database" * 100)
    with pytest.raises(OSError, match="Remove it"):
        run_sweep(sweep, tmp_path)
