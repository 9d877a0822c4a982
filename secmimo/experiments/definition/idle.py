"""Settings of a sweep that have no effect on any of its solves."""

import inspect
from collections.abc import Iterator, Sequence

from secmimo.experiments.definition.sweep import Sweep
from secmimo.solving.solve import solve

# Why `Cell.effective_options` may leave out each of these.
_PURPOSES = {
    "effort": 'it only scales the search of method "auto"',
    "reoptimise": 'only the scheme "discrete" uses it',
    "robust": "it needs an uncertainty",
}
_SOLVE_PARAMETERS = inspect.signature(solve).parameters


def idle_settings(sweep: Sweep, have_errors: Sequence[bool]) -> Iterator[str]:
    """A warning for each, given for each cell whether its problems have an uncertainty."""
    yield from _idle_options(sweep, have_errors)
    yield from _overridden_options(sweep)
    if sweep.methods != {"auto": "auto"} and not _uses_methods(sweep):
        yield "methods: has no effect, as every curve has a method of its own"
    if sweep.plot == "promised" and not any(have_errors):
        yield 'plot: "promised" draws each rate twice, as no curve has an uncertainty'


def _idle_options(sweep: Sweep, have_errors: Sequence[bool]) -> Iterator[str]:
    used = set()
    left_out = {}  # the option's name, by the place where it is given
    for cell, has_errors in zip(sweep.plan.cells, have_errors, strict=True):
        effective = cell.effective_options(has_errors)
        for name, place in cell.option_places.items():
            if name in effective:
                used.add(place)
            elif cell.options[name] != _SOLVE_PARAMETERS[name].default:  # which is no slip
                left_out[place] = name
    for place, name in left_out.items():
        if place not in used:
            yield f"{place}: has no effect, as {_PURPOSES[name]}"


def _overridden_options(sweep: Sweep) -> Iterator[str]:
    for name in sweep.options:
        place = f"options.{name}"
        if all(cell.option_places[name] != place for cell in sweep.plan.cells):
            yield f"{place}: has no effect, as `vary` or every curve sets it too"


def _uses_methods(sweep: Sweep) -> bool:
    if sweep.schemes or not sweep.curves:
        return True
    return any("method" not in own for own in sweep.curves.values())
