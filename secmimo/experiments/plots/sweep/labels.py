"""The texts of a sweep's plot: the labels of its axes and the names of its lines."""

import itertools
import re
from collections.abc import Iterable
from typing import NamedTuple

from matplotlib.mathtext import MathTextParser

from secmimo.experiments.layout import Axis
from secmimo.experiments.measure import RATE_UNIT
from secmimo.experiments.plots.figure import with_minus_signs
from secmimo.experiments.wording import Wording

_MAX_Y_LABEL = 36  # characters that fit along the y axis in one line
_WORD = re.compile(r"(?:\$[^$]*\$|\S)+")  # a formula is part of one word, even if it has spaces
_MARKUP = re.compile(r"\\math[a-z]+|(?<=\\)[a-zA-Z]+|[${}_^]")  # a symbol keeps one character


class _SettingWords(NamedTuple):
    """How a plot names a setting. A legend uses the symbol if there is one."""

    name: str
    symbol: str = ""
    unit: str = ""


_WORDS = {
    "transmitter_shape": _SettingWords("Transmit antennas", "$N$"),
    "receiver_shape": _SettingWords("Antennas per receiver", "$M$"),
    "eavesdropper_shape": _SettingWords("Antennas per eavesdropper", "$Q$"),
    "receivers": _SettingWords("Receivers", "$K$"),
    "eavesdroppers": _SettingWords("Eavesdroppers", "$J$"),
    "streams": _SettingWords("Data streams", "$d$"),
    "power_dbm": _SettingWords("Transmit power", r"$P_\mathrm{max}$", unit="dBm"),
    "noise_dbm": _SettingWords("Noise power", r"$\sigma^2$", unit="dBm"),
    "wavelength": _SettingWords("Wavelength", r"$\lambda$", unit="m"),
    "directivity": _SettingWords("Directivity factor", "$p$"),
    "max_zenith_deg": _SettingWords("Maximum zenith angle", r"$\theta_\mathrm{max}$", "degrees"),
    "distance": _SettingWords("Distance", unit="m"),
    "cluster_distance": _SettingWords("Cluster distance", unit="m"),
    "rcs": _SettingWords("Radar cross-section", unit="m$^2$"),
    "sector_deg": _SettingWords("Sector", unit="degrees"),
    "tilt_deg": _SettingWords("Tilt", unit="degrees"),
    "max_roll_deg": _SettingWords("Maximum roll", unit="degrees"),
    "move_within": _SettingWords("Side of the region", unit="m"),
    "min_spacing": _SettingWords("Least spacing", unit="m"),
    "xpr_db": _SettingWords("Cross-polar ratio", unit="dB"),
    "cautious": _SettingWords("Cautious model"),
    "robust": _SettingWords("Robust design"),
    "uncertainty.pointing_deg": _SettingWords("RMS pointing error", unit="degrees"),
    "uncertainty.eavesdropper_error_db": _SettingWords("Eavesdropper channel error", unit="dB"),
    "uncertainty.receiver_error_db": _SettingWords("Receiver channel error", unit="dB"),
    "uncertainty.outage": _SettingWords("Outage probability"),
    "uncertainty.region.radius": _SettingWords("Radius of the eavesdropper's region", unit="m"),
    "constraints.outage": _SettingWords("Allowed outage"),
    "constraints.rate": _SettingWords("Secrecy rate floor", unit=RATE_UNIT),
    "eavesdropper_pattern.slant_deg": _SettingWords("Eavesdropper slant", unit="degrees"),
    "objective.circuit_power": _SettingWords("Circuit power", unit="W"),
    "max_iterations": _SettingWords("Maximum iterations"),
    "first_wave_share": _SettingWords("First wave's share of the power"),
}
_UNIT_OF_SUFFIX = {"dbm": "dBm", "db": "dB", "deg": "degrees"}  # for other settings
_WORDS_OF_VALUE = {"true": "yes", "false": "no"}


