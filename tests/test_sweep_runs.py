"""Sweeps on real workers: the same rates on every engine, and nothing lost."""

import importlib
import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import psutil
import pytest

import secmimo
from secmimo import Deployment, InputError
from secmimo.cli import main
from secmimo.experiments import Sweep, load_results, load_sweep, run_sweep

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

FILE = """
trials = 4
schemes = ["proposed", "random"]
deployment.transmitter_shape = [2, 2]
vary.receivers = [1, 2]
"""

# It has no `__main__` guard. While the file "gate" exists, it never gets past trial 1.
SCRIPT = """
import os, sys, time
import secmimo
from secmimo.experiments import Sweep, run_sweep

class Gated(secmimo.Deployment):
    def draw(self, seed):
        while seed and os.path.exists("gate"):
            time.sleep(0.3)
            if seed == 1:
                break
        return super().draw(seed)

deployment = Gated(transmitter_shape=(2, 2))
sweep = Sweep(deployment=deployment, vary={"receivers": [1, 2]}, schemes=["proposed", "random"])
run_sweep(sweep, "out", trials=4, workers=int(sys.argv[1]))
"""


@pytest.fixture(scope="module")
def expected():
    """The rates of FILE, from plain solves."""
    return [
        secmimo.solve(problem, scheme=scheme, seed=seed).secrecy_rate
        for seed in range(4)
        for problem in [
            Deployment(transmitter_shape=(2, 2), receivers=k).draw(seed) for k in (1, 2)
        ]
        for scheme in ("proposed", "random")
    ]


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mine.toml").write_text(FILE)
    return tmp_path / "mine.toml"


def written(folder):
    exact = {"secrecy_rate": lambda text: float(text or "nan")}
    return list(pd.read_csv(folder / "results.csv", converters=exact)["secrecy_rate"])


def until(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)


def has_rows(folder):
    return (folder / "experiment.json").exists() and len(load_results(folder).rows()) > 0


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def python(folder, *args):
    """A Python process in a group of its own, which ends with the block."""
    with (folder / "log").open("a") as log:
        process = subprocess.Popen(
            [sys.executable, *args], cwd=folder, stdout=log, stderr=log, start_new_session=True
        )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_a_killed_script_frees_its_folder_and_goes_on(tmp_path, expected):
    (tmp_path / "study.py").write_text(SCRIPT)
    (tmp_path / "gate").touch()
    out = tmp_path / "out"
    with python(tmp_path, "study.py", "1") as driver:
        until(lambda: has_rows(out))
        with pytest.raises(InputError, match="another sweep is writing"):
            run_sweep(Sweep(), out)
        workers = psutil.Process(driver.pid).children(recursive=True)
        driver.kill()
        until(lambda: all(map(gone, workers)))
    before = load_results(out).rows()
    assert workers and 0 < len(before) < 16

    (tmp_path / "gate").unlink()
    with python(tmp_path, "study.py", "2") as driver:
        assert driver.wait(180) == 0, (tmp_path / "log").read_text()
    assert written(out) == expected
    assert (
        load_results(out).rows()[: len(before)].equals(before)
    )  # the same times: not solved again


def test_ctrl_c_keeps_what_is_solved(tmp_path, file, expected, capsys):
    command = ["sweep", str(file), "--out", str(tmp_path / "out"), "--workers", "1"]
    with python(tmp_path, "-m", "secmimo", *command, "--trials", "100000000") as driver:
        until(lambda: has_rows(tmp_path / "out"))
        workers = psutil.Process(driver.pid).children(recursive=True)
        os.killpg(driver.pid, signal.SIGINT)
        assert driver.wait(180) == 130
        until(lambda: all(map(gone, workers)))
    log = (tmp_path / "log").read_text()
    assert "the same command goes on" in log and "Traceback" not in log
    assert main(command) == 0
    assert "16 solved, 0 failed" in capsys.readouterr().out
    assert written(tmp_path / "out") == expected
    assert load_sweep(tmp_path / "out" / "sweep.toml").solve(13).secrecy_rate == expected[13]


def test_a_full_disk_loses_nothing_and_more_trials_extend(tmp_path, file, expected, monkeypatch):
    out, connect = tmp_path / "out", sqlite3.connect
    before = run_sweep(file, out, trials=2, workers=1).rows()

    def full(*args, **options):
        connection = connect(*args, **options)
        connection.execute("PRAGMA max_page_count = 1")  # the file cannot grow
        return connection

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", full)
        with pytest.raises(OSError, match="disk is full"):
            run_sweep(file, out, trials=10_000, workers=1)
    assert written(out) == expected[:8]
    assert run_sweep(file, out, workers=1).rows()[:8].equals(before)
    assert written(out) == expected


def faulty(marker, deadly):
    """Trial 1 raises for K = 2, trial 2 kills one worker, and trial 3 may kill all for K = 2."""

    @dataclass(frozen=True, kw_only=True)
    class Faulty(Deployment):
        def draw(self, seed):
            if (seed, self.receivers) == (1, 2):
                raise ZeroDivisionError("in my code")
            if (seed == 2 and not marker.exists()) or (seed, self.receivers) == (deadly, 2):
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().draw(seed)

    deployment = Faulty(transmitter_shape=(2, 2))
    return Sweep(deployment=deployment, vary={"receivers": [1, 2]}, trials=4)


