"""What keeps the arrays and dictionaries of a frozen object from being changed in place."""

from typing import Any, NoReturn, TypeVar

import numpy as np

_Value = TypeVar("_Value")


class ReadOnlyCopies:
    """Makes the array fields of a frozen dataclass read-only again in a deep or unpickled copy.

    NumPy makes such copies writeable. A change in place would then pass by the class's checks,
    and by what was computed from the old values, such as a spline or a problem's channel.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for name in getattr(self, "__dataclass_fields__", ()):
            value = state.get(name)
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


class ReadOnlyDict(dict[str, _Value]):
    """A dictionary that refuses every change. Unlike a `MappingProxyType`, it can be pickled."""

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("this dictionary is read-only; make a new one, as with old | {name: value}")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))
