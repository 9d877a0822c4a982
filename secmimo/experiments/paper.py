"""The paper's figures, each an ordinary sweep file in figures/."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from secmimo import checks
from secmimo.io.atomic import FilePath
from secmimo.solving.methods import METHODS
from secmimo.statement.problem import SCATTERING

if TYPE_CHECKING:
    from secmimo.experiments.results import SweepResults

FIGURES = ("fig2", "fig3", "fig4", "fig5", "fig6", "fig7")


def reproduce(
    out: FilePath,
    figures: str | Iterable[str] = FIGURES,
    *,
    method: str = "auto",
    scattering: str = "printed",
    trials: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = True,
) -> dict[str, SweepResults]:
    """Make figures of the paper, and leave each one's sweep file beside it as sweep.toml.

    Args:
        out: The folder of a single figure. Several get a folder each inside it.
        figures: Any of "fig2" to "fig7".
        method: Its name.
        scattering: "printed" or "bistatic".
        trials: 100 by default.
        workers: As for `run_sweep`.
        scheduler: Likewise.
        progress: Likewise.

    Returns:
        The results of each figure, by its name.
    """
    from secmimo.experiments.running.runner import run_sweep

    listed = [figures] if isinstance(figures, str) else checks.items("figures", figures, str)
    texts = {name.lower(): figure_file(name.lower(), method, scattering) for name in listed}
    results = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in texts.items():
            source = Path(scratch, f"{name}.toml")
            source.write_text(text, encoding="utf-8")
            results[name] = run_sweep(
                source,
                Path(out, name) if len(texts) > 1 else out,
                trials=trials,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
    return results


def figure_file(name: str, method: str, scattering: str) -> str:
    """The text of a figure's sweep file, set to this method and scattering model."""
    checks.choice("figure", name, FIGURES)
    checks.choice("method", method, METHODS)
    checks.choice("scattering", scattering, SCATTERING)
    text = (resources.files(__package__) / "figures" / f"{name}.toml").read_text(encoding="utf-8")
    return text.replace('"auto"', f'"{method}"').replace('"printed"', f'"{scattering}"')
