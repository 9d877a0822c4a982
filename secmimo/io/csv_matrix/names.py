"""What the names around a CSV matrix say about its numbers."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from secmimo.errors import InputError

# The words by which a name says each thing.
RECEIVE = {"rx", "receive", "receiver"}
TRANSMIT = {"tx", "transmit", "transmitter"}
INDEX = {"row", "rows", "index", "idx", "id", "no", "nr", "unnamed", "ant", "antenna", "name"}
COLUMN = {"col", "cols", "column", "columns"}
_REAL = {"re", "real"}
_IMAGINARY = {"im", "imag", "imaginary"}
_MAGNITUDE = {"abs", "amp", "amplitude", "mag", "magnitude", "modulus"}
_PHASE = {"ang", "angle", "arg", "phase"}
_DECIBELS = {"db", "dbm", "dbw"}
_OTHER_AXES = {"freq", "frequency", "subcarrier", "time", "snapshot", "sample", "user", "node"}
# The words for a real part and for an imaginary one. Single letters say little, but like the
# others they count only if they pair all the columns.
_PART_WORDS = ((_REAL, _IMAGINARY), ({"i"}, {"q"}), ({"r"}, {"i"}))

PLAIN_FORM = "write one complex number in each cell, such as 0.5-0.2j, and a row for each antenna"

_MAX_NAME_LENGTH = 200  # characters that are looked at
_MAX_NAMES_LISTED = 12  # in a message
_CAMEL_CASE_BREAK = re.compile(r"(?<=[A-Za-z][a-z])(?=[A-Z])|(?<=[a-z])(?=[A-Z][a-z])")
_WORD_OR_NUMBER = re.compile(r"[^\W\d_]+|\d+")
_ENTRY_NAME = re.compile(r"h\D*(\d)\D*(\d)\D*|rx(\d+)\D*tx(\d+)")  # h12, h(1,2) or rx1_tx2


class ColumnPair(NamedTuple):
    """The columns of the two parts of one complex entry."""

    real: int
    imaginary: int


def words(name: str) -> list[str]:
    """The words and numbers of a name, in lower case: `ReH_12` has re, h and 12."""
    spaced = _CAMEL_CASE_BREAK.sub(" ", name[:_MAX_NAME_LENGTH])
    return _WORD_OR_NUMBER.findall(spaced.lower())


def stem(name: str) -> tuple[str, ...]:
    """The words of a name without its numbers: `ReH_12` has re and h."""
    return tuple(word for word in words(name) if not word.isdigit())


def says(name: str, meaning: set[str]) -> bool:
    """Whether a name has one of these words."""
    return not meaning.isdisjoint(words(name))


def says_only(name: str, meaning: set[str], *, and_not: set[str]) -> bool:
    """Whether a name has a word of the first set, and none of the second."""
    return says(name, meaning) and not says(name, and_not)


def all_receive(names: Sequence[str]) -> bool:
    """Whether there are names, and all of them are those of receive antennas."""
    return bool(names) and all(says_only(name, RECEIVE, and_not=TRANSMIT) for name in names)


def all_transmit(names: Sequence[str]) -> bool:
    """Whether there are names, and all of them are those of transmit antennas."""
    return bool(names) and all(says_only(name, TRANSMIT, and_not=RECEIVE) for name in names)


def is_series(names: Sequence[str]) -> bool:
    """Whether names only count two or more columns, as `tx1, tx2` and `a, b, c` do."""
    if len(names) < 2 or not all(names):
        return False
    share_a_stem = len({stem(name) for name in names}) == 1
    return share_a_stem or all(len(name) == 1 for name in names)


def series_numbers(names: Sequence[str]) -> list[int]:
    """The numbers of a series such as `tx1, tx2`; none unless there is one for each name."""
    numbers = [int(word) for name in names for word in words(name) if word.isdecimal()]
    if is_series(names) and len(numbers) == len(names):
        return numbers
    return []


def is_header(parts: Sequence[str]) -> bool:
    """Whether the parts of a line that was split at spaces name columns, and are not prose."""
    if not all(stem(part) for part in parts):
        return False
    if {part.lower() for part in parts[:2]} == {"rx", "tx"}:
        return True
    stems = [stem(part) for part in parts]
    repeats_in_pairs = len(parts) > 2 and stems[2:] == stems[:-2]
    if repeats_in_pairs:
        return True
    for other_columns in (0, 1, 2):  # that may stand before the entries
        names = parts[other_columns:]
        if is_series(names) or complex_pairs(names):
            return True
    return False


def complex_pairs(names: Sequence[str]) -> list[ColumnPair]:
    """The real and the imaginary column of each entry; none unless all columns are paired."""
    for real_words, imaginary_words in _PART_WORDS:
        pairs = _pairs_by_words(names, real_words, imaginary_words)
        if pairs and 2 * len(pairs) == len(names):
            return pairs
    return []


def _pairs_by_words(
    names: Sequence[str], real_words: set[str], imaginary_words: set[str]
) -> list[ColumnPair]:
    """The pairs of columns whose names differ only in the word for the part, from left to right."""
    part_words = real_words | imaginary_words
    real_columns = defaultdict(list)
    imaginary_columns = defaultdict(list)
    for column, name in enumerate(names):
        entry = tuple(word for word in words(name) if word not in part_words)
        if says_only(name, real_words, and_not=imaginary_words):
            real_columns[entry].append(column)
        elif says_only(name, imaginary_words, and_not=real_words):
            imaginary_columns[entry].append(column)

    pairs = []
    for entry, columns in real_columns.items():
        # With names such as `re, im, re, im`, the n-th real column has the n-th imaginary one.
        for real, imaginary in zip(columns, imaginary_columns[entry], strict=False):
            pairs.append(ColumnPair(real, imaginary))
    return sorted(pairs)


def check_order(names: Sequence[str]) -> None:
    """Refuse transmit antennas out of order, which would not match those of another file."""
    numbers = series_numbers(names)
    if numbers != sorted(numbers):
        listed = ", ".join(names[:_MAX_NAMES_LISTED])
        raise InputError(f"its antennas are out of order ({listed}); sort them by their numbers")


def check_real_entries(
    names: Sequence[str], texts: Iterable[str], width: int, *, written_as_complex: bool
) -> None:
    """Refuse real numbers that are not the entries themselves, but parts or functions of them.

    Args:
        names: The names of the columns, or none.
        texts: All the text around the numbers.
        width: The number of columns.
        written_as_complex: Whether they look like 1+0i, and so are not the halves of pairs.
    """
    cause = _why_not_entries(names, texts)
    if cause is None and not written_as_complex:
        cause = _why_pairs(names, width)
    if cause is not None:
        raise InputError(f"{cause}; name the columns tx1_re, tx1_im, ..., or {PLAIN_FORM}")


def _why_not_entries(names: Sequence[str], texts: Iterable[str]) -> str | None:
    """The sign in the text that real numbers are not the entries, for a message; or None."""
    said = {word for text in texts for word in words(text)}
    if said & _REAL and said & _IMAGINARY:
        return "speaks of real and imaginary parts, but no header pairs all the columns"

    is_polar = said & _MAGNITUDE and said & _PHASE
    has_phase_column = any(says(name, {"phase"}) for name in names)
    not_gains = _PHASE | _DECIBELS | _IMAGINARY
    has_no_gain_column = names and all(says(name, not_gains) for name in names)
    if is_polar or has_phase_column or has_no_gain_column:
        return "speaks of magnitudes, phases, decibels or one part alone, not of amplitude gains"
    return None


def _why_pairs(names: Sequence[str], width: int) -> str | None:
    """The sign in the names that two columns make one entry, for a message; or None."""
    if width <= 2:
        return None
    stems = [stem(name) for name in names]
    has_alternating_stems = len(set(stems)) == 2 and stems == stems[:2] * (width // 2)
    if has_alternating_stems:
        return f"has pairs of columns, such as {names[0]!r} and {names[1]!r}, of unknown meaning"
    distinct_names = list(set(names) - {""})
    if 2 * len(distinct_names) == width and is_series(distinct_names):
        return "has two columns for each name"
    return None


def check_antennas(names: Sequence[str]) -> None:
    """Refuse column names that are not one for each antenna of one array."""
    for column, name in enumerate(names):
        names_another_axis = says(name, _OTHER_AXES) and _is_bare(name) and not is_series(names)
        is_at_an_end = column in (0, len(names) - 1)
        if names_another_axis or (is_at_an_end and _stands_apart(name, names)):
            raise InputError(f"the column {name!r} does not look like an antenna; delete it")
    if _names_a_whole_matrix(names):
        raise InputError(
            f"the columns {names[0]} to {names[-1]} put a whole matrix in a row; {PLAIN_FORM}"
        )


def _is_bare(name: str) -> bool:
    """Whether a name is a word and at most a unit, and so no title such as `user 3`."""
    return len(words(name)) <= 2 and not _has_number(name)


def _has_number(name: str) -> bool:
    return any(word.isdigit() for word in words(name))


def _stands_apart(name: str, names: Sequence[str]) -> bool:
    """Whether all the other names are a numbered series, to which this one does not belong."""
    others = [other for other in names if stem(other) != stem(name)]
    if len(others) != len(names) - 1:
        return False
    return all(_has_number(other) for other in others) and is_series(others)


def _names_a_whole_matrix(names: Sequence[str]) -> bool:
    """Whether names such as `h11, h12, h21, h22` go through several rows and columns."""
    rows = set()
    columns = set()
    for name in names:
        match = _ENTRY_NAME.fullmatch(name.lower())
        if match is None:
            return False
        row, column = (number for number in match.groups() if number)
        rows.add(row)
        columns.add(column)
    # With all ten last digits the names only count on, as h01 to h12 do.
    return len(rows) > 1 and 1 < len(columns) < 10
