"""Traced paths from a DeepMIMO dataset. DeepMIMO itself is not imported."""

import json
import warnings
from contextlib import suppress
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError, InputWarning
from secmimo.io.paths import zenith_out_of_range
from secmimo.scene.nodes import Array, Paths
from secmimo_solvers import caps
from secmimo_solvers.arrays import Real

# Each is (users, paths). "aod" is the angle of departure, and "aoa" that of arrival.
_PATH_ARRAYS = ("power", "phase", "aod_el", "aod_az", "aoa_el", "aoa_az")
_MAX_POWER_DBW = 300  # so that the linear gain and its square are finite

# The tracers as DeepMIMO names them. Its converters for the last two depart from its conventions.
_INSITE = "Remcom Wireless Insite"
_SIONNA = "Sionna Ray Tracing"
_AODT = "Aerial Omniverse Digital Twin"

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
    parameters = _tracer_parameters(dataset)
    tracer = None if parameters is None else _tracer_name(parameters)
    keys = (*_PATH_ARRAYS, "delay") if tracer == _SIONNA else _PATH_ARRAYS
    paths = _user_paths(dataset, keys, receiver)
    checks.number("power (dBW)", paths["power"].max(initial=0), high=_MAX_POWER_DBW)

    if tracer == _SIONNA:  # its converter stores `Paths.a`, which lacks the carrier phase
        carrier = checks.positive("rt_params.frequency", _entry(parameters, "frequency"))
        paths["phase"] = paths["phase"] - 360 * carrier * paths["delay"]
    if tracer == _AODT:  # its converter stores elevations, and arrivals along their way of travel
        paths["aod_el"] = 90 - paths["aod_el"]
        paths["aoa_el"] = 90 + paths["aoa_el"]
        paths["aoa_az"] = paths["aoa_az"] + 180
    _check_zeniths(paths, tracer)

    amplitude = 10 ** (paths["power"] / 20)
    return Paths(
        array,
        gain=amplitude * np.exp(1j * np.radians(paths["phase"])),
        departure=caps.direction(np.radians(paths["aod_el"]), np.radians(paths["aod_az"])),
        arrival=caps.direction(np.radians(paths["aoa_el"]), np.radians(paths["aoa_az"])),
    )


def _user_paths(dataset: Any, keys: tuple[str, ...], receiver: int) -> dict[str, Real]:
    """The values (L,) under each key for one user's L paths, without the padding."""
    padded = {key: _user_row(dataset, key, receiver) for key in keys}
    is_path = ~np.isnan(padded["power"])
    if any(row.shape != is_path.shape for row in padded.values()):
        raise InputError(f"dataset: {', '.join(keys)} differ in their number of paths")
    return {key: checks.real(key, row[is_path], None) for key, row in padded.items()}


def _user_row(dataset: Any, key: str, receiver: int) -> Real:
    """One user's row of the dataset's array (users, paths) under a key."""
    try:
        values = np.asarray(dataset[key])
    except (KeyError, IndexError, TypeError, ValueError):
        raise InputError(f"dataset: has no array {key}") from None
    if values.ndim != 2 or values.dtype.kind not in "iuf":
        raise InputError(
            f"{key}: expected real numbers of the shape (users, paths), got {values.shape}; "
            "choose one transmitter's dataset"
        )
    row = checks.count("receiver", receiver, 0, len(values) - 1)
    return np.asarray(values[row], float)


def _check_zeniths(paths: dict[str, Real], tracer: object) -> None:
    """Refuse "el" angles that are no zenith angles once the tracer's convention is undone."""
    expected = "elevations from -90 to 90" if tracer == _AODT else "zenith angles from 0 to 180"
    for key in ("aod_el", "aoa_el"):
        if zenith_out_of_range(paths[key]).any():
            raise InputError(
                f"{key}: expected {expected}; pass the arrays as DeepMIMO gives them, with the "
                "dataset's rt_params, which tell how its tracer counts angles"
            )


def _tracer_parameters(dataset: Any) -> Any:
    """The dataset's `rt_params` as a mapping, also if a file gave them back; None without any."""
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


def _tracer_name(parameters: Any) -> object:
    """The name of the tracer in a dataset's `rt_params`, with a warning if it is unknown."""
    name = _entry(parameters, "raytracer_name")
    if name not in (_INSITE, _SIONNA, _AODT):
        warnings.warn(
            f"rt_params.raytracer_name: the conventions of {checks.brief(name)} are not known, so "
            "its paths are taken as stored. Check that a direct path's phase is -360 x frequency "
            "x delay; if it has the other sign, negate `phase`",
            InputWarning,
            stacklevel=3,
        )
    return name


def _entry(mapping: Any, key: str) -> Any:
    """The value under a key, or None. A `Dataset` finds some keys only when it is indexed."""
    try:
        return _unwrapped(mapping[key])
    except (KeyError, IndexError, TypeError, ValueError):
        return None
