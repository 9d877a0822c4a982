"""What the names around a CSV matrix say about its numbers."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from secmimo.errors import InputError

REAL, IMAGINARY = {"re", "real"}, {"im", "imag", "imaginary"}
RECEIVE = {"rx", "receive", "receiver"}
TRANSMIT = {"tx", "transmit", "transmitter"}
INDEX = {"row", "rows", "index", "idx", "id", "no", "nr", "unnamed", "ant", "antenna", "name"}
COLUMN = {"col", "cols", "column", "columns"}
_SIZE = {"abs", "amp", "amplitude", "mag", "magnitude", "modulus"}
_PHASE = {"ang", "angle", "arg", "phase"}
_DECIBELS = {"db", "dbm", "dbw"}
_OTHER_AXES = {"freq", "frequency", "subcarrier", "time", "snapshot", "sample", "user", "node"}
_SHORT_PARTS = ({"i"}, {"q"}), ({"r"}, {"i"})  # which count only if every column has one

PLAIN_FORM = "write one complex number in each cell, such as 0.5-0.2j, and a row for each antenna"


def words(name: str) -> list[str]:
    """The words and numbers of a name: `ReH_12` has re, h and 12."""
    spaced = re.sub(r"(?<=[A-Za-z][a-z])(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])", " ", name[:200])
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def stem(name: str) -> tuple[str, ...]:
    """A name without its numbers."""
    return tuple(word for word in words(name) if not word.isdigit())


def says(name: str, meanings: set[str]) -> bool:
    """Whether a name has one of these words."""
    return not meanings.isdisjoint(words(name))


def is_series(names: Sequence[str]) -> bool:
    """Whether names only count two or more columns, as `tx1, tx2` and `a, b, c` do."""
    alike = len(set(map(stem, names))) == 1 or all(len(name) == 1 for name in names)
    return len(names) > 1 and all(names) and alike


def numbering(names: Sequence[str]) -> list[int]:
    """The numbers of a series such as `tx1, tx2`; none unless each name has just one."""
    numbers = [int(word) for name in names for word in words(name) if word.isdecimal()]
    return numbers if is_series(names) and len(numbers) == len(names) else []


def check_order(names: Sequence[str]) -> None:
    """Refuse transmit antennas out of order, which would not match those of another file."""
    if (numbers := numbering(names)) != sorted(numbers):
        listed = ", ".join(names[:12])
        raise InputError(f"its antennas are out of order ({listed}); sort them by their numbers")


def is_header(parts: Sequence[str]) -> bool:
    """Whether words between spaces name columns, perhaps after two others, or are only prose."""
    numbered = {part.lower() for part in parts[:2]} == {"rx", "tx"}
    paired = len(parts) > 2 and list(map(stem, parts[2:])) == list(map(stem, parts[:-2]))
    named = any(is_series(parts[n:]) or complex_pairs(parts[n:]) for n in range(3))
    return all(map(stem, parts)) and (numbered or paired or named)


def all_say(names: Iterable[str], meanings: set[str], unless: set[str]) -> bool:
    """Whether there are names, and each has a word of the first set and none of the second."""
    return {says(name, meanings) and not says(name, unless) for name in names} == {True}


def complex_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The real and the imaginary column of each entry, if the names pair all the columns."""
    for real, imaginary in ((REAL, IMAGINARY), *_SHORT_PARTS):
        found: dict[tuple[str, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        for column, name in enumerate(names):
            if says(name, real) != says(name, imaginary):
                entry = tuple(word for word in words(name) if word not in real | imaginary)
                found[entry][says(name, imaginary)].append(column)
        pairs = sorted(pair for parts in found.values() for pair in zip(*parts, strict=False))
        if pairs and 2 * len(pairs) == len(names):
            return pairs
    return []


def check_real(names: Sequence[str], texts: Iterable[str], width: int) -> None:
    """Refuse real numbers that their column names, or any other text, show not to be entries."""
    said = {word for text in texts for word in words(text)}
    stems = [stem(name) for name in names]
    polar = (said & _SIZE and said & _PHASE) or any(says(name, {"phase"}) for name in names)
    if said & REAL and said & IMAGINARY:
        cause = "speaks of real and imaginary parts, but no header pairs all the columns"
    elif polar or all_say(names, _PHASE | _DECIBELS | IMAGINARY, set()):
        cause = "speaks of magnitudes, phases, decibels or one part alone, not of amplitude gains"
    elif width > 2 and len(set(stems)) == 2 and stems == stems[:2] * (width // 2):
        cause = f"has pairs of columns, such as {names[0]!r} and {names[1]!r}, of unknown meaning"
    elif width > 2 and len(named := set(names) - {""}) * 2 == width and is_series(list(named)):
        cause = "has two columns for each name"
    else:
        return
    raise InputError(f"{cause}; name the columns tx1_re, tx1_im, ..., or {PLAIN_FORM}")


def check_antennas(names: Sequence[str]) -> None:
    """Refuse column names that are not one for each antenna of one array."""
    for column, name in enumerate(names):
        axis = says(name, _OTHER_AXES) and _is_bare(name) and not is_series(names)
        odd = column in (0, len(names) - 1) and _stands_apart(name, names)
        if axis or odd:
            raise InputError(f"the column {name!r} does not look like an antenna; delete it")
    places = [re.fullmatch(r"h\D*(\d)\D*(\d)\D*|rx(\d+)\D*tx(\d+)", n.lower()) for n in names]
    numbers = [[digit for digit in place.groups() if digit] for place in places if place]
    if numbers and len(numbers) == len(names):
        rows, columns = map(set, zip(*numbers, strict=True))
        # With all ten last digits they only count on, as h01 to h12 do.
        if len(rows) > 1 and 1 < len(columns) < 10:
            raise InputError(
                f"the columns {names[0]} to {names[-1]} put a whole matrix in a row; {PLAIN_FORM}"
            )


def _is_bare(name: str) -> bool:
    """Whether it is a word and at most a unit, and so no title such as `user 3`."""
    return len(words(name)) == len(stem(name)) <= 2


def _stands_apart(name: str, names: Sequence[str]) -> bool:
    others = [other for other in names if stem(other) != stem(name)]
    numbered = all(len(words(other)) > len(stem(other)) for other in others)
    return len(others) == len(names) - 1 and numbered and is_series(others)
