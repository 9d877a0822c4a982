"""Constraints as tables of a scenario or a sweep. Each class declares its own `file_form`."""

from pathlib import Path
from typing import Any

from secmimo import checks
from secmimo.errors import InputError
from secmimo.file_form import own_form
from secmimo.io.atomic import FilePath
from secmimo.io.fields import entries, table
from secmimo.io.forms import read_form, write_form
from secmimo.io.links import LinkReader
from secmimo.statement.constraint import Constraint


def parse_constraints(
    tables: object, field: str = "constraints", *, folder: FilePath = "."
) -> list[Constraint]:
    """Constraints from a list of tables, each with a `kind`.

    Args:
        tables: The list, as read from the file.
        field: The list's name in messages.
        folder: File names in the tables are relative to this folder.
    """
    links = LinkReader(Path(folder))
    constraints = []
    for name, entry in entries(field, tables, checks.MAX_NODES):
        with table(name, entry) as fields:
            constraints.append(read_form(Constraint, fields, links))
    return constraints


def write_constraint(field: str, constraint: Constraint) -> dict[str, Any]:
    """The table of one shipped constraint. `field` is its name in messages."""
    form = own_form(type(constraint))
    if form is None:
        raise InputError(
            f"{field}: a file cannot hold a {type(constraint).__name__}, only the shipped "
            "constraints; save the problem without it, and add it again after loading"
        )
    return write_form(form, constraint)
