"""Monte-Carlo sweeps, plots and the paper's figures."""

# A sweep goes through the folders in this order: definition/ spells it out as solves, running/
# hands those to workers, storage/ keeps what they return, and tables/ and plots/ report it.

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from secmimo.experiments.definition.sweep import Sweep
    from secmimo.experiments.definition.sweep_file import load_sweep
    from secmimo.experiments.paper import reproduce
    from secmimo.experiments.plots.design.picture import plot_design
    from secmimo.experiments.plots.design.scene import draw_scene
    from secmimo.experiments.results import SweepResults, load_results
    from secmimo.experiments.running.runner import run_sweep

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

# Each name is imported on first use. pandas and Matplotlib are slow to load, and neither the
# command line's start nor a worker needs them.
_MODULE_OF_NAME = {
    "Sweep": "definition.sweep",
    "SweepResults": "results",
    "draw_scene": "plots.design.scene",
    "load_results": "results",
    "load_sweep": "definition.sweep_file",
    "plot_design": "plots.design.picture",
    "reproduce": "paper",
    "run_sweep": "running.runner",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF_NAME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f"{__name__}.{_MODULE_OF_NAME[name]}")
    return getattr(module, name)


def __dir__() -> list[str]:
    return __all__
