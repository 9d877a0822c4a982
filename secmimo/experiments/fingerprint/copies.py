"""A sweep's copies of what it is given, and whether the originals have changed since."""

import copy
import sys
from collections.abc import Iterator
from typing import Any, TypeVar

from secmimo.errors import InputError
from secmimo.experiments.fingerprint.ownership import is_users_code
from secmimo.experiments.fingerprint.parts import Owner
from secmimo.experiments.fingerprint.values import Describer, digest

T = TypeVar("T")


def fresh_copy(value: T) -> T:
    """A deep copy, which shares any modules that the value holds, as those cannot be copied."""
    try:
        return copy.deepcopy(value)
    except TypeError:  # rare, and listing all modules is slow
        already_copied = {id(module): module for module in list(sys.modules.values())}
        return copy.deepcopy(value, already_copied)


class Originals:
    """The objects that the user gave for a sweep's fields, to warn if they change afterwards."""

    def __init__(self) -> None:
        self._originals: dict[str, object] = {}
        self._digests: dict[str, str] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle as empty, since a worker needs only the copies."""
        return Originals, ()

    def copy(self, field: str, value: T) -> T:
        """A deep copy of a field's value, or the value itself if a copy would differ from it."""
        try:
            duplicate = fresh_copy(value)
        except (TypeError, ValueError) as error:
            cause = f"holds something that cannot go to a worker ({error})"
            raise InputError(f"{field}: {cause}") from None

        original_digest = _digest_of_data(value)
        if _digest_of_data(duplicate) != original_digest:
            # A CVXPY parameter, for one, gets a new id. No folder would recognise such a copy.
            return value
        self._originals[field] = value
        self._digests[field] = original_digest
        return duplicate

    def changes(self) -> Iterator[str]:
        """A warning for each field whose original has changed, since that has no effect."""
        for field, original in self._originals.items():
            if _digest_of_data(original) != self._digests[field]:
                yield (
                    f"{field}: something in it has changed since the Sweep was made. The sweep "
                    "keeps what it was given; to use the change, make a new one"
                )


class _DataDescriber(Describer):
    """Describes only what a deep copy copies, and so no function, class or module."""

    def describe_users_code(self, owner: Owner) -> int:
        return id(owner)

    def describe_instance(self, value: object) -> Any:
        kind = type(value)
        if kind.__getstate__ is not object.__getstate__ and is_users_code(kind):
            # All its attributes, also those that its `__getstate__` keeps from a copy.
            return self.describe([kind, getattr(value, "__dict__", None)])
        return super().describe_instance(value)


def _digest_of_data(value: object) -> str:
    return digest(_DataDescriber().describe(value))
