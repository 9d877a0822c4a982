"""The `.ffd` files of Ansys HFSS."""

import re

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.far_fields.samples import (
    FieldSamples,
    TextLine,
    check_rows,
    choose_frequency,
    components_from_parts,
    filled_lines,
    numbers_in_line,
)
from secmimo_solvers.arrays import Real

_WORD = re.compile(r"(?!nan|inf)[a-z]+")  # those two are refused later, as numbers


def read_ffd(text: str, frequency: float | None) -> FieldSamples:
    """The far field in an `.ffd` file at a frequency in hertz.

    The file has the ranges of theta and phi. For each frequency it then has a block with a row for
    each direction, with phi running fastest.
    """
    lines = filled_lines(text)
    _check_keywords(lines)
    if len(lines) < 3:
        raise InputError("is not an .ffd file: expected the ranges of theta and phi, then fields")
    theta_line, phi_line, *body = lines
    thetas = _angles(theta_line, "theta", max_count=len(lines))
    phis = _angles(phi_line, "phi", max_count=len(lines))
    frequencies, blocks = _blocks(body)
    for block in blocks:
        check_rows(block, thetas.size * phis.size)
    chosen = choose_frequency(frequencies, frequency) if frequencies else 0

    theta, phi = np.meshgrid(thetas, phis, indexing="ij")
    meaning = "both parts of rE_theta and of rE_phi"
    parts = [numbers_in_line(row, 4, meaning) for row in blocks[chosen]]
    return FieldSamples(
        theta=theta.ravel(),
        phi=phi.ravel(),
        values=components_from_parts(np.array(parts)),
        in_volts=True,
        states_frequency=bool(frequencies),
    )


def _check_keywords(lines: list[TextLine]) -> None:
    """Refuse any other keyword than the two of the HFSS manual: it may change what a row means."""
    for line in lines:
        word = _WORD.match(line.text)
        if word and word[0] not in ("frequencies", "frequency"):
            raise InputError(
                f"line {line.number}: {checks.brief(word[0])} is not a known keyword of an .ffd "
                "file; delete the line if it does not change the fields, or export the far field "
                "of an infinite sphere from HFSS with Frequencies and Frequency as its only words"
            )


def _angles(line: TextLine, name: str, max_count: int) -> Real:
    """The values of theta or phi in degrees, from a line with their start, stop and count."""
    start, stop, count = numbers_in_line(line, 3, f"the start, stop and count of {name}")
    if count.is_integer():
        count = int(count)
    field = f"line {line.number} (count of {name})"
    return np.linspace(start, stop, checks.count(field, count, 1, max_count))


def _blocks(lines: list[TextLine]) -> tuple[list[float], list[list[TextLine]]]:
    """The frequencies, and the rows of each. Without keywords: no frequency, and one block.

    Each block starts with `frequency <hertz>`, and `frequencies <count>` may stand before all.
    """
    first = lines[0]
    if not first.text.startswith("frequenc"):
        return [], [lines]
    has_count = first.text.startswith("frequencies")
    block_lines = lines[1:] if has_count else lines

    frequencies: list[float] = []
    blocks: list[list[TextLine]] = []
    for line in block_lines:
        if line.text.startswith("frequency"):
            frequencies.append(_value_after("frequency", line))
            blocks.append([])
        elif blocks:
            blocks[-1].append(line)
        else:
            break  # rows before any frequency, which are refused below

    count = _value_after("frequencies", first) if has_count else len(blocks)
    if count != len(blocks) or not blocks:
        raise InputError(
            f"line {first.number}: announces {count:g} frequencies, but {len(blocks)} follow; "
            "each block starts with `frequency` and its value"
        )
    return frequencies, blocks


def _value_after(keyword: str, line: TextLine) -> float:
    """The one number that follows a keyword in a line."""
    rest = TextLine(line.number, line.text.removeprefix(keyword))
    [value] = numbers_in_line(rest, 1, f"`{keyword}` and a value")
    return value
