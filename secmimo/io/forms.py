"""Reading and writing any class that declares a `FileForm`, as a table with a `kind`."""

from typing import Any

import numpy as np

from secmimo.file_form import BoresightsKey, FileForm, Key, LinkKeys, classes_by_kind, own_form
from secmimo.io.fields import Fields, table
from secmimo.io.keys import read_key, write_key
from secmimo.io.links import LINK_KEYS, LinkReader, write_link
from secmimo.io.results import parse_orientations, write_orientations
from secmimo.variables.design import Design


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
    fields.allow(*_key_names(form))

    arguments = {}
    for key in form.keys:
        is_given = any(name in fields for name in _names(key))
        if is_given or not key.optional:
            arguments[key.attribute] = _read(key, fields, links)
    return cls(**arguments)


def write_form(form: FileForm, instance: object) -> dict[str, Any]:
    """The inverse of `read_form`: the table of an instance of the class that has this form."""
    written: dict[str, Any] = {"kind": form.kind}
    for key in form.keys:
        value = getattr(instance, key.attribute)
        if value is not None:
            written |= _write(key, value)
    return written


def _key_names(form: FileForm) -> list[str]:
    """Every key that a table of this form may have."""
    names = ["kind"]
    for key in form.keys:
        names.extend(_names(key))
    return names


def _names(key: Key) -> tuple[str, ...]:
    """The keys of a table that belong to one declared key."""
    if isinstance(key, LinkKeys):
        return LINK_KEYS
    return (key.name,)


def _read(key: Key, fields: Fields, links: LinkReader) -> Any:
    if isinstance(key, LinkKeys):
        return links.read(fields)
    if isinstance(key, BoresightsKey):
        return _read_boresights(key.name, fields[key.name])
    return read_key(key, fields)


def _write(key: Key, value: Any) -> dict[str, Any]:
    if isinstance(key, LinkKeys):
        return write_link(value)
    if isinstance(key, BoresightsKey):
        return {key.name: write_orientations(value)}
    return write_key(key, value)


def _read_boresights(field: str, value: object) -> Design:
    """A design that has the table's boresights, and sends nothing."""
    with table(field, value) as fields:
        fields.allow("tx_orientations", "rx_orientations")
        tx_orientations, rx_orientations = parse_orientations(fields)
        no_signal = np.zeros((len(tx_orientations), 1))
        return Design(
            precoder=no_signal,
            artificial_noise=no_signal,
            tx_orientations=tx_orientations,
            rx_orientations=rx_orientations,
        )
