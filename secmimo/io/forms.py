"""Reading and writing any class that declares a `FileForm`, as a table with a `kind`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from secmimo.file_form import (
    AngleKey,
    BoresightsKey,
    FileForm,
    Key,
    LinkKeys,
    PowerKey,
    classes_by_kind,
    own_form,
)
from secmimo.io.fields import Fields, read_dbm, read_degrees, table, write_dbm, write_degrees
from secmimo.io.links import LINK_KEYS, LinkReader, write_link
from secmimo.io.result_documents import parse_variables, write_variables
from secmimo.variables.design import BORESIGHTS, Design


def read_form(base: type, fields: Fields, links: LinkReader) -> Any:
    """The object that a table describes.

    Args:
        base: The table's `kind` must name a subclass of this class.
        fields: The table.
        links: Reads the link, if the class has one.
    """
    classes = classes_by_kind(base)
    cls = classes[fields.word("kind", classes)]
    form = own_form(cls)
    assert form is not None

    allowed = ["kind"]
    for key in form.keys:
        allowed.extend(_names_in_file(key))
    fields.allow(*allowed)

    arguments = {}
    for key in form.keys:
        is_given = any(name in fields for name in _names_in_file(key))
        if is_given or not key.optional:
            arguments[key.attribute] = _read_key(key, fields, links)
    return cls(**arguments)


def write_form(form: FileForm, instance: object) -> dict[str, Any]:
    """The table of an instance of the class that has this form."""
    written: dict[str, Any] = {"kind": form.kind}
    for key in form.keys:
        value = getattr(instance, key.attribute)
        if value is not None:
            written |= _write_key(key, value)
    return written


def _names_in_file(key: Key) -> tuple[str, ...]:
    """The keys of a table that belong to one declared key."""
    if isinstance(key, LinkKeys):
        return LINK_KEYS
    return (key.name,)


def _read_key(key: Key, fields: Fields, links: LinkReader) -> Any:
    """The constructor's argument for one key, with powers in watts and angles in radians."""
    match key:
        case LinkKeys():
            return links.read(fields)
        case BoresightsKey():
            return _read_boresights(key.name, fields[key.name])
        case PowerKey():
            return _read_one_or_list(key, fields, read_dbm)
        case AngleKey():
            return _read_one_or_list(key, fields, partial(read_degrees, max_deg=key.max_deg))
        case _:
            return fields.plain(key.name)


def _write_key(key: Key, value: Any) -> dict[str, Any]:
    """The entries of the table that stand for one attribute."""
    match key:
        case LinkKeys():
            return write_link(value)
        case BoresightsKey():
            return {key.name: write_variables(value, BORESIGHTS)}
        case PowerKey():
            return {key.name: write_dbm(value)}
        case AngleKey():
            if key.omit_zero and not np.any(value):
                return {}
            return {key.name: write_degrees(value)}
        case _:
            return {key.name: _as_lists(value)}


def _read_one_or_list(
    key: PowerKey | AngleKey, fields: Fields, read: Callable[[str, object], float]
) -> float | list[float]:
    """The key's value converted by `read`, entry by entry if it is a list and may be one."""
    value = fields[key.name]
    if key.allow_list and isinstance(value, list):
        return [read(key.name, entry) for entry in value]
    return read(key.name, value)


def _read_boresights(field: str, value: object) -> Design:
    """A design that has the table's boresights, and sends nothing."""
    with table(field, value) as fields:
        fields.allow("tx_orientations", "rx_orientations")
        boresights = parse_variables(fields, BORESIGHTS, required=True)
        no_signal = np.zeros((len(boresights["tx_orientations"]), 1))
        return Design(precoder=no_signal, artificial_noise=no_signal, **boresights)


def _as_lists(value: Any) -> Any:
    """The value with lists for its tuples and arrays, and Python's numbers for NumPy's."""
    if isinstance(value, list | tuple):
        return [_as_lists(entry) for entry in value]
    return np.asarray(value).tolist()
