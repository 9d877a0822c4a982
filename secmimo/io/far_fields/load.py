"""From a far-field file of any known format to a pattern."""

import re
import warnings
from pathlib import Path

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError, InputWarning
from secmimo.io.atomic import FilePath
from secmimo.io.csv_table import read_table
from secmimo.io.far_fields import nec
from secmimo.io.far_fields.cst import read_ffs
from secmimo.io.far_fields.feko import read_ffe
from secmimo.io.far_fields.hfss import read_ffd
from secmimo.io.far_fields.samples import FieldSamples
from secmimo.io.far_fields.sphere import SphereGrid, as_grid
from secmimo.io.far_fields.table import read_pattern_table
from secmimo.io.text import MIB, read_text
from secmimo.scene.field_patterns import GridPattern, mean_gain
from secmimo_solvers.arrays import Complex

MAX_FAR_FIELD_BYTES = 128 * MIB  # about twenty frequencies on a grid of one degree

_FREE_SPACE_IMPEDANCE = 376.730313  # ohms
_HEAD_LENGTH = 4000  # characters, within which a format names itself
_READER_BY_SUFFIX = {".ffd": read_ffd, ".ffs": read_ffs, ".ffe": read_ffe}
# Lines by which a format is known under any suffix.
_READER_BY_SIGNATURE = {
    r"^\s*// *CST Farfield Source": read_ffs,
    r"^\s*## *File Type: *Far ?field": read_ffe,
    r"^[ |*]*NUMERICAL ELECTROMAGNETICS CODE": nec.read_nec,
}
# Files that a solver leaves beside the one to be read, and that a user may take for it.
_HINT_BY_SUFFIX = {
    ".nec": f"is the input of NEC; {nec.EXPORT}, and load its output",
    ".out": "is not the output of NEC-2; from Feko, export the far field as an .ffe file",
}


def load_pattern(
    path: FilePath,
    *,
    boresight: str = "x",
    frequency: float | None = None,
    input_power: float | None = None,
    half_space: bool = False,
    recentre: bool = False,
) -> GridPattern:
    """A far field from a table, or from a file of HFSS, CST, Feko or NEC.

    Args:
        path: The file: `.ffd`, `.ffs`, `.ffe`, the output of NEC, or else a table.
        boresight: The file's axis along which the antenna points: "x" as in TR 38.901, "y", "z",
            "-x", "-y" or "-z".
        frequency: Hertz. Needed if the file holds several.
        input_power: Watts that excited a field given in volts; its losses then count. Without
            it, such a field is scaled to that of a lossless antenna.
        half_space: Whether the file covers half of the sphere. The other half then has no gain.
        recentre: Whether to move the field's fitted phase centre to the origin, about which the
            antenna turns.
    """
    if frequency is not None:
        frequency = checks.positive("frequency", frequency)
    if input_power is not None:
        input_power = checks.positive("input_power", input_power)
    checks.instance("half_space", half_space, bool)

    samples = _read_samples(path, frequency)
    if frequency is not None and not samples.states_frequency:
        message = f"{path}: frequency: chooses nothing, as the file states none; leave it out"
        warnings.warn(message, InputWarning, stacklevel=2)

    with located(f"{path}: "):
        if input_power is not None and not samples.in_volts:
            raise InputError("input_power: has no meaning, as the file holds gains and not volts")
        checks.complex_("field", samples.values, None, None)  # so that its square is finite
        grid = as_grid(samples, half_space)
        gains = None
        components = None
        if not samples.is_polarised:
            gains = grid.powers()
        elif samples.in_volts:
            components = _from_volts(grid, input_power)
        else:
            components = grid.values
        return GridPattern(
            grid.theta,
            grid.phi,
            gains,
            components=components,
            boresight=boresight,
            recentre=recentre,
        )


def _read_samples(path: FilePath, frequency: float | None) -> FieldSamples:
    """A file's samples, by the reader that its first lines or its suffix name, or as a table."""
    text = read_text(path, MAX_FAR_FIELD_BYTES).text  # a wrong code page changes no number
    suffix = Path(path).suffix.lower()
    reader = _READER_BY_SUFFIX.get(suffix)
    for signature, its_reader in _READER_BY_SIGNATURE.items():
        if re.search(signature, text[:_HEAD_LENGTH], re.IGNORECASE | re.MULTILINE):
            reader = its_reader
    if reader is not None:
        with located(f"{path}: "):
            return reader(text, frequency)

    try:
        table = read_table(path)
        with located(f"{path}: "):
            return read_pattern_table(table, frequency)
    except InputError as error:
        if suffix not in _HINT_BY_SUFFIX:
            raise
        raise InputError(f"{path}: {_HINT_BY_SUFFIX[suffix]}. As a table: {error}") from None


def _from_volts(grid: SphereGrid, input_power: float | None) -> Complex:
    """Components (2, T, P) whose squared magnitudes add up to the gain, from those of rE.

    With peak amplitudes and an input power P in watts, the gain is 4 pi |rE|^2 / (2 Z0 P), where
    Z0 is the impedance of free space. Without P, the gain's mean over the sphere is made 1.
    """
    if input_power is not None:
        gain_per_square_volt = 4 * np.pi / (2 * _FREE_SPACE_IMPEDANCE * input_power)
        return np.asarray(grid.values * np.sqrt(gain_per_square_volt))
    powers = grid.powers()
    if not powers.any():
        return grid.values  # which `GridPattern` refuses
    mean_power = mean_gain(grid.theta, grid.phi, grid.coverage * powers)
    return np.asarray(grid.values / np.sqrt(mean_power))
