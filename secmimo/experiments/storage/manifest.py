"""A folder's manifest, experiment.json, which says what experiment the stored rows belong to."""

import dataclasses
import json
from pathlib import Path
from typing import Any

from secmimo.errors import InputError
from secmimo.experiments.layout import SweepLayout
from secmimo.experiments.variants import Variant, variants_from_settings
from secmimo.experiments.wording import Wording
from secmimo.io.atomic import write_text

MANIFEST = "experiment.json"

# Release 0.1.0 would take any objective for the secrecy rate, and an infeasible draw for a failure.
# A folder that holds neither keeps the first version, which that release reads.
FIRST_FORMAT_VERSION = 1
FORMAT_VERSION = 2


@dataclasses.dataclass(frozen=True, kw_only=True)
class Manifest:
    """The contents of experiment.json, as JSON values.

    Releases up to 0.2.0 neither write nor read the last three, which then are None.

    Attributes:
        format_version: The oldest format in which the folder is read correctly.
        versions: Of Python and the packages, for each installation that has written to it.
        settings: The sweep's identity, from `identify`.
        layout: That of the latest run, from `SweepLayout.as_dict`.
        code: The fields of a `CodeRecord`.
        variants: Those of the layout.
        wording: The fields of the layout's `Wording`.
    """

    format_version: int
    versions: list[dict[str, str]]
    settings: dict[str, Any]
    layout: dict[str, Any]
    code: dict[str, Any] | None
    variants: list[Variant] | None
    wording: dict[str, Any] | None


def read_manifest(folder: Path) -> Manifest:
    """The manifest of a folder, if this release can read it."""
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder}: is not the folder of a sweep, as it has no {MANIFEST}")
    try:
        document = json.loads(path.read_bytes())
        format_version = document["format_version"]
        if format_version <= FORMAT_VERSION:
            return Manifest(
                format_version=format_version,
                versions=document["versions"],
                settings=document["settings"],
                layout=document["layout"],
                code=document.get("code"),
                variants=document.get("variants"),
                wording=document.get("wording"),
            )
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(folder, error) from None
    raise InputError(f"{path}: format_version {format_version} needs a newer secmimo")


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Replace the manifest of a claimed folder, whole or not at all."""
    text = json.dumps(vars(manifest), indent=1)
    write_text(folder / MANIFEST, text + "\n")


def allow_infeasible_rows(folder: Path) -> None:
    """Raise the format version of a claimed folder, before it gets an infeasible row."""
    manifest = read_manifest(folder)
    if manifest.format_version < FORMAT_VERSION:
        write_manifest(folder, dataclasses.replace(manifest, format_version=FORMAT_VERSION))


def read_layout(folder: Path) -> SweepLayout:
    """The layout of the latest run in a folder."""
    manifest = read_manifest(folder)
    try:
        layout = SweepLayout.from_dict(manifest.layout)
        variants = manifest.variants
        if variants is None:
            variants = variants_from_settings(manifest.settings, layout.points)
        wording = Wording(**(manifest.wording or {}))
    except (KeyError, TypeError) as error:
        raise damaged(folder, error) from None
    return dataclasses.replace(layout, variants=variants, wording=wording)


def damaged(folder: Path, cause: Exception) -> InputError:
    """The error to raise for a manifest that lacks a key or has a value of the wrong type."""
    return InputError(f"{folder / MANIFEST}: is damaged ({cause!r})")
