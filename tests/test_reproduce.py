"""The paper's figures, and the report on its claims."""

import importlib.util
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import secmimo
from secmimo.cli import main
from secmimo.experiments import load_sweep
from secmimo.experiments.figures import FIGURES, figure_file
from secmimo.experiments.storage.database import RowOutcome

pytestmark = pytest.mark.filterwarnings("error::secmimo.errors.InputWarning")

spec = importlib.util.spec_from_file_location(
    "reproduction", Path(__file__).parents[1] / "benchmarks" / "reproduction.py"
)
reproduction = importlib.util.module_from_spec(spec)
spec.loader.exec_module(reproduction)


def figure(folder, name, method="auto", scattering="printed"):
    (folder / "figure.toml").write_text(figure_file(name, method, scattering))
    return load_sweep(folder / "figure.toml")


@pytest.mark.parametrize("name", FIGURES)
def test_method_and_scattering_reach_every_curve(tmp_path, name):
    cells = figure(tmp_path, name, "paper", "bistatic").plan.cells
    assert {(cell.method, cell.deployment.scattering) for cell in cells} == {("paper", "bistatic")}


@pytest.mark.parametrize("name", FIGURES)
def test_no_point_of_a_figure_is_taken_for_a_slip(tmp_path, name):
    for cell in figure(tmp_path, name).plan.cells:
        assert replace(cell.deployment).draw(0).streams == cell.deployment.streams


def test_each_claim_is_at_a_point_of_its_figure(tmp_path):
    for claim in reproduction.claims():
        cells = figure(tmp_path, f"fig{claim.figure}").plan.cells
        assert set(claim.points({})) <= {(cell.deployment, cell.scheme) for cell in cells}, claim


def test_a_single_figure_writes_into_the_folder_itself(tmp_path):
    command = ["reproduce", "fig3", "--out", str(tmp_path), "--trials", "1", "--workers", "1"]
    assert main([*command, "--scattering", "bistatic"]) == 0
    rows = pd.read_csv(tmp_path / "results.csv").set_index(["curve", "transmitter_shape"])
    problem = secmimo.Deployment(transmitter_shape=(7, 7), scattering="bistatic").draw(0)
    alone = secmimo.solve(problem, scheme="rfoa")
    assert rows.loc[("RFOA", "7x7"), "secrecy_rate"] == pytest.approx(alone.secrecy_rate)
    assert load_sweep(tmp_path / "sweep.toml").deployment.scattering == "bistatic"
    assert main(command) == 2  # the other scattering model is another experiment


def test_several_figures_get_a_folder_each_and_a_report(tmp_path, capsys):
    command = ["reproduce", "--out", str(tmp_path / "auto"), "--trials", "1", "--workers", "1"]
    assert main([*command[:1], "fig2", "fig8", *command[1:]]) == 2
    assert "fig8" in capsys.readouterr().err and not (tmp_path / "auto").exists()
    assert main([*command[:1], "fig2", "fig6", *command[1:]]) == 0
    assert (tmp_path / "auto" / "fig2" / "convergence.csv").exists()
    rows = pd.read_csv(tmp_path / "auto" / "fig6" / "results.csv")
    rates = rows.set_index(["curve", "power_dbm"])["secrecy_rate"]
    gain = 100 * (rates["N = Q = 4, d = 4", 25] / rates["N = Q = 4, d = 2", 25] - 1)
    assert f"25 dBm | 28% | not run | {gain:z.1f}% " in reproduction.report(tmp_path)


def test_the_report_counts_draws_that_break_the_order():
    def solves(*rates):
        return {
            trial: rate and RowOutcome(trial, "stalled", rate) for trial, rate in enumerate(rates)
        }

    data = {
        reproduction.point({}): solves(10, 9.96, 9, None),
        reproduction.point({"scheme": "rfoa"}): solves(9, 10, 10, 10),
    }
    line = "| proposed ≥ rfoa | 3 | 1 | 10.00% (9.000 < 10.000) at seed 2, defaults<br>0.40%"
    assert line in reproduction.order_table(data)
