"""A sweep gives each kind of `InputWarning` once, however many of its solves raise it."""

import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from secmimo.errors import InputWarning
from secmimo.statement.idle import IdleInputWarning


@contextmanager
def collected() -> Iterator[list[str]]:
    """Collect the messages of input warnings in a list, and show only other warnings."""
    messages: list[str] = []
    with warnings.catch_warnings(action="always", category=InputWarning):
        # A setting may matter to other curves, so `run_sweep` judges them all together.
        warnings.simplefilter("ignore", IdleInputWarning)
        show = warnings.showwarning

        def collect(message: Any, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            if issubclass(category, InputWarning):
                messages.append(str(message))
            else:
                show(message, category, *args, **kwargs)

        warnings.showwarning = collect  # `catch_warnings` puts the old one back
        yield messages


class OncePerKind:
    """Gives only the first input warning about each field.

    Args:
        already_seen: Messages that the user has had, whose kinds are not given again.
    """

    def __init__(self, already_seen: Iterable[str]) -> None:
        self._seen_kinds = {_kind(message) for message in already_seen}

    def warn(self, messages: Iterable[str], stacklevel: int) -> None:
        """Give each message of a new kind as an `InputWarning`, as `warnings.warn` would."""
        for message in messages:
            kind = _kind(message)
            if kind not in self._seen_kinds:
                self._seen_kinds.add(kind)
                warnings.warn(message, InputWarning, stacklevel=stacklevel + 1)


def _kind(message: str) -> str:
    """The field that a message begins with, without numbers: "receivers[]" of "receivers[2]: …"."""
    field = message.partition(":")[0]
    return re.sub(r"\d+", "", field)
