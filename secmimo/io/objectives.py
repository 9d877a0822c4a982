"""Objectives as tables of a scenario or a sweep. Each class declares its own `file_form`."""

from pathlib import Path
from typing import Any

from secmimo.errors import InputError
from secmimo.file_form import own_form
from secmimo.io.atomic import FilePath
from secmimo.io.fields import table
from secmimo.io.forms import read_form, write_form
from secmimo.io.links import LinkReader
from secmimo.statement.terms import Objective


def parse_objective(
    value: object, field: str = "objective", *, folder: FilePath = "."
) -> Objective:
    """An objective from a table with a `kind`, or from the kind alone.

    Args:
        value: The table or the word, as read from the file.
        field: The table's name in messages.
        folder: File names in the table are relative to this folder.
    """
    if isinstance(value, str):
        value = {"kind": value}
    with table(field, value) as fields:
        objective: Objective = read_form(Objective, fields, LinkReader(Path(folder)))
    return objective


def write_objective(objective: Objective) -> dict[str, Any]:
    """The table of a shipped objective."""
    form = own_form(type(objective))
    if form is None:
        raise InputError(
            f"objective: a file cannot hold a {type(objective).__name__}, only the shipped "
            "objectives; save the problem without it, and add it again after loading"
        )
    return write_form(form, objective)
