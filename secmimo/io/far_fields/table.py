"""Far fields in tables: CSV, the reports of HFSS and the text export of CST."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.csv_table import CsvRow, CsvTable
from secmimo.io.decibels import NO_GAIN_DB, from_decibels, grid_gains
from secmimo.io.far_fields.columns import (
    EXPECTED,
    UNUSED,
    Column,
    known_column,
    read_setting,
    split_settings,
)
from secmimo.io.far_fields.header import find_header
from secmimo.io.far_fields.samples import Samples, check_total, choose_frequency, from_parts
from secmimo_solvers.arrays import Complex, Real

_PLACE = {"theta", "phi", "frequency"}
_PARTS = ("theta_re", "theta_im", "phi_re", "phi_im")
_POLAR = {"theta_abs", "theta_phase", "phi_abs", "phi_phase"}
_MINUS_INFINITY = re.compile(r"[-\u2212]\s*(inf|infinity|∞)", re.I)


@dataclass
class _Cut:
    """The columns that share their settings, such as one phi of an HFSS report.

    Attributes:
        places: The number of the column with each meaning.
        fixed: The value of each angle or frequency that the settings state.
    """

    places: dict[str, int] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)


def read_pattern_table(table: CsvTable, frequency: float | None) -> Samples:
    """A header, then a row for each direction, or with columns for each cut."""
    start, names = find_header(table)
    columns = [known_column(split_settings(name)[0]) for name in names]
    cuts = _cuts(names, columns)
    kinds = {meaning: columns[place] for meaning, place in cuts[0].places.items()}
    _check_fields(kinds)
    numbers = _numbers(table, start, names, columns)
    values = _stacked(cuts, numbers, columns)
    if "frequency" in values:
        known = np.unique(values["frequency"]).tolist()
        chosen = values["frequency"] == known[choose_frequency(known, frequency)]
        values = {meaning: each[chosen] for meaning, each in values.items()}
    return Samples(
        theta=values["theta"],
        phi=values["phi"],
        values=_field(values, kinds),
        in_volts=any(column.in_volts for column in kinds.values()),
        states_frequency="frequency" in values,
    )


def _cuts(names: list[str], columns: list[Column]) -> list[_Cut]:
    """The cuts, each also with the columns that have no settings. A plain table is one cut."""
    settings = [split_settings(name)[1] for name in names]
    _check_one_design(settings)
    places: dict[frozenset[tuple[str, str]], list[int]] = {}
    for place, each in enumerate(settings):
        places.setdefault(frozenset(each.items()), []).append(place)
    shared = places.pop(frozenset(), [])
    if not places:
        return [_cut(shared, {}, names, columns)]
    cuts = [_cut(shared + own, dict(key), names, columns) for key, own in places.items()]
    if any(_layout(cut, columns) != _layout(cuts[0], columns) for cut in cuts):
        raise InputError("its cuts differ in their columns; export the same for each")
    return cuts


def _cut(
    places: list[int], settings: dict[str, str], names: list[str], columns: list[Column]
) -> _Cut:
    cut = _Cut()
    for key, text in settings.items():
        if setting := read_setting(key, text):
            meaning, value = setting
            cut.fixed[meaning] = value
    for place in places:
        meaning = columns[place].meaning
        if meaning in cut.places or meaning in cut.fixed:
            raise InputError(f"the column {checks.brief(names[place])} repeats another; keep one")
        if meaning != UNUSED:
            cut.places[meaning] = place
    return cut


def _check_one_design(settings: list[dict[str, str]]) -> None:
    """Refuse a report that sweeps a design variable: its columns belong to several antennas."""
    first_values: dict[str, str] = {}
    for each in settings:
        for key, text in each.items():
            if read_setting(key, text) is None and first_values.setdefault(key, text) != text:
                raise InputError(f"its columns differ in {key}; export the report of one design")


def _check_fields(kinds: dict[str, Column]) -> None:
    """Refuse columns that do not add up to one gain or one field."""
    fields = set(kinds) - _PLACE
    in_volts = {kinds[meaning].in_volts for meaning in fields if not meaning.endswith("phase")}
    if fields == _POLAR | {"total_field"}:
        complete = True
    elif fields == _POLAR:  # without volts or a total, a magnitude may be a field or a power
        complete = in_volts == {True}
    else:
        complete = fields in ({"gain"}, set(_PARTS), _POLAR | {"gain"}) and len(in_volts) == 1
    if not complete:
        raise InputError(f"needs either one gain or four parts of one field; expected {EXPECTED}")


def _numbers(table: CsvTable, start: int, names: list[str], columns: list[Column]) -> Real:
    """(rows, columns) below the header's line, as they are written."""
    rows = [row for row in table.rows if row[0] > start]
    if rows and not "".join(rows[0][1]).strip("-"):  # CST underlines its header
        del rows[0]
    if not rows:
        raise InputError("has a header but no samples")
    decibel_places = [place for place, column in enumerate(columns) if column.in_decibels]
    finite_rows = []
    for line, cells in rows:
        if len(cells) != len(names):
            raise InputError(f"line {line}: has {len(cells)} cells, but the header {len(names)}")
        finite = list(cells)
        for place in decibel_places:
            if _MINUS_INFINITY.fullmatch(cells[place]):
                finite[place] = f"{NO_GAIN_DB:.0f}"
        finite_rows.append(CsvRow(line, finite))
    numbers = table.numbers(finite_rows, names)
    for row, place in np.argwhere(numbers.imag != 0)[:1]:
        raise InputError(f"line {rows[row][0]}, {names[place]}: must be real")
    return numbers.real


