"""Paths from DeepMIMO, which is not imported."""

from __future__ import annotations

import json
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError, InputWarning
from secmimo.scene.nodes import Array, Paths
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

_DEEPMIMO = ("power", "phase", "aod_el", "aod_az", "aoa_el", "aoa_az")
# As DeepMIMO names them. The converters of these two depart from its own conventions.
_SIONNA, _AODT = "Sionna Ray Tracing", "Aerial Omniverse Digital Twin"
_TRACERS = ("Remcom Wireless Insite", _SIONNA, _AODT)
_STORE_PARAMETERS = (
    "store them as text, np.savez(..., rt_params=json.dumps(dataset.rt_params.to_dict())), or "
    "put them in as a dict with `raytracer_name` and `frequency`"
)


def paths_from_deepmimo(dataset: Any, array: Array, *, receiver: int = 0) -> Paths:
    """One user's paths from a DeepMIMO 4 dataset of one transmitter.

    Args:
        dataset: The dataset, or any mapping with its (users, paths) arrays `power` (dBW),
            `phase`, `aod_az`, `aod_el`, `aoa_az` and `aoa_el` (degrees), padded with NaN, and
            its `rt_params`, which tell the tracer's conventions. Without those, "el" is the
            zenith angle and the phase includes the carrier's.
        array: The array to put at that user's place.
        receiver: The user's row.
    """
    parameters = _parameters(dataset)
    tracer = _tracer(parameters)
    keys = (*_DEEPMIMO, "delay") if tracer == _SIONNA else _DEEPMIMO
    rows = {key: _user(dataset, key, receiver) for key in keys}
    real = ~np.isnan(rows["power"])
    if any(row.shape != real.shape for row in rows.values()):
        raise InputError(f"dataset: {', '.join(keys)} differ in their number of paths")
    path = {key: checks.real(key, row[real], None) for key, row in rows.items()}
    checks.number("power (dBW)", path["power"].max(initial=0), high=300)
    if tracer == _SIONNA:  # its converter stores `Paths.a`, which lacks the carrier phase
        carrier = checks.positive("rt_params.frequency", _entry(parameters, "frequency"))
        path["phase"] = path["phase"] - 360 * carrier * path["delay"]
    if tracer == _AODT:  # its converter stores elevations, and arrivals along their way of travel
        path["aod_el"] = 90 - path["aod_el"]
        path["aoa_el"] = 90 + path["aoa_el"]
        path["aoa_az"] = path["aoa_az"] + 180
    for key in ("aod_el", "aoa_el"):
        if (np.abs(path[key] - 90) > 90 + 1e-4).any():
            expected = (
                "elevations from -90 to 90" if tracer == _AODT else "zenith angles from 0 to 180"
            )
            raise InputError(
                f"{key}: expected {expected}; pass the arrays as DeepMIMO gives them, with the "
                "dataset's rt_params, which tell how its tracer counts angles"
            )
    gain = 10 ** (path["power"] / 20) * np.exp(1j * np.radians(path["phase"]))
    angles = np.radians([path[key] for key in _DEEPMIMO[2:]])
    return Paths(array, gain, caps.direction(*angles[:2]), caps.direction(*angles[2:]))


def _parameters(dataset: Any) -> Any:
    """The dataset's `rt_params`, also as a file gives them back; None if it has none."""
    try:
        stored = dataset["rt_params"]
    except (KeyError, IndexError, TypeError):
        if _entry(dataset, "delay") is not None:  # so it is a part of a real dataset
            warnings.warn(
                "rt_params: are missing, so the paths are taken as stored, which is wrong if "
                f"Sionna or AODT traced them; {_STORE_PARAMETERS}",
                InputWarning,
                stacklevel=3,
            )
        return None
    except ValueError as error:  # as from `np.load`, for a pickled dict
        raise InputError(f"rt_params: cannot be read ({error}); {_STORE_PARAMETERS}") from None
    parameters = _unwrapped(stored)
    if isinstance(parameters, str | bytes):
        with suppress(ValueError):
            parameters = json.loads(parameters)
    if parameters is not None and not hasattr(parameters, "keys"):
        # Of DeepMIMO's own kind of dict, `np.savez` stores only the keys.
        raise InputError(
            f"rt_params: expected names with their values, got {checks.brief(parameters)}; "
            + _STORE_PARAMETERS
        )
    return parameters


def _unwrapped(value: Any) -> Any:
    """A value without the arrays of one entry that `np.savez` and `savemat` put around it."""
    while isinstance(value, np.ndarray) and value.size == 1:
        if value.dtype.names:  # a MATLAB struct
            return {name: value[name] for name in value.dtype.names}
        value = value.item()
    return value


def _tracer(parameters: Any) -> object:
    """The name of the tracer that a dataset with these `rt_params` was converted from."""
    if parameters is None:
        return None
    name = _entry(parameters, "raytracer_name")
    if name not in _TRACERS:
        warnings.warn(
            f"rt_params.raytracer_name: the conventions of {checks.brief(name)} are not known, so "
            "its paths are taken as stored. Check that a direct path's phase is -360 x frequency "
            "x delay; if it has the other sign, negate `phase`",
            InputWarning,
            stacklevel=3,
        )
    return name


def _entry(table: Any, key: str) -> Any:
    """A value, or None. A `Dataset` finds some of its keys only when it is indexed."""
    try:
        return _unwrapped(table[key])
    except (KeyError, IndexError, TypeError, ValueError):
        return None


def _user(dataset: Any, key: str, receiver: int) -> Real:
    try:
        values = np.asarray(dataset[key])
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"dataset: has no array {key}") from None
    if values.ndim != 2 or values.dtype.kind not in "iuf":
        raise InputError(
            f"{key}: expected real numbers of the shape (users, paths), got {values.shape}; "
            "choose one transmitter's dataset"
        )
    return np.asarray(values[checks.count("receiver", receiver, 0, len(values) - 1)], float)
