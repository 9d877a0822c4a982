"""A problem from a channel file: matrices in `.npz`, `.mat` or CSV."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.channels.axes import ByRole, ChannelSource, node_matrices, parse_axes
from secmimo.io.csv_matrix.read import read_matrix
from secmimo.io.fields import Fields
from secmimo.io.named_arrays.files import ARRAY_SUFFIXES, read_arrays
from secmimo.statement.constraint import Constraint
from secmimo.statement.problem import Problem

CHANNEL_SUFFIXES = (*ARRAY_SUFFIXES, ".csv", ".tsv", ".txt")
# The variables that an `.npz` or `.mat` file may have beside its channels, each one number.
_SETTINGS = ("format_version", "power_dbm", "noise_dbm", "streams")
_MAX_NAMES_LISTED = 20  # in a message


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
    names = ByRole(
        receivers=_as_names("receivers", receivers),
        eavesdroppers=_as_names("eavesdroppers", eavesdroppers),
    )
    if suffix in ARRAY_SUFFIXES:
        sources, settings = _read_variables(path, names)
    else:
        sources = _read_csv_files(path, names, axes)
        settings = Fields("settings", {})

    with located(f"{path}: "):
        matrices = node_matrices(sources, axes, matlab=suffix == ".mat")
        if power is None:
            power = _stored_watts(settings, "power")
        if noise is None:
            noise = _stored_watts(settings, "noise")
        if streams is None and "streams" in settings:
            streams = settings.plain("streams")
        return Problem.from_channels(
            matrices.receivers,
            matrices.eavesdroppers,
            power=power,
            noise=noise,
            streams=streams,
            eavesdropping=eavesdropping,
            constraints=constraints,
        )


def _as_names(field: str, value: object) -> list[str]:
    """One name of a variable or a file, or several, as a list."""
    if isinstance(value, str | os.PathLike):
        return [str(value)]
    return [str(name) for name in checks.items(field, value, object)]


def _read_variables(
    path: FilePath, names: ByRole[list[str]]
) -> tuple[ByRole[list[ChannelSource]], Fields]:
    """The named channels of an `.npz` or `.mat` file, and those of `_SETTINGS` that it has."""
    receiver_names = names.receivers or ["H"]
    eavesdropper_names = names.eavesdroppers or ["He"]
    values, names_in_file = read_arrays(path, [*receiver_names, *eavesdropper_names, *_SETTINGS])

    def source(name: str, role: str) -> ChannelSource:
        if name not in values:
            listed = ", ".join(names_in_file[:_MAX_NAMES_LISTED]) or "no variables"
            raise InputError(
                f"{name}: is missing; the file has {listed}. "
                f"Name another variable with --{role} ({role}s= in Python)"
            )
        return ChannelSource(name, values[name])

    with located(f"{path}: "):
        numbers = {name: _scalar(name, values[name]) for name in _SETTINGS if name in values}
        settings = Fields("settings", numbers)
        settings.check_version()
        sources = ByRole(
            receivers=[source(name, "receiver") for name in receiver_names],
            eavesdroppers=[source(name, "eavesdropper") for name in eavesdropper_names],
        )
    return sources, settings


def _read_csv_files(
    path: FilePath, further_files: ByRole[list[str]], axes: str | None
) -> ByRole[list[ChannelSource]]:
    """The first receiver's matrix from `path`, and one matrix from each further file."""
    if not further_files.eavesdroppers:
        raise InputError(
            f"{os.fspath(path)}: a CSV file holds one matrix; name the eavesdropper's file with "
            "--eavesdropper (eavesdroppers= in Python)"
        )
    receivers_transposed = None
    eavesdroppers_transposed = None
    if axes is not None:
        orders = parse_axes(axes)
        receivers_transposed = orders.receivers.transposed
        eavesdroppers_transposed = orders.eavesdroppers.transposed

    def source(file: str, transposed: bool | None) -> ChannelSource:
        return ChannelSource(file, read_matrix(file, transposed=transposed))

    receiver_files = [os.fspath(path), *further_files.receivers]
    eavesdropper_files = further_files.eavesdroppers
    return ByRole(
        receivers=[source(file, receivers_transposed) for file in receiver_files],
        eavesdroppers=[source(file, eavesdroppers_transposed) for file in eavesdropper_files],
    )


def _scalar(name: str, value: object) -> object:
    """The number in an array of one entry, as both formats store a scalar."""
    if not isinstance(value, np.ndarray) or value.size != 1:
        raise InputError(f"{name}: expected one number, got {checks.brief(value)}")
    return value.item()


def _stored_watts(settings: Fields, name: str) -> float:
    """The file's "power" or "noise" in watts, from its variable in dBm."""
    key = f"{name}_dbm"
    if key not in settings:
        raise InputError(
            f"{key}: is not in the file; give --{name}-dbm ({name}= in watts in Python)"
        )
    return settings.watts(key)