def test_errors_and_dead_workers_are_recorded(tmp_path, expected):
    results = run_sweep(faulty(tmp_path / "died", deadly=3), tmp_path / "out", workers=1)
    rates = np.array(expected[::2])
    rates[[3, 7]] = np.nan
    np.testing.assert_array_equal(written(tmp_path / "out"), rates)
    errors = results.rows()["error"]
    assert errors[3] == "ZeroDivisionError: in my code" and "worker died" in errors[7]
    assert list(results.summary()["failed"]) == [0, 2]
    assert list(results.summary()["mean"]) == pytest.approx(np.nanmean(rates.reshape(4, 2), axis=0))


POWERED = """
import dataclasses, secmimo
DBM = 0
class Powered(secmimo.Deployment):
    def draw(self, seed):
        return dataclasses.replace(super().draw(seed), power=secmimo.dbm_to_watts(DBM))
"""


def test_dask_gives_the_same_rates_and_survives_a_worker(tmp_path, file, expected, monkeypatch):
    pytest.importorskip("distributed")
    (tmp_path / "powered.py").write_text(POWERED)  # the workers import from their folder
    monkeypatch.syspath_prepend(tmp_path)
    powered = importlib.import_module("powered")
    powered.DBM = 20
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    local += ["--scheduler-file", "cluster.json"]
    work = ["-m", "dask", "worker", *local, "--nthreads", "1", "--no-nanny"]
    work += ["--local-directory", str(tmp_path)]
    with (
        python(tmp_path, "-m", "dask", "scheduler", *local, "--port", "0"),
        python(tmp_path, *work) as first,
        python(tmp_path, *work) as second,
    ):
        until(lambda: (tmp_path / "log").read_text().count("Registered to") == 2)
        address = json.loads((tmp_path / "cluster.json").read_text())["address"]
        assert main(["sweep", str(file), "--out", str(tmp_path / "a"), "--scheduler", address]) == 0
        assert written(tmp_path / "a") == expected

        sweep = Sweep(deployment=powered.Powered(transmitter_shape=(2, 2)), trials=4)
        run_sweep(sweep, tmp_path / "set", scheduler=address)
        assert written(tmp_path / "set") == expected[::4]

        results = run_sweep(faulty(tmp_path / "died", None), tmp_path / "b", scheduler=address)
        assert {first.poll(), second.poll()} == {None, -signal.SIGKILL}
    rates = np.array(expected[::2])
    rates[3] = np.nan
    np.testing.assert_array_equal(results.rows()["secrecy_rate"], rates)


BLOCK = """
import secmimo
from secmimo.experiments import Sweep, run_sweep

class Fade(secmimo.Block):
    def __init__(self, share):
        self.share, self.calls = share, 0

    def supports(self, constraint):
        return True

    def update(self, state):
        self.calls += 1  # no row may see the calls of another
        noise = state.design.artificial_noise * self.share / self.calls
        return state.with_design(artificial_noise=noise)

class Corner(secmimo.SignalConstraint):
    limit = 0.09

    def load(self, precoder, artificial_noise, channels):
        import cvxpy
        return cvxpy.sum_squares(precoder[0])

deployment = secmimo.Deployment(transmitter_shape=(2, 2), constraints=[Corner()])
sweep = Sweep(deployment=deployment, methods={"mine": [Fade(0.5)]}, options={"max_iterations": 1})
"""


def test_a_notebooks_block_and_constraint_are_swept_and_recognised(tmp_path):
    def define(text):
        space = {"__name__": "__main__"}
        exec(text, space)
        return space["sweep"]

    sweep, fresh = define(BLOCK), define(BLOCK)
    run_sweep(sweep, tmp_path, trials=3, workers=1)
    assert written(tmp_path) == [fresh.solve(row).secrecy_rate for row in range(3)]
    for again in (sweep, fresh):
        assert run_sweep(again, tmp_path, trials=3).failed == 0
    for edit in [("Fade(0.5)", "Fade(0.4)"), ("/ self.calls", "* 1"), ("precoder[0]", "precoder")]:
        with pytest.raises(InputError, match="different experiment"):
            run_sweep(define(BLOCK.replace(*edit)), tmp_path, trials=3)


def test_settings_that_no_draw_can_have_claim_no_folder(tmp_path):
    sweep = Sweep(deployment=Deployment(constraints=[secmimo.PerAntennaPower([1, 1])]))
    with pytest.raises(InputError, match=r"constraints\[0\].*at curve = proposed"):
        run_sweep(sweep, tmp_path / "out")
    limited = Deployment(constraints=[secmimo.PerAntennaPower(1)])
    methods = {"mine": [secmimo.MmseWeights(), secmimo.BisectionBeamforming()]}
    with pytest.raises(InputError, match="cannot honour PerAntennaPower"):
        run_sweep(Sweep(deployment=limited, methods=methods), tmp_path / "out")
    with pytest.raises(InputError, match="workers: must be at least 1"):
        run_sweep(replace(sweep, deployment=Deployment()), tmp_path / "out", workers=0)
    assert not (tmp_path / "out").exists()