def x_label(setting: str) -> str:
    """The label of a varied setting's axis, as "Transmit power $P$ (dBm)"."""
    words = _words_for(setting)
    unit = f"({words.unit})" if words.unit else ""
    return joined([words.name, words.symbol, unit], " ")


def y_label(name: str, unit: str) -> str:
    """The label of a quantity's axis, with the unit on a second line if one is too short."""
    label = name[:1].upper() + name[1:]
    if unit:
        fits = len(f"{name} ({unit})") <= _MAX_Y_LABEL
        label += f" ({unit})" if fits else f"\n({unit})"
    return escaped(label)


def line_names(curves: list[str], axes: list[Axis], wording: Wording) -> list[str]:
    """A name for each curve at each combination of these axes' values, in the order of cells."""
    if len(curves) == 1:
        curves = [""]  # its label would tell no line from another
    value_names = [_value_names(axis, wording) for axis in axes]
    names = []
    for point in itertools.product(*value_names):
        names += [joined([curve, *point], ", ") for curve in curves]
    if len(names) == 1:
        return [""]  # a lone line needs no legend
    return names


def value_texts(axis: Axis, wording: Wording) -> list[str]:
    """Each value of a varied setting as a tick shows it, such as "10", "2x2" or "yes"."""
    if axis.positions:
        return [with_minus_signs(f"{position:g}") for position in axis.positions]

    texts = []
    for label in axis.labels:
        text = with_minus_signs(str(label))
        if axis.name == "objective":
            text = wording.plain(text)
        texts.append(_WORDS_OF_VALUE.get(text, text))
    return texts


def joined(parts: Iterable[str], separator: str) -> str:
    """Those of the parts that are not empty, with the separator between them."""
    return separator.join(part for part in parts if part)


def wrapped(text: str, width: int) -> str:
    """The text in lines of at most so many printed characters, with no word or formula split."""
    lines = []
    for given_line in text.splitlines():
        line = ""
        for word in _WORD.findall(given_line):
            if line and printed_length(f"{line} {word}") > width:
                lines.append(line)
                line = ""
            line = joined([line, word], " ")
        lines.append(line)
    return "\n".join(lines)


def printed_length(text: str) -> int:
    """About how many characters a text takes when its formulas are typeset."""
    return len(_MARKUP.sub("", text) if "$" in text else text)


def escaped(label: str) -> str:
    """A user's label, with its dollar signs as plain text unless they hold a formula."""
    if "$" not in label:
        return label
    try:
        for line in label.splitlines():  # Matplotlib typesets each on its own
            MathTextParser("path").parse(line)
    except ValueError:
        return label.replace("$", r"\$")
    return label


def _value_names(axis: Axis, wording: Wording) -> list[str]:
    """Each value of a varied setting as a legend names it, such as "$K$ = 2"."""
    words = _words_for(axis.name)
    begins_with_acronym = words.name[:2].isupper()
    if words.symbol:
        name = words.symbol
    elif begins_with_acronym:
        name = words.name
    else:
        name = wording.plain(words.name.lower())

    values = value_texts(axis, wording)
    return [f"{name} = {value} {words.unit}".strip() for value in values]


def _words_for(setting: str) -> _SettingWords:
    """The words for a setting: from `_WORDS`, or else made from the last part of its name."""
    setting = re.sub(r"\.\d+(?=\.)", "", setting)  # "constraints.1.rate" is "constraints.rate"
    if setting in _WORDS:
        return _WORDS[setting]

    field = setting.rpartition(".")[2]
    stem, underscore, suffix = field.rpartition("_")
    if underscore and suffix in _UNIT_OF_SUFFIX:
        return _SettingWords(stem.replace("_", " ").capitalize(), unit=_UNIT_OF_SUFFIX[suffix])
    return _SettingWords(field.replace("_", " ").capitalize())
