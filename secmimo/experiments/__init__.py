"""Monte-Carlo sweeps, plots and the paper's figures."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from secmimo.experiments.paper import reproduce
    from secmimo.experiments.results import SweepResults, load_results
    from secmimo.experiments.running.runner import run_sweep
    from secmimo.experiments.scene_plots import draw_scene, plot_design
    from secmimo.experiments.sweep import Sweep
    from secmimo.experiments.sweep_file import load_sweep

__all__ = [
    "Sweep",
    "SweepResults",
    "draw_scene",
    "load_results",
    "load_sweep",
    "plot_design",
    "reproduce",
    "run_sweep",
]

# `import secmimo` comes through here for Deployment, and must not pay for the rest.
_MODULES = {
    "Sweep": "sweep",
    "SweepResults": "results",
    "draw_scene": "scene_plots",
    "load_results": "results",
    "load_sweep": "sweep_file",
    "plot_design": "scene_plots",
    "reproduce": "paper",
    "run_sweep": "running.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
