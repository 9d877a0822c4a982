"""Far fields in tables: CSV, the reports of HFSS and the text export of CST.

A plain table has a row for each direction. A report of HFSS may instead have a row for each theta,
and further columns for each phi, whose value then stands in the columns' names. Each such group of
columns is a cut.
"""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.csv_table import CsvRow, CsvTable
from secmimo.io.decibels import NO_GAIN_DB, from_decibels, grid_gains
from secmimo.io.far_fields.columns import (
    EXPECTED,
    UNUSED,
    FieldColumn,
    known_column,
    read_setting,
    split_settings,
)
from secmimo.io.far_fields.header import find_header
from secmimo.io.far_fields.samples import (
    FieldSamples,
    check_total,
    choose_frequency,
    components_from_parts,
)
from secmimo_solvers.arrays import Complex, Real

# Meanings of columns.
_COORDINATES = {"theta", "phi", "frequency"}
_CARTESIAN_PARTS = ("theta_re", "theta_im", "phi_re", "phi_im")
_POLAR_PARTS = {"theta_abs", "theta_phase", "phi_abs", "phi_phase"}

_MINUS_INFINITY = re.compile(r"[-\u2212]\s*(inf|infinity|∞)", re.IGNORECASE)


class _NamedColumn(NamedTuple):
    """One column of the table.

    Attributes:
        position: Its number from the left, counted from 0.
        name: Its name in the header.
        holds: What that name says about its numbers.
        settings: The values that HFSS appended to the name.
    """

    position: int
    name: str
    holds: FieldColumn
    settings: dict[str, str]


@dataclass
class _Cut:
    """The columns that share their settings, such as one phi of an HFSS report.

    Attributes:
        columns: The column with each meaning.
        fixed: The value of each angle or frequency that the settings state.
    """

    columns: dict[str, _NamedColumn] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)


def read_pattern_table(table: CsvTable, frequency: float | None) -> FieldSamples:
    """The far field in a table, at a frequency in hertz."""
    header = find_header(table)
    columns = []
    for position, name in enumerate(header.cells):
        quantity, settings = split_settings(name)
        holds = known_column(quantity)
        columns.append(_NamedColumn(position=position, name=name, holds=holds, settings=settings))

    cuts = _find_cuts(columns)
    kinds = {meaning: column.holds for meaning, column in cuts[0].columns.items()}
    _check_complete(kinds)

    numbers = _read_numbers(table, header, columns)
    values = _values_by_meaning(cuts, numbers)
    if "frequency" in values:
        values = _at_frequency(values, frequency)
    return FieldSamples(
        theta=values["theta"],
        phi=values["phi"],
        values=_far_field(values, kinds),
        in_volts=any(kind.in_volts for kind in kinds.values()),
        states_frequency="frequency" in values,
    )


# From the header to cuts


def _find_cuts(columns: list[_NamedColumn]) -> list[_Cut]:
    """The cuts, each also with the columns that have no settings. A plain table is one cut."""
    _check_one_design(columns)
    shared = []
    groups = defaultdict(list)
    for column in columns:
        if column.settings:
            groups[frozenset(column.settings.items())].append(column)
        else:
            shared.append(column)
    if not groups:
        return [_make_cut(shared, settings={})]

    cuts = [_make_cut(shared + group, group[0].settings) for group in groups.values()]
    if any(_contents(cut) != _contents(cuts[0]) for cut in cuts):
        raise InputError("its cuts differ in their columns; export the same for each")
    return cuts


def _make_cut(columns: list[_NamedColumn], settings: dict[str, str]) -> _Cut:
    cut = _Cut()
    for key, text in settings.items():
        coordinate = read_setting(key, text)
        if coordinate is not None:
            cut.fixed[coordinate.meaning] = coordinate.value
    for column in columns:
        meaning = column.holds.meaning
        if meaning in cut.columns or meaning in cut.fixed:
            raise InputError(f"the column {checks.brief(column.name)} repeats another; keep one")
        if meaning != UNUSED:
            cut.columns[meaning] = column
    return cut


def _contents(cut: _Cut) -> set[object]:
    """What all cuts must have in common. Not the scale: HFSS chooses mV or V for each column."""
    contents: set[object] = set(cut.fixed)
    for meaning, column in cut.columns.items():
        contents.add((meaning, column.holds.in_decibels, column.holds.in_volts))
    return contents


def _check_one_design(columns: list[_NamedColumn]) -> None:
    """Refuse a report that sweeps a design variable: its columns belong to several antennas."""
    first_values: dict[str, str] = {}
    for column in columns:
        for key, text in column.settings.items():
            is_design_variable = read_setting(key, text) is None
            if is_design_variable and first_values.setdefault(key, text) != text:
                raise InputError(f"its columns differ in {key}; export the report of one design")


