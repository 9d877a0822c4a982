"""A sweep's folder: what the experiment is, and every finished solve."""

import dataclasses
import json
import platform
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from secmimo.errors import InputError, InputWarning
from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.measure import Measure
from secmimo.experiments.storage.code_record import CodeRecord
from secmimo.experiments.storage.database import DATABASE, connect
from secmimo.experiments.storage.settings import differences
from secmimo.experiments.variants import variants_from_settings
from secmimo.io.atomic import write_text

# Release 0.1.0 would take any objective for the secrecy rate, and an infeasible draw for a failure.
# A folder that holds neither keeps version 1, which that release reads.
FORMAT_VERSION = 2
MANIFEST = "experiment.json"

_PACKAGES = ("secmimo", "numpy", "scipy", "numba", "cvxpy", "clarabel", "pymanopt", "autograd")
_OUTPUTS = (DATABASE, "results.csv", "summary.csv", "convergence.csv", "plot.png", "plot.pdf")


@contextmanager
def claim(
    folder: Path, identity: dict[str, Any], code: CodeRecord, layout: SweepLayout
) -> Iterator[None]:
    """Be the folder's only writer, if it is new or holds this experiment."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out: {folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        # The system drops this lock when its process dies, however it dies.
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"out: another sweep is writing to {folder}") from None
    with lock:
        format_version, versions = _earlier_versions(folder, identity)
        if versions:
            code = _continued_code(folder, code)
        if (now := _versions()) not in versions:
            if versions:
                change = "; ".join(differences(versions[-1], now))
                warnings.warn(f"{folder} was begun with other packages: {change}", stacklevel=4)
            versions.append(now)
        manifest = {
            "format_version": format_version if layout.measure == Measure() else FORMAT_VERSION,
            "versions": versions,
            "settings": identity,
            "layout": layout.as_dict(),
            # Older releases pass over these two, and read the rest as they would their own.
            "code": dataclasses.asdict(code),
            "variants": layout.variants,
        }
        _write_manifest(folder, manifest)
        yield


def release_if_empty(folder: Path) -> None:
    """Free a claimed folder for any experiment, unless it holds a row."""
    with connect(folder) as solves:
        is_empty = solves.is_empty()
    if is_empty:
        for name in (*_OUTPUTS, MANIFEST):
            (folder / name).unlink(missing_ok=True)


def admit_infeasible(folder: Path) -> None:
    """Raise the format version of a claimed folder, before it gets an infeasible row."""
    if (manifest := _manifest(folder))["format_version"] < FORMAT_VERSION:
        _write_manifest(folder, manifest | {"format_version": FORMAT_VERSION})


def read_layout(folder: Path) -> SweepLayout:
    """The layout of the latest run in a folder."""
    manifest = _manifest(folder)
    try:
        layout = SweepLayout.from_dict(manifest["layout"])
        variants = manifest["variants"]
        if variants is None:
            points = layout.cells // len(layout.curves)
            variants = variants_from_settings(manifest["settings"], points)
        return dataclasses.replace(layout, variants=variants)
    except (KeyError, TypeError) as error:
        raise InputError(f"{folder / MANIFEST}: is damaged ({error!r})") from None


def _earlier_versions(folder: Path, identity: dict[str, Any]) -> tuple[int, list[dict[str, str]]]:
    """Those of the folder's format, and of the packages that have written to it."""
    if not (folder / MANIFEST).exists():
        if taken := [name for name in _OUTPUTS if (folder / name).exists()]:
            raise InputError(f"out: {folder} has a {taken[0]} but no {MANIFEST}; choose another")
        return 1, []
    manifest = _manifest(folder)
    if change := next(differences(manifest["settings"], identity), None):
        raise _different(folder, change)
    return manifest["format_version"], list(manifest["versions"])


def _continued_code(folder: Path, code: CodeRecord) -> CodeRecord:
    """The record of the user's code for a folder that has been begun, if it is the same code."""
    stored = _manifest(folder)["code"]
    if stored is None:
        # Its settings agree, and that is all that is known. From now on it has a record.
        doubts = [_unrecorded(folder, code.modules)] if code.modules else []
    else:
        try:
            earlier = CodeRecord(**stored)
        except TypeError as error:
            raise InputError(f"{folder / MANIFEST}: is damaged ({error!r})") from None
        if change := earlier.difference(code):
            raise _different(folder, change)
        doubts = earlier.doubts(code)
        code = earlier.extended(code)
    for doubt in doubts:
        warnings.warn(doubt, InputWarning, stacklevel=5)
    return code


def _unrecorded(folder: Path, modules: list[str]) -> str:
    return (
        f"out: an older secmimo wrote to {folder}. It recorded only a part of your modules "
        f"({', '.join(modules)}), and solved with their defaults. If you have edited them since, "
        "or your script sets values in them, the stored rows do not hold: use a new folder"
    )


def _different(folder: Path, change: str) -> InputError:
    return InputError(f"out: {folder} holds a different experiment ({change}); choose another")


def _write_manifest(folder: Path, manifest: dict[str, Any]) -> None:
    write_text(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")


def _manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: is not the folder of a sweep, as it has no {MANIFEST}")
    try:
        manifest = json.loads(path.read_bytes())
        if (version := manifest["format_version"]) <= FORMAT_VERSION:
            keys = "format_version", "versions", "settings", "layout"
            required = {key: manifest[key] for key in keys}
            return required | {key: manifest.get(key) for key in ("code", "variants")}
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: is damaged ({error!r})") from None
    raise InputError(f"{path}: format_version {version} needs a newer secmimo")


def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {p: metadata.version(p) for p in _PACKAGES}
