"""The `.ffd` files of Ansys HFSS."""

from __future__ import annotations

import re

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.far_fields.samples import (
    Line,
    Samples,
    check_rows,
    choose_frequency,
    filled_lines,
    from_parts,
    line_numbers,
)
from secmimo_solvers.arrays import Real

_WORD = re.compile(r"(?!nan|inf)[a-z]+")


def read_ffd(text: str, frequency: float | None) -> Samples:
    """The ranges of theta and phi, then a row for each direction, with phi running fastest."""
    lines = filled_lines(text)
    _check_keywords(lines)
    if len(lines) < 3:
        raise InputError("is not an .ffd file: expected the ranges of theta and phi, then fields")
    theta_line, phi_line, *body = lines
    thetas = _angles(theta_line, "theta", most=len(lines))
    phis = _angles(phi_line, "phi", most=len(lines))
    frequencies, blocks = _blocks(body)
    for block in blocks:
        check_rows(block, thetas.size * phis.size)
    theta, phi = np.meshgrid(thetas, phis, indexing="ij")
    rows = blocks[choose_frequency(frequencies, frequency) if frequencies else 0]
    parts = [line_numbers(row, 4, "both parts of rE_theta and of rE_phi") for row in rows]
    return Samples(
        theta=theta.ravel(),
        phi=phi.ravel(),
        values=from_parts(np.array(parts)),
        in_volts=True,
        states_frequency=bool(frequencies),
    )


def _check_keywords(lines: list[Line]) -> None:
    """Refuse any other keyword than the two of the HFSS manual: it may change what a row means."""
    for line in lines:
        word = _WORD.match(line.text)
        if word and word[0] not in ("frequencies", "frequency"):
            raise InputError(
                f"line {line.number}: {checks.brief(word[0])} is not a known keyword of an .ffd "
                "file; delete the line if it does not change the fields, or export the far field "
                "of an infinite sphere from HFSS with Frequencies and Frequency as its only words"
            )


def _angles(line: Line, name: str, most: int) -> Real:
    """Degrees from their start, stop and count."""
    start, stop, count = line_numbers(line, 3, f"the start, stop and count of {name}")
    field = f"line {line.number} (count of {name})"
    whole = checks.count(field, int(count) if count.is_integer() else count, 1, most)
    return np.linspace(start, stop, whole)


def _blocks(lines: list[Line]) -> tuple[list[float], list[list[Line]]]:
    """The frequencies and the rows of each. Without keywords there are rows, and no frequency."""
    first = lines[0]
    if not first.text.startswith("frequenc"):
        return [], [lines]
    announces = first.text.startswith("frequencies")
    frequencies: list[float] = []
    blocks: list[list[Line]] = []
    for line in lines[1:] if announces else lines:
        if line.text.startswith("frequency"):
            frequencies.append(_stated(line, "frequency"))
            blocks.append([])
        elif blocks:
            blocks[-1].append(line)
        else:
            break
    count = _stated(first, "frequencies") if announces else len(blocks)
    if count != len(blocks) or not blocks:
        raise InputError(
            f"line {first.number}: announces {count:g} frequencies, but {len(blocks)} follow; "
            "each block starts with `frequency` and its value"
        )
    return frequencies, blocks


def _stated(line: Line, keyword: str) -> float:
    rest = Line(line.number, line.text.removeprefix(keyword))
    [value] = line_numbers(rest, 1, f"`{keyword}` and a value")
    return value
