"""The two promises: programs written against a release still run, and its files still open."""

import csv
import json
import platform
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import secmimo
from releases import freeze
from secmimo.experiments import load_results, load_sweep, run_sweep

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("releases/*/surface.json"))
LATER_RELEASES = [release for release in RELEASES if (release / "goal_result.json").exists()]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


@pytest.fixture(params=LATER_RELEASES, ids=lambda path: path.name)
def later_release(request):
    """A release that has the files of version 2."""
    return request.param


def stored(release, name):
    return json.loads((release / name).read_text())


def test_every_name_and_flag_is_kept_and_takes_the_same_calls(release):
    now = freeze.surface()
    for name, old in stored(release, "surface.json").items():
        assert name in now
        if old is None:
            continue
        new = {parameter[0]: parameter for parameter in now[name]}
        for place, (key, kind, default) in enumerate(old):
            if key.startswith("_"):
                continue
            assert key in new, f"{name} lost {key}"
            assert kind == "KEYWORD_ONLY" or now[name][place][:2] == [key, kind], f"{name}: {key}"
            assert default in (None, new.pop(key)[2]), f"{name}: the default of {key} changed"
        assert all(default is not None for *_, default in new.values()), f"{name} needs more"


@pytest.mark.parametrize("scenario", ["scenario.json", "scenario.toml"])
@pytest.mark.parametrize("result", ["result.json", "result.npz", "result.mat"])
def test_a_scenario_and_its_result_open_whole(release, scenario, result):
    problem, old = secmimo.load_problem(release / scenario), stored(release, "result.json")
    loaded = secmimo.load_result(release / result)
    for each in loaded, secmimo.evaluate(problem, loaded.design):
        assert each.feasible
        for key in "secrecy_rate", "receiver_rates", "eavesdropper_rates":
            assert getattr(each, key) == pytest.approx(old[key], abs=1e-8)
        for report, entry in zip(each.constraints, old["constraints"], strict=True):
            assert report.name == entry["name"]
            assert report.slack == pytest.approx(entry["slack"], rel=1e-6, abs=1e-15)
    for key in "status", "method", "scheme", "seconds", "residual", "power_dual", "upper_bound":
        assert getattr(loaded, key) == old[key]
    assert loaded.block_seconds == old["block_seconds"]
    assert [loaded.history.tolist(), loaded.elapsed.tolist()] == [old["history"], old["elapsed"]]
    duals = [None if r.dual is None else r.dual.tolist() for r in loaded.constraints]
    assert duals == [entry["dual"] for entry in old["constraints"]]


def test_a_path_table_opens(release):
    old = freeze.problem().receivers[1].link
    new = secmimo.load_paths(release / "paths.csv", old.array)
    for key in "gain", "departure", "arrival":
        np.testing.assert_allclose(getattr(new, key), getattr(old, key), atol=1e-12)


@pytest.mark.parametrize("scenario", ["goal_scenario.json", "goal_scenario.toml"])
@pytest.mark.parametrize("result", ["goal_result.json", "goal_result.npz", "goal_result.mat"])
def test_a_result_of_version_2_opens_whole(later_release, scenario, result):
    old = stored(later_release, "goal_result.json")
    assert old["format_version"] == 2
    problem = secmimo.load_problem(later_release / scenario)
    loaded = secmimo.load_result(later_release / result)
    assert loaded.design.tx_rolls.tolist() == old["tx_rolls"]
    assert [rolls.tolist() for rolls in loaded.design.rx_rolls] == old["rx_rolls"]
    for each in loaded, secmimo.evaluate(problem, loaded.design):
        assert each.feasible
        for key in "objective", "secrecy_rate", "secrecy_rates", "eavesdropper_rates":
            assert getattr(each, key) == pytest.approx(old[key], abs=1e-7)
        for key in "objective_name", "objective_unit", "messages":
            assert getattr(each, key) == old[key]
        assert each.assessment.rates == pytest.approx(old["sampled_rates"], abs=1e-7)


def test_a_polarised_path_table_opens(later_release):
    old = freeze.polarised_paths()
    new = secmimo.load_paths(later_release / "polarised_paths.csv", old.array)
    for key in "jones", "departure", "arrival":
        np.testing.assert_allclose(getattr(new, key), getattr(old, key), atol=1e-12)


def check_boresight_table(result, table, scratch):
    secmimo.save_orientations(secmimo.load_design(result), scratch / "new.csv")
    old = list(csv.reader(table.read_text().splitlines()))
    new = list(csv.reader((scratch / "new.csv").read_text().splitlines()))
    assert new == old


def test_the_boresight_table_keeps_its_columns(release, tmp_path):
    check_boresight_table(release / "result.json", release / "boresights.csv", tmp_path)


def test_the_boresight_table_keeps_its_rolls(later_release, tmp_path):
    result = later_release / "goal_result.json"
    check_boresight_table(result, later_release / "goal_boresights.csv", tmp_path)


def check_opens_and_resumes(stored_folder, sweep, scratch):
    folder = shutil.copytree(stored_folder, scratch / "sweep")
    old = pd.read_csv(folder / "results.csv")
    summary = pd.read_csv(folder / "summary.csv")
    opened = load_results(folder)
    np.testing.assert_allclose(opened.summary()["mean"], summary["mean"])
    assert set(old.columns) <= set(opened.rows().columns)

    rows = run_sweep(sweep, folder, trials=2 * sweep.trials, workers=1, progress=False).rows()
    assert len(rows) == 2 * len(old)
    solved = rows["status"] != "infeasible"
    assert rows["secrecy_rate"][solved].notna().all()
    assert list(rows["status"][: len(old)]) == list(old["status"])
    # Equal seconds show that the stored rows were not solved again.
    for column in {"secrecy_rate", "seconds", "objective", "delivered_rate"} & set(old.columns):
        np.testing.assert_allclose(rows[column][: len(old)], old[column], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*was begun with other packages")
@pytest.mark.parametrize("name", ["file_sweep", "block_sweep"])
def test_a_sweep_folder_opens_and_resumes(release, name, tmp_path):
    sweep = load_sweep(release / "sweep.toml") if name == "file_sweep" else freeze.block_sweep()
    check_opens_and_resumes(release / name, sweep, tmp_path)


@pytest.mark.filterwarnings("ignore:.*was begun with other packages")
def test_a_sweep_folder_with_infeasible_rows_opens_and_resumes(later_release, tmp_path):
    sweep = load_sweep(later_release / "goal_sweep.toml")
    check_opens_and_resumes(later_release / "goal_sweep", sweep, tmp_path)


@pytest.mark.filterwarnings("ignore:.*was begun with other packages")
def test_a_sweep_folder_of_a_users_function_opens_and_resumes(later_release, tmp_path):
    written_by = stored(later_release, "term_sweep/experiment.json")["versions"][0]["python"]
    if written_by.split(".")[:2] != list(platform.python_version_tuple()[:2]):
        pytest.skip("the folder knows the function by its bytecode, which another Python changes")
    check_opens_and_resumes(later_release / "term_sweep", freeze.term_sweep(), tmp_path)
