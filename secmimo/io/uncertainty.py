"""An `Uncertainty` as a table of a scenario or a sweep."""

from typing import Any

from secmimo.errors import InputError
from secmimo.io.fields import table
from secmimo.statement.uncertainty import Ball, Box, Uncertainty

# These keys have the names and the units of the fields of `Uncertainty`.
_NUMBER_KEYS = (
    "pointing_deg",
    "eavesdropper_error_db",
    "receiver_error_db",
    "outage",
    "samples",
    "seed",
)


def parse_uncertainty(value: object, field: str = "uncertainty") -> Uncertainty:
    """An uncertainty from a table of its fields. `field` is the table's name in messages."""
    with table(field, value) as fields:
        fields.allow(*_NUMBER_KEYS, "region", "bounded", "decoding")
        region = _parse_region(fields["region"]) if "region" in fields else None
        given = fields.given(*_NUMBER_KEYS, "decoding") | fields.given_flags("bounded")
        return Uncertainty(**given, region=region)


def write_uncertainty(uncertainty: Uncertainty) -> dict[str, Any]:
    """The table of an uncertainty that holds no code of the user's."""
    region = uncertainty.region
    has_own_region = region is not None and type(region) not in (Ball, Box)
    if type(uncertainty) is not Uncertainty or has_own_region or uncertainty.errors is not None:
        raise InputError(
            "uncertainty: a file cannot hold a region or errors of your own; save the problem "
            "without them, and add them again after loading"
        )
    written = {}
    for key in _NUMBER_KEYS:
        value = getattr(uncertainty, key)
        if value is not None:
            written[key] = _python_number(value)
    if uncertainty.bounded:  # left out otherwise, so that older releases can read the file
        written["bounded"] = True
    if uncertainty.decoding != Uncertainty.decoding:
        written["decoding"] = uncertainty.decoding
    if region is not None:
        kind = "ball" if isinstance(region, Ball) else "box"
        sizes = {key: _python_number(size) for key, size in vars(region).items()}
        written["region"] = {"kind": kind, **sizes}
    return written


def _parse_region(value: object) -> Ball | Box:
    """A region from a table with its `kind` and its sizes in metres."""
    with table("region", value) as fields:
        if fields.word("kind", ("ball", "box")) == "ball":
            fields.allow("kind", "radius")
            return Ball(radius=fields["radius"])
        fields.allow("kind", "x", "y", "z")
        return Box(x=fields["x"], y=fields["y"], z=fields["z"])


def _python_number(value: Any) -> Any:
    """Python's own number for one of NumPy's, whose integers JSON refuses."""
    return value.item() if hasattr(value, "item") else value
