"""Claiming a folder for a run, so that it never mixes the rows of two experiments."""

import dataclasses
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
from secmimo.experiments.storage.identity import differences
from secmimo.experiments.storage.manifest import (
    FIRST_FORMAT_VERSION,
    FORMAT_VERSION,
    MANIFEST,
    Manifest,
    damaged,
    read_manifest,
    write_manifest,
)
from secmimo.io.atomic import atomic_write

# The packages whose versions may change a row.
_PACKAGES = ("secmimo", "numpy", "scipy", "numba", "cvxpy", "clarabel", "pymanopt", "autograd")
_OUTPUTS = (DATABASE, "results.csv", "summary.csv", "convergence.csv", "plot.png", "plot.pdf")

# From a helper of `claim`, through `claim`, `contextmanager` and `run_sweep`, to the user's line.
_USERS_STACK_LEVEL = 5


@contextmanager
def claim(
    folder: Path, identity: dict[str, Any], code: CodeRecord, layout: SweepLayout
) -> Iterator[None]:
    """Lock a folder that is new or holds this experiment, and write its manifest.

    Raises:
        InputError: If it holds another experiment or other files, or another run has the lock.
    """
    with _locked(folder):
        if (folder / MANIFEST).exists():
            earlier = read_manifest(folder)
            _refuse_difference(folder, next(differences(earlier.settings, identity), None))
            _refuse_difference(folder, _changed_statistic(earlier, layout))
            code = _continued_code(folder, earlier, code)
            versions = _continued_versions(folder, earlier)
            format_version = earlier.format_version
        else:
            _refuse_foreign_outputs(folder)
            versions = [_installed_versions()]
            format_version = FIRST_FORMAT_VERSION
        if layout.measure != Measure():
            format_version = FORMAT_VERSION

        manifest = Manifest(
            format_version=format_version,
            versions=versions,
            settings=identity,
            layout=layout.as_dict(),
            code=dataclasses.asdict(code),
            variants=layout.variants,
            wording=dataclasses.asdict(layout.wording),
        )
        write_manifest(folder, manifest)
        yield


def release_if_empty(folder: Path) -> None:
    """Free a claimed folder for any experiment, unless it holds a row."""
    with connect(folder) as store:
        is_empty = store.is_empty()
    if is_empty:
        for name in (*_OUTPUTS, MANIFEST):
            (folder / name).unlink(missing_ok=True)


def keep_sweep_file(folder: Path, sweep_file: Path) -> None:
    """Copy a sweep's file into its folder, as sweep.toml or sweep.json, unless that exists."""
    copy = folder / f"sweep{sweep_file.suffix.lower()}"
    if not copy.exists():
        with atomic_write(copy) as temporary:
            temporary.write_bytes(sweep_file.read_bytes())


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make the folder if it is new, and be its only writer."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"out: {folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    try:
        # The system drops this lock when its process dies, however it dies.
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError(f"out: another sweep is writing to {folder}") from None
    with lock:
        yield


def _refuse_foreign_outputs(folder: Path) -> None:
    """Refuse a folder without a manifest that has a file which a sweep would overwrite."""
    for name in _OUTPUTS:
        if (folder / name).exists():
            raise InputError(f"out: {folder} has a {name} but no {MANIFEST}; choose another")


def _refuse_difference(folder: Path, difference: str | None) -> None:
    if difference is not None:
        raise InputError(
            f"out: {folder} holds a different experiment ({difference}); choose another"
        )


def _changed_statistic(earlier: Manifest, layout: SweepLayout) -> str | None:
    """Why the rows would be unlike: release 0.2.0 stored a user's objective without its errors."""
    old = Measure(**earlier.layout.get("measure", {}))
    new = layout.measure
    if old.uncertain and old.name == old.goal == new.goal and new.name != new.goal:
        return f"its rows hold the {old.name} without errors, and new ones the {new.name}"
    return None


def _continued_code(folder: Path, earlier: Manifest, code: CodeRecord) -> CodeRecord:
    """The record of the user's code for a folder that has been begun, if it is the same code."""
    if earlier.code is None:
        # Its settings agree, and that is all that is known. From this run on it has a record.
        if code.modules:
            message = _unrecorded_code_warning(folder, code.modules)
            warnings.warn(message, InputWarning, stacklevel=_USERS_STACK_LEVEL)
        return code

    try:
        earlier_code = CodeRecord(**earlier.code)
    except TypeError as error:
        raise damaged(folder, error) from None
    _refuse_difference(folder, earlier_code.difference(code))
    for message in earlier_code.warnings(code):
        warnings.warn(message, InputWarning, stacklevel=_USERS_STACK_LEVEL)
    return earlier_code.extended(code)


def _unrecorded_code_warning(folder: Path, modules: list[str]) -> str:
    return (
        f"out: an older secmimo wrote to {folder}. It recorded only a part of your modules "
        f"({', '.join(modules)}), and solved with their defaults. If you have edited them since, "
        "or your script sets values in them, the stored rows do not hold: use a new folder"
    )


def _continued_versions(folder: Path, earlier: Manifest) -> list[dict[str, str]]:
    """The package versions that have written to a folder, with the installed ones among them."""
    installed = _installed_versions()
    if installed in earlier.versions:
        return earlier.versions
    if earlier.versions:
        change = "; ".join(differences(earlier.versions[-1], installed))
        message = f"{folder} was begun with other packages: {change}"
        warnings.warn(message, stacklevel=_USERS_STACK_LEVEL)
    return [*earlier.versions, installed]


def _installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        versions[package] = metadata.version(package)
    return versions