def _check_complete(kinds: dict[str, FieldColumn]) -> None:
    """Refuse columns, given by their meanings, that do not add up to one gain or one field."""
    meanings = set(kinds) - _COORDINATES
    in_volts = [kinds[meaning].in_volts for meaning in meanings if not meaning.endswith("phase")]
    if meanings == _POLAR_PARTS | {"total_field"}:
        is_complete = True
    elif meanings == _POLAR_PARTS:
        # Without volts or a total, a magnitude may be that of a field or of a power.
        is_complete = all(in_volts)
    elif meanings in ({"gain"}, set(_CARTESIAN_PARTS), _POLAR_PARTS | {"gain"}):
        is_complete = all(in_volts) or not any(in_volts)
    else:
        is_complete = False
    if not is_complete:
        raise InputError(f"needs either one gain or four parts of one field; expected {EXPECTED}")


# From the rows to the values of each meaning


def _read_numbers(table: CsvTable, header: CsvRow, columns: list[_NamedColumn]) -> Real:
    """The numbers (rows, columns) below the header, in the units in which they are written."""
    rows = [row for row in table.rows if row.line > header.line]
    if rows and _is_underline(rows[0]):
        del rows[0]
    if not rows:
        raise InputError("has a header but no samples")

    decibel_positions = [column.position for column in columns if column.holds.in_decibels]
    finite_rows = []
    for row in rows:
        if len(row.cells) != len(columns):
            raise InputError(
                f"line {row.line}: has {len(row.cells)} cells, but the header {len(columns)}"
            )
        cells = list(row.cells)
        for position in decibel_positions:
            if _MINUS_INFINITY.fullmatch(cells[position]):
                cells[position] = f"{NO_GAIN_DB:.0f}"
        finite_rows.append(CsvRow(row.line, cells))

    numbers = table.numbers(finite_rows, header.cells)
    if numbers.imag.any():
        index, position = np.argwhere(numbers.imag != 0)[0]
        raise InputError(f"line {rows[index].line}, {header.cells[position]}: must be real")
    return numbers.real


def _is_underline(row: CsvRow) -> bool:
    """Whether a row is only dashes, as CST puts below its header."""
    return not "".join(row.cells).strip("-")


def _values_by_meaning(cuts: list[_Cut], numbers: Real) -> dict[str, Real]:
    """The values (S,) of each meaning, one cut after another, in degrees, hertz and volts."""
    pieces = defaultdict(list)
    for cut in cuts:
        for meaning, column in cut.columns.items():
            pieces[meaning].append(_in_base_unit(numbers[:, column.position], column.holds))
        for meaning, value in cut.fixed.items():
            pieces[meaning].append(np.full(len(numbers), value))
    return {meaning: np.concatenate(parts) for meaning, parts in pieces.items()}


def _in_base_unit(numbers: Real, kind: FieldColumn) -> Real:
    """A column's numbers with its scale applied. Decibels stay decibels."""
    if kind.in_decibels:
        return np.asarray(numbers + 20 * np.log10(kind.scale))
    return kind.scale * numbers


def _at_frequency(values: dict[str, Real], frequency: float | None) -> dict[str, Real]:
    """The values of each meaning, for only the samples at the wanted frequency."""
    frequencies = np.unique(values["frequency"]).tolist()
    chosen = frequencies[choose_frequency(frequencies, frequency)]
    is_chosen = values["frequency"] == chosen
    return {meaning: samples[is_chosen] for meaning, samples in values.items()}


# From the values of each meaning to the field


def _far_field(values: dict[str, Real], kinds: dict[str, FieldColumn]) -> Complex:
    """The `FieldSamples.values`: (2, S) components, or (1, S) amplitudes of a gain."""
    if "theta_re" in values:
        parts = np.stack([values[part] for part in _CARTESIAN_PARTS], axis=1)
        return components_from_parts(parts)
    if "theta_abs" in values:
        return _components_from_polar(values, kinds)
    gains = _linear_gains(values["gain"], kinds["gain"])
    return np.array([np.sqrt(gains)], dtype=complex)


def _components_from_polar(values: dict[str, Real], kinds: dict[str, FieldColumn]) -> Complex:
    """Components (2, S) from their magnitudes and phases, checked against any total."""
    magnitudes_are_gains = "gain" in values  # as in CST's export beside a total gain

    def amplitudes(meaning: str) -> Real:
        if kinds[meaning].in_decibels:
            return np.sqrt(from_decibels(f"{meaning} (dB)", values[meaning]))
        magnitudes = checks.real(meaning, values[meaning], None)
        if magnitudes.min() < 0:
            raise InputError(f"{meaning}: reaches {magnitudes.min():g}, but its name has no dB")
        return np.sqrt(magnitudes) if magnitudes_are_gains else magnitudes

    magnitudes = np.array([amplitudes("theta_abs"), amplitudes("phi_abs")])
    phases = np.radians([values["theta_phase"], values["phi_phase"]])
    components = np.asarray(magnitudes * np.exp(1j * phases))
    for total in ("gain", "total_field"):
        if total in values:
            check_total(components, amplitudes(total) ** 2)
    return components


def _linear_gains(values: Real, kind: FieldColumn) -> Real:
    """Linear power gains (S,) from a column of gains, which may be in dBi."""
    if kind.in_decibels:
        return grid_gains("gain (dBi)", values)
    if values.min() < 0:
        raise InputError(
            f"gain: must be linear, but it reaches {values.min():g}; for decibels, name the "
            "column gain_dbi"
        )
    return values
