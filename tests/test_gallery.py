"""The gallery: each study is short, public and shown in the manual, and runs on one draw."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from matplotlib.image import imread

import secmimo
from secmimo import experiments
from secmimo.experiments import run_sweep

ROOT = Path(__file__).parents[1]
PUBLIC = {"secmimo", "secmimo.experiments", "secmimo.uncertainty"}
each_study = pytest.mark.parametrize(
    "path", sorted((ROOT / "examples/gallery").glob("*.py")), ids=lambda path: path.stem
)


def run_small(sweep, out):
    """Two points of one draw with one worker, and one ascent in place of the search of `auto`."""
    vary = {
        name: dict(list(values.items())[:2]) if isinstance(values, Mapping) else values[:2]
        for name, values in sweep.vary.items()
    }
    curves = {
        label: curve if "method" in curve else {**curve, "effort": 0}
        for label, curve in sweep.curves.items()
    }
    small = replace(sweep, vary=vary, curves=curves, trials=1)
    results = run_sweep(small, out, workers=1, progress=False)
    assert not results.failed, set(results.rows()["error"])
    assert not results.infeasible
    return results


@each_study
def test_a_study_is_short_and_uses_public_names_only(path):
    text = path.read_text("utf-8")
    assert len(text.splitlines()) <= 42
    assert not re.search(r"\b_[a-zA-Z]", text)
    assert set(re.findall(r"^(?:from|import) (secmimo\S*)", text, re.M)) <= PUBLIC


@each_study
def test_the_manual_shows_a_study_as_it_is(path):
    page = ROOT / "docs" / ("uncertainty.md" if path.stem == "errors" else "gallery.md")
    text = page.read_text("utf-8")
    assert f"```py\n{path.read_text('utf-8')}```" in text, f"copy the script into {page.name}"
    assert f"(images/{path.stem}.png)" in text
    assert (ROOT / f"docs/images/{path.stem}.png").stat().st_size < 70_000


@pytest.mark.filterwarnings("error::secmimo.errors.InputWarning")
@each_study
def test_a_study_prints_its_numbers_and_draws_its_figure(path, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(experiments, "run_sweep", run_small)
    monkeypatch.setattr(secmimo, "solve", partial(secmimo.solve, effort=0))
    one_draw = re.sub(r"^draws = \d+$", "draws = 1", path.read_text("utf-8"), flags=re.M)
    names = {"__name__": "__main__", "__file__": str(path)}
    exec(compile(one_draw, path, "exec"), names)
    if "figure" in names:
        ticks = [tick for axes in names["figure"].axes for tick in axes.get_xticklabels()]
        assert not any("-" in tick.get_text() for tick in ticks)
    printed = capsys.readouterr().out
    assert re.search(r"\d\.\d\d", printed) and f"Saved {path.stem}.png" in printed
    assert imread(f"{path.stem}.png").std() > 0.01
