"""Checks of the keys and labels that a user gives in a sweep."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from secmimo.errors import InputError


def checked_table(
    where: str, table: object, keys: Collection[str] | None = None, roots: Collection[str] = ()
) -> dict[str, Any]:
    """A copy of a mapping whose keys are text.

    Args:
        where: The mapping's name, for messages.
        table: What the user gave.
        keys: The allowed keys; None allows any.
        roots: Names that may also begin a dotted key, as in `uncertainty.outage`.
    """
    if not isinstance(table, Mapping):
        raise InputError(f"{where}: expected a table of names and values, got {table!r:.60}")
    for key in table:
        if not isinstance(key, str) or not key.strip():
            raise InputError(f"{where}: expected text for each name, got {key!r:.60}")
        root = key.partition(".")[0]
        if keys is not None and key not in keys and root not in roots:
            raise InputError(f"{where}: unknown key {key!r}; expected one of {', '.join(keys)}")
    return dict(table)


def check_distinct(where: str, labels: Iterable[object]) -> None:
    """Refuse a label that occurs twice."""
    seen = set()
    for label in labels:
        if label in seen:
            raise InputError(f"{where}: {label!r} is given twice")
        seen.add(label)
