"""The boresight table: each antenna's angles as CSV, for a controller or a spreadsheet."""

from __future__ import annotations

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath, write_text
from secmimo.io.csv_table import as_csv
from secmimo.io.paths import angles_deg
from secmimo.variables.design import BORESIGHTS, ROLLS, Design, stated_values


def save_orientations(design: Design, path: FilePath) -> None:
    """Write each antenna's boresight as CSV: zenith, azimuth and any roll, in degrees."""
    checks.instance("design", design, Design)
    boresights = stated_values(design, BORESIGHTS)
    rolls = stated_values(design, ROLLS)
    if boresights is None:
        raise InputError("design: has no orientations, as its channels are given matrices")

    names = ["transmitter", *(f"receiver_{k}" for k in range(len(boresights.rx)))]
    angle_names = ["zenith_deg", "azimuth_deg"]
    tables = [np.column_stack(angles_deg(each)) for each in (boresights.tx, *boresights.rx)]
    version = 1
    if rolls is not None:
        angle_names.append("roll_deg")
        for index, radians in enumerate((rolls.tx, *rolls.rx)):
            tables[index] = np.column_stack([tables[index], np.degrees(radians)])
        version = 2

    rows: list[list[object]] = [["array", "antenna", *angle_names, "format_version"]]
    for name, table in zip(names, tables, strict=True):
        for antenna, angles in enumerate(table):
            rows.append([name, antenna, *(f"{angle:z.12f}" for angle in angles), version])
    write_text(path, as_csv(rows))
