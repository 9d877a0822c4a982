"""Sending a sweep to a worker, together with the state of the user's modules.

Pickle sends what can be imported by its name alone. If a script sets `study.LIMIT = 2`, a worker
that imports `study` anew would still solve with the module's default. So the payload also holds
every such value that the sweep can reach, and the worker sets those that differ from its own.
"""

import functools
import io
import pickle
import sys
import uuid
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any, NoReturn

import cloudpickle

from secmimo.errors import InputError
from secmimo.experiments.definition.sweep import Sweep
from secmimo.experiments.fingerprint.ownership import SCRIPT
from secmimo.experiments.fingerprint.parts import (
    SOURCE_PARTS,
    Owner,
    PartAddress,
    find_by_name,
    parts_of,
    set_part,
)
from secmimo.experiments.fingerprint.user_code import UserCode
from secmimo.experiments.fingerprint.values import Fingerprinter

# The payload goes with every batch of rows, so a larger value is only compared, and not sent.
MAX_VARIABLE_BYTES = 10_000_000

_MISSING = object()
_CachedFunction = type(functools.cache(len))  # functools has no public name for this class


class WorkerMismatchError(InputError):
    """A worker cannot have the code or the state that the driver has."""


@dataclass(frozen=True, kw_only=True)
class _DriverValue:
    """The driver's value of one part of a user's module, class or function.

    Attributes:
        address: Which part it is.
        fingerprint: A digest, by which a worker sees whether its own value differs.
        pickled: The value itself; None if it cannot be sent.
    """

    address: PartAddress
    fingerprint: str
    pickled: bytes | None


@dataclass(frozen=True, kw_only=True)
class _Payload:
    """All that a worker gets of a sweep.

    Attributes:
        run_id: New for each run, so that a worker keeps nothing from an earlier one.
        pickled_sweep: The `Sweep`.
        late_imports: The user's modules that only the body of a function imports.
        values: The state of the user's modules.
    """

    run_id: str
    pickled_sweep: bytes
    late_imports: list[str]
    values: list[_DriverValue]


def pack(sweep: Sweep, code: UserCode) -> bytes:
    """The payload for the workers: the sweep, and the state of the user's code that it reaches."""
    try:
        pickled_sweep = _pickled(sweep)
    except (pickle.PicklingError, TypeError, ValueError) as error:
        raise InputError(f"sweep: holds something that cannot go to a worker ({error})") from None

    values = []
    for address, value in code.importable_parts.items():
        if _is_pickled_by_value(address.module) and address.module not in code.late_imports:
            continue  # it is inside the pickled sweep
        driver_value = _DriverValue(
            address=address,
            fingerprint=Fingerprinter().of(value),
            pickled=_pickled_if_possible(address, value),
        )
        values.append(driver_value)

    payload = _Payload(
        run_id=uuid.uuid4().hex,
        pickled_sweep=pickled_sweep,
        late_imports=code.late_imports,
        values=values,
    )
    return pickle.dumps(payload)


def unpack(payload: bytes, undo: ExitStack) -> Sweep:
    """The packed sweep, with the user's modules set as in the driver until `undo` is closed.

    Raises:
        WorkerMismatchError: If this process has other code, or a value cannot be sent to it.
    """
    contents: _Payload = pickle.loads(payload)
    fingerprinter = Fingerprinter()
    try:
        sweep: Sweep = pickle.loads(contents.pickled_sweep)
        for name in contents.late_imports:
            with suppress(ImportError):  # a solve that needs it reports this
                import_module(name)
        for driver_value in contents.values:
            # The functions of a module that nothing has imported came with their globals.
            if driver_value.address.module in sys.modules:
                _adopt(driver_value, fingerprinter, undo)
    except (ImportError, AttributeError) as error:
        advice = "every module that it uses must be importable there"
        raise WorkerMismatchError(f"sweep: a worker cannot load it ({error}); {advice}") from None

    for clear_cache in fingerprinter.cache_clearers:  # they may hold the results of another state
        clear_cache()
    return sweep


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle, which also sends the cached functions of a script, with empty caches.

    cloudpickle itself sends only their names, and a worker does not import the script.
    """

    def reducer_override(self, value: Any) -> Any:
        if type(value) is _CachedFunction and value.__module__ == SCRIPT:
            return _with_cache, (value.__wrapped__, value.cache_parameters()), vars(value)
        return super().reducer_override(value)


def _with_cache(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _pickled(value: object) -> bytes:
    buffer = io.BytesIO()
    _Pickler(buffer).dump(value)
    return buffer.getvalue()


def _is_pickled_by_value(module: str) -> bool:
    """Whether the user has told cloudpickle to send this module's code, and not its name."""
    registered = cloudpickle.list_registry_pickle_by_value()
    return any(module == name or module.startswith(f"{name}.") for name in registered)


def _pickled_if_possible(address: PartAddress, value: object) -> bytes | None:
    if address.part in SOURCE_PARTS:
        return None  # code is compared, and never replaced
    try:
        pickled = _pickled(value)
    except Exception:  # no harm, if the worker's import gives the same value
        return None
    return pickled if len(pickled) <= MAX_VARIABLE_BYTES else None


def _adopt(driver_value: _DriverValue, fingerprinter: Fingerprinter, undo: ExitStack) -> None:
    """Set a part of the user's code to the driver's value, unless it has an equal one."""
    address = driver_value.address
    owner = find_by_name(address.module, address.owner)
    if not isinstance(owner, FunctionType | type | ModuleType):
        _refuse_other_code(address)

    own_value = parts_of(owner).get(address.part, _MISSING)
    if own_value is not _MISSING and fingerprinter.of(own_value) == driver_value.fingerprint:
        return
    if address.part in SOURCE_PARTS:
        _refuse_other_code(address)
    if driver_value.pickled is None:
        raise WorkerMismatchError(
            f"{address}: has another value in a worker, which imports {address.module} anew. It "
            f"cannot be sent there, as it cannot be pickled or is over {MAX_VARIABLE_BYTES:,} "
            "bytes; set it in that module, or hand it to the object that uses it"
        )

    new_value = pickle.loads(driver_value.pickled)
    if new_value is own_value:  # pickle sent only its name, which here means other code
        _refuse_other_code(address)
    set_part(owner, address.part, new_value)
    undo.callback(_restore, owner, address.part, original=own_value, adopted=new_value)


def _restore(owner: Owner, part: str, original: object, adopted: object) -> None:
    """Undo `_adopt`, unless something else has set the part since."""
    if parts_of(owner).get(part, _MISSING) is not adopted:
        return
    if original is _MISSING:
        delattr(owner, part)
    else:
        set_part(owner, part, original)


def _refuse_other_code(address: PartAddress) -> NoReturn:
    name = f"{address.module}.{address.owner or address.part}"
    raise WorkerMismatchError(
        f"{name}: a worker imports other code than this process has loaded. If you have edited "
        "its file, restart Python and any Dask workers; all need the same version of Python"
    )