def _stacked(cuts: list[_Cut], numbers: Real, columns: list[Column]) -> dict[str, Real]:
    """The values (S,) of each meaning, one cut after another. Decibels stay decibels."""
    pieces: dict[str, list[Real]] = {}
    for cut in cuts:
        for meaning, place in cut.places.items():
            pieces.setdefault(meaning, []).append(_scaled(numbers[:, place], columns[place]))
        for meaning, value in cut.fixed.items():
            pieces.setdefault(meaning, []).append(np.full(len(numbers), value))
    return {meaning: np.concatenate(each) for meaning, each in pieces.items()}


def _layout(cut: _Cut, columns: list[Column]) -> set[object]:
    """What all cuts must have in common. HFSS chooses mV or V for each column anew."""
    layout: set[object] = set(cut.fixed)
    for meaning, place in cut.places.items():
        layout.add((meaning, columns[place].in_decibels, columns[place].in_volts))
    return layout


def _scaled(numbers: Real, column: Column) -> Real:
    if column.in_decibels:
        return np.asarray(numbers + 20 * np.log10(column.scale))
    return column.scale * numbers


def _field(values: dict[str, Real], kinds: dict[str, Column]) -> Complex:
    """(1, S) amplitudes of a gain, or (2, S) components."""
    if "theta_re" in values:
        return from_parts(np.stack([values[part] for part in _PARTS], axis=1))
    if "theta_abs" not in values:
        return np.sqrt(_gains(values["gain"], kinds["gain"]))[None] + 0j
    return _from_magnitudes(values, kinds)


def _from_magnitudes(values: dict[str, Real], kinds: dict[str, Column]) -> Complex:
    """Components (2, S) from magnitudes and phases. Beside a total gain, a magnitude is a gain."""
    of_gains = "gain" in values

    def amplitudes(meaning: str) -> Real:
        if kinds[meaning].in_decibels:
            return np.sqrt(from_decibels(f"{meaning} (dB)", values[meaning]))
        sizes = checks.real(meaning, values[meaning], None)
        if sizes.min() < 0:
            raise InputError(f"{meaning}: reaches {sizes.min():g}, but its name has no dB")
        return np.sqrt(sizes) if of_gains else sizes

    phases = np.radians([values["theta_phase"], values["phi_phase"]])
    components = np.array([amplitudes("theta_abs"), amplitudes("phi_abs")]) * np.exp(1j * phases)
    for total in {"gain", "total_field"} & set(values):
        check_total(components, amplitudes(total) ** 2)
    return np.asarray(components)


def _gains(values: Real, column: Column) -> Real:
    """Linear power gains (S,)."""
    if column.in_decibels:
        return grid_gains("gain (dBi)", values)
    if values.min() < 0:
        raise InputError(
            f"gain: must be linear, but it reaches {values.min():g}; for decibels, name the "
            "column gain_dbi"
        )
    return values
