"""Channel files: matrices in `.npz`, `.mat` or CSV."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.channels.axes import Source, arrange, parse_axes
from secmimo.io.csv_matrix.read import read_matrix
from secmimo.io.fields import Fields
from secmimo.io.named_arrays.files import ARRAY_SUFFIXES, read_arrays
from secmimo.statement.constraint import Constraint
from secmimo.statement.problem import Problem

CHANNEL_SUFFIXES = (*ARRAY_SUFFIXES, ".csv", ".tsv", ".txt")
_SETTINGS = ("format_version", "power_dbm", "noise_dbm", "streams")


def load_channels(
    path: FilePath,
    *,
    power: float | None = None,
    noise: float | None = None,
    streams: int | None = None,
    receivers: FilePath | Sequence[FilePath] = (),
    eavesdroppers: FilePath | Sequence[FilePath] = (),
    axes: str | None = None,
    eavesdropping: str = "worst",
    constraints: Sequence[Constraint] = (),
) -> Problem:
    """A problem from given channel matrices.

    Args:
        path: An `.npz` or `.mat` file, or a CSV file with the first receiver's matrix.
        power: The budget in watts; by default from the variable `power_dbm`.
        noise: Watts at every antenna; by default from the variable `noise_dbm`.
        streams: By default the variable `streams`, or else the antennas of the smallest array.
        receivers: The variables that hold their channels, `H` by default. For CSV, the files
            of any further receivers.
        eavesdroppers: Their variables, `He` by default. For CSV, their files.
        axes: The order of K (nodes), M (a node's antennas) and N (transmit antennas): "KMN" by
            default, and "MNK" in MATLAB files. "KMN,NM" gives the eavesdroppers their own.
            A number chooses that slice of a further axis, counted from 0: "KMN3".
        eavesdropping: "worst", "colluding" or "mean".
        constraints: Further limits.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in CHANNEL_SUFFIXES:
        raise InputError(f"{path}: expected a name that ends in {', '.join(CHANNEL_SUFFIXES)}")
    ours, theirs = _names("receivers", receivers), _names("eavesdroppers", eavesdroppers)
    if suffix in ARRAY_SUFFIXES:
        sides, settings = _from_variables(path, ours or ["H"], theirs or ["He"])
    else:
        sides, settings = (
            _from_csv([[os.fspath(path), *ours], theirs], axes),
            Fields("settings", {}),
        )
    with located(f"{path}: "):
        matrices = arrange(sides, axes, matlab=suffix == ".mat")
        return Problem.from_channels(
            *matrices,
            power=_watts(settings, "power") if power is None else power,
            noise=_watts(settings, "noise") if noise is None else noise,
            streams=settings.given("streams").get("streams") if streams is None else streams,
            eavesdropping=eavesdropping,
            constraints=constraints,
        )


def _names(field: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str | os.PathLike) else checks.items(field, value, object)
    return [str(name) for name in names]


def _from_variables(path: FilePath, *sides: list[str]) -> tuple[list[list[Source]], Fields]:
    found, present = read_arrays(path, [*sides[0], *sides[1], *_SETTINGS])
    with located(f"{path}: "):
        settings = Fields("settings", {k: _scalar(k, found[k]) for k in _SETTINGS if k in found})
        settings.check_version()
        for role, names in zip(("receiver", "eavesdropper"), sides, strict=True):
            for name in set(names) - set(found):
                raise InputError(
                    f"{name}: is missing; the file has {', '.join(present[:20]) or 'no variables'}."
                    f" Name another variable with --{role} ({role}s= in Python)"
                )
    return [[(name, found[name]) for name in names] for names in sides], settings


def _from_csv(sides: list[list[str]], axes: str | None) -> list[list[Source]]:
    if not sides[1]:
        raise InputError(
            f"{sides[0][0]}: a CSV file holds one matrix; name the eavesdropper's file with "
            "--eavesdropper (eavesdroppers= in Python)"
        )
    flags = [None] * 2 if axes is None else [each.transposed for each in parse_axes(axes)]
    return [
        [(name, read_matrix(name, transposed=flag)) for name in names]
        for names, flag in zip(sides, flags, strict=True)
    ]


def _scalar(name: str, value: object) -> object:
    if not isinstance(value, np.ndarray) or value.size != 1:
        raise InputError(f"{name}: expected one number, got {checks.brief(value)}")
    return value.item()


def _watts(settings: Fields, name: str) -> Any:
    if f"{name}_dbm" not in settings:
        raise InputError(
            f"{name}_dbm: is not in the file; give --{name}-dbm ({name}= in watts in Python)"
        )
    return settings.watts(f"{name}_dbm")
