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
    """Gather the messages of input warnings in place of showing them. Others pass."""
    messages: list[str] = []
    with warnings.catch_warnings(action="always", category=InputWarning):
        # A setting may matter to other curves, so `run_sweep` judges them all together.
        warnings.simplefilter("ignore", IdleInputWarning)
        show = warnings.showwarning

        def gather(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, InputWarning):
                messages.append(str(message))
            else:
                show(message, category, *place, **more)

        warnings.showwarning = gather
        yield messages


class OncePerKind:
    """Warns of the kinds that it has not met. A kind is a field's name, without its numbers."""

    def __init__(self, known: Iterable[str]) -> None:
        self._known = set(map(_kind, known))

    def warn(self, messages: Iterable[str]) -> None:
        """Warn, in the name of whoever called this method's caller."""
        for message in messages:
            if (kind := _kind(message)) not in self._known:
                self._known.add(kind)
                warnings.warn(message, InputWarning, stacklevel=3)


def _kind(message: str) -> str:
    return re.sub(r"\d+", "", message.partition(":")[0])
