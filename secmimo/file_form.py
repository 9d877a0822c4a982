"""How a class declares the table that stands for it in a scenario file.

A shipped constraint or objective sets one class attribute:

    class Leakage(Constraint):
        file_form = FileForm(
            kind="leakage",
            keys=[PowerKey("limit"), PlainKey("eavesdropper", optional=True)],
        )

`secmimo.io` then reads and writes it as `{kind = "leakage", limit_dbm = -70, eavesdropper = 0}`.
To read, it passes each key's value to the constructor as a keyword. To write, it takes the
attribute of the same name. The constructor checks the values, so a key only says how a file
spells one.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Key:
    """One key of a table. Each subclass is one way to spell a value.

    Attributes:
        attribute: The name of the constructor's argument, and of the attribute that keeps it.
        optional: Whether a file may leave the key out, for the constructor's default. An
            attribute that is None is not written.
    """

    attribute: str
    _: KW_ONLY
    optional: bool = False

    @property
    def name(self) -> str:
        """The key as a file spells it."""
        return self.attribute


class PlainKey(Key):
    """A word, a number or nested lists of numbers: the same in the file as in the object."""


@dataclass(frozen=True, kw_only=True)
class PowerKey(Key):
    """A power: watts in the object, and dBm in the file under `<attribute>_dbm`.

    Attributes:
        allow_list: Whether the value may also be a list of powers.
    """

    allow_list: bool = False

    @property
    def name(self) -> str:
        return f"{self.attribute}_dbm"


@dataclass(frozen=True, kw_only=True)
class AngleKey(Key):
    """An angle: radians in the object, and degrees in the file under `<attribute>_deg`.

    Attributes:
        max_deg: The angle must be from 0 to this many degrees. None allows any angle.
        allow_list: Whether the value may also be a list of angles.
        omit_zero: Whether the key is not written if all its angles are zero.
    """

    max_deg: float | None = None
    allow_list: bool = False
    omit_zero: bool = False

    @property
    def name(self) -> str:
        return f"{self.attribute}_deg"


class LinkKeys(Key):
    """A listener's link. It has no key of its own: the table takes the keys of a node."""


class BoresightsKey(Key):
    """A `Design` of which only the boresights count: `tx_orientations` and `rx_orientations`."""


@dataclass(frozen=True, kw_only=True)
class FileForm:
    """The table of one class. Assigning it in the class's body makes its kind known to files.

    Attributes:
        kind: The word under the table's key `kind`, which names the class.
        keys: The table's other keys, in the order in which they are written.
    """

    kind: str
    keys: Sequence[Key] = ()

    def __set_name__(self, owner: type, name: str) -> None:
        """Register the class. Python calls this when it has run the class's body."""
        earlier = _CLASS_OF_KIND.get(self.kind)
        # The same class may come again, when its module is reloaded.
        if earlier is not None and earlier.__name__ != owner.__name__:
            raise TypeError(f"the kind {self.kind!r} already names {earlier.__name__}")
        _CLASS_OF_KIND[self.kind] = owner


_CLASS_OF_KIND: dict[str, type] = {}


def classes_by_kind(base: type) -> dict[str, type]:
    """The subclasses of `base` that declare a file form, in the order of their definition."""
    return {kind: cls for kind, cls in _CLASS_OF_KIND.items() if issubclass(cls, base)}


def own_form(cls: type) -> FileForm | None:
    """The file form that this very class declares, or None.

    A form is not inherited: a user's subclass may behave differently, and a file would load it
    as the shipped class.
    """
    form = vars(cls).get("file_form")
    return form if isinstance(form, FileForm) else None
