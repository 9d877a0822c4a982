"""The values of a varied setting as labels in tables and as positions on a plot."""

import re
from collections.abc import Iterable
from numbers import Real as RealNumber
from typing import Any

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.definition.names import check_distinct
from secmimo.experiments.layout import Axis, Label
from secmimo.statement.terms import Objective


def define_axis(name: str, values: Iterable[Any]) -> Axis:
    """The axis of a varied setting. It is numeric if each value has a position of its own.

    Args:
        name: The setting's key in `vary`.
        values: A list of values, or a mapping whose keys label them.
    """
    labels = []
    positions = []
    for value in values:
        label, position = _label_and_position(name, value)
        labels.append(label)
        if position is not None:
            positions.append(position)
    check_distinct(f"vary.{name}", labels)

    is_numeric = len(set(positions)) == len(labels)
    return Axis(name=name, labels=labels, positions=positions if is_numeric else None)


def _label_and_position(name: str, value: Any) -> tuple[Label, float | None]:
    """A value's label, and its position if it is a number, the shape of an array or a box."""
    where = f"vary.{name}"
    if isinstance(value, str):
        return value, None
    if isinstance(value, bool):
        return str(value).lower(), None
    if isinstance(value, RealNumber):
        number = checks.number(where, value)
        label = value if isinstance(value, int) else number
        return label, number
    if value is None:
        label_of_none = "secrecy rate" if name == "objective" else "none"
        return label_of_none, None
    if isinstance(value, Objective):
        return _objective_label(value), None
    if "." in name and isinstance(value, list | tuple):
        entries = checks.real(where, value, None)
        return ", ".join(f"{entry:g}" for entry in entries), None
    if name.endswith("shape"):
        along_x, along_y = checks.real(where, value, 2).tolist()
        return f"{along_x:g}x{along_y:g}", along_x * along_y
    if name == "move_within":
        sides = checks.real(where, value, 3).tolist()
        return " x ".join(f"{side:g}" for side in sides), max(sides)
    if name.endswith("distance"):
        nearest, farthest = checks.real(where, value, 2).tolist()
        return f"{nearest:g} to {farthest:g}", None
    raise InputError(f"{where}: these values need labels; give a table of label: value")


def _objective_label(objective: Objective) -> str:
    """The name that the user gave an objective, or its class in words, as "least power"."""
    class_in_words = re.sub(r"\B([A-Z])", r" \1", type(objective).__name__).lower()
    return getattr(objective, "name", class_in_words)
