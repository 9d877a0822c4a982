"""`reproduce`, which runs the sweeps of the paper's figures."""

from __future__ import annotations

import tempfile
from collections.abc import Iterable
from pathlib import Path

from secmimo import checks
from secmimo.experiments.figures import FIGURES, figure_file
from secmimo.experiments.results import SweepResults
from secmimo.experiments.running.runner import run_sweep
from secmimo.io.atomic import FilePath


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
        method: The name of the method that solves every draw.
        scattering: "printed" or "bistatic".
        trials: The number of draws; 100 by default.
        workers: The number of local processes; by default one for each core.
        scheduler: The address of a Dask scheduler, in place of local processes.
        progress: Whether to show a bar on standard error.

    Returns:
        The results of each figure, by its name.
    """
    if isinstance(figures, str):
        figures = [figures]
    names = [name.lower() for name in checks.items("figures", figures, str)]
    # All files first, so that a bad name is refused before any figure takes its time.
    texts = {name: figure_file(name, method, scattering) for name in names}

    results = {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, text in texts.items():
            sweep_file = Path(scratch, f"{name}.toml")
            sweep_file.write_text(text, encoding="utf-8")
            folder = Path(out, name) if len(texts) > 1 else out
            results[name] = run_sweep(
                sweep_file,
                folder,
                trials=trials,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
    return results
