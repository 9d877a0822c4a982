"""A sweep on its way to a worker, with the state of the user's modules.

Pickle sends what can be imported by its name alone. So a worker would have the defaults of a
module, and not what the script has set there.
"""

import pickle
import sys
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib import import_module
from types import FunctionType, ModuleType
from typing import NoReturn

import cloudpickle

from secmimo.errors import InputError
from secmimo.experiments.definition.sweep import Sweep
from secmimo.experiments.fingerprint.members import DEFINING_PARTS, Owner, find, parts_of, set_part
from secmimo.experiments.fingerprint.user_code import Place, UserCode
from secmimo.experiments.fingerprint.values import Fingerprint

# A parcel goes with every batch of rows, so a larger variable is only compared.
MAX_VARIABLE_BYTES = 10_000_000

_MISSING = object()


class WorkerMismatchError(InputError):
    """A worker cannot have the code or the state that the driver has."""


@dataclass(frozen=True)
class _Variable:
    """What the driver has at one place: its fingerprint, and its pickle if it can be sent."""

    place: Place
    fingerprint: str
    pickled: bytes | None


@dataclass(frozen=True)
class _Parcel:
    """`run` is new each time, so that a worker keeps nothing from an earlier run."""

    run: str
    sweep: bytes
    imports: list[str]
    variables: list[_Variable]


def pack(sweep: Sweep, reach: UserCode) -> bytes:
    """The sweep, and all that it reaches in modules of which a worker has its own."""
    try:
        pickled_sweep = cloudpickle.dumps(sweep)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise InputError(f"sweep: holds something that cannot go to a worker ({error})") from None
    variables = []
    for place, value in reach.places.items():
        if place.module in reach.imports or not _is_sent_by_value(place.module):
            variables.append(_Variable(place, Fingerprint().of(value), _pickled(place, value)))
    parcel = _Parcel(
        run=uuid.uuid4().hex, sweep=pickled_sweep, imports=reach.imports, variables=variables
    )
    return pickle.dumps(parcel)


def unpack(payload: bytes, undo: ExitStack) -> Sweep:
    """The packed sweep, with the user's modules set as in the driver until `undo` is closed."""
    parcel: _Parcel = pickle.loads(payload)
    fingerprint = Fingerprint()
    try:
        sweep: Sweep = pickle.loads(parcel.sweep)
        for name in parcel.imports:
            with suppress(ImportError):  # a solve that needs it reports this
                import_module(name)
        for variable in parcel.variables:
            # The functions of a module that nothing has imported came with their globals.
            if variable.place.module in sys.modules:
                _adopt(variable, fingerprint, undo)
    except (ImportError, AttributeError) as error:
        advice = "every module that it uses must be importable there"
        raise WorkerMismatchError(f"sweep: a worker cannot load it ({error}); {advice}") from None
    for clear_cache in fingerprint.cache_clearers:  # they may hold the results of another state
        clear_cache()
    return sweep


def _is_sent_by_value(module: str) -> bool:
    registered = cloudpickle.list_registry_pickle_by_value()
    return any(module == name or module.startswith(f"{name}.") for name in registered)


def _pickled(place: Place, value: object) -> bytes | None:
    if place.part in DEFINING_PARTS:
        return None
    try:
        pickled: bytes = cloudpickle.dumps(value)
    except Exception:  # no harm, if the worker's import gives the same
        return None
    return pickled if len(pickled) <= MAX_VARIABLE_BYTES else None


def _adopt(variable: _Variable, fingerprint: Fingerprint, undo: ExitStack) -> None:
    """Give a place the driver's value, unless it has an equal one."""
    place = variable.place
    owner = find(place.module, place.owner)
    if not isinstance(owner, FunctionType | type | ModuleType):
        _refuse_other_code(place)
    own = parts_of(owner).get(place.part, _MISSING)
    if own is not _MISSING and fingerprint.of(own) == variable.fingerprint:
        return
    if place.part in DEFINING_PARTS:
        _refuse_other_code(place)
    if variable.pickled is None:
        raise WorkerMismatchError(
            f"{place}: has another value in a worker, which imports {place.module} anew. It "
            f"cannot be sent there, as it cannot be pickled or is over {MAX_VARIABLE_BYTES:,} "
            "bytes; set it in that module, or hand it to the object that uses it"
        )
    value = pickle.loads(variable.pickled)
    if value is own:  # it came by its name, and so nothing was sent
        _refuse_other_code(place)
    set_part(owner, place.part, value)
    undo.callback(_put_back, owner, place.part, own, value)


def _put_back(owner: Owner, part: str, original: object, adopted: object) -> None:
    if parts_of(owner).get(part, _MISSING) is not adopted:
        return  # others have set it since
    if original is _MISSING:
        delattr(owner, part)
    else:
        set_part(owner, part, original)


def _refuse_other_code(place: Place) -> NoReturn:
    name = f"{place.module}.{place.owner or place.part}"
    raise WorkerMismatchError(
        f"{name}: a worker imports other code than this process has loaded. If you have edited "
        "its file, restart Python and any Dask workers; all need the same version of Python"
    )
