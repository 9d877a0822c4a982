"""JSON and TOML files as documents: dicts of numbers, words, lists and further dicts."""

import json
import re
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath
from secmimo.io.text import MAX_TEXT_BYTES, MIB, read_text

MAX_TOML_BYTES = 4 * MIB  # its parser is some twenty times slower than JSON's

# A dotted key a.b.c... of a hundred parts or more, on which TOML's parser takes quadratic time.
_ENDLESS_KEY = re.compile(r"\.([^.,=\n]{1,40}\.){100}")


def read_document(path: FilePath, max_bytes: int = MAX_TEXT_BYTES) -> dict[str, Any]:
    """A JSON or TOML file, told apart by suffix or else by content. Keys keep their case."""
    text, first_guessed_line = read_text(path, max_bytes)
    with located(f"{path}: "):
        try:
            document = _parse_json(text) if _is_json(path, text) else _parse_toml(text)
        except RecursionError:
            raise InputError("is nested too deeply") from None
        # A guessed code page does no harm in a comment, which is not part of the document.
        if first_guessed_line is not None and not str(document).isascii():
            raise InputError(
                f"from line {first_guessed_line} on, it is not UTF-8; save it as UTF-8"
            )
    return document


def as_json(document: dict[str, Any]) -> str:
    """A document as strict JSON, with one top-level key on each line."""
    lines = [
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in document.items()
    ]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def as_toml(document: dict[str, Any]) -> str:
    """A document as TOML. Its keys must need no quotes."""
    top_level = {}
    sections = []  # their lines, which TOML wants after the top-level keys
    for key, value in document.items():
        if isinstance(value, dict):
            sections.append(f"\n[{key}]")
            sections.extend(_toml_assignments(value))
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            for table in value:
                sections.append(f"\n[[{key}]]")
                sections.extend(_toml_assignments(table))
        else:
            top_level[key] = value
    return "\n".join(_toml_assignments(top_level) + sections) + "\n"


def _is_json(path: FilePath, text: str) -> bool:
    suffix = Path(path).suffix.lower()
    if suffix in (".json", ".toml"):
        return suffix == ".json"
    return text.lstrip().startswith("{")


def _parse_json(text: str) -> dict[str, Any]:
    try:
        document = json.loads(text, object_pairs_hook=_dict_without_repeats)
    except InputError:  # a repeated key; it is a ValueError too
        raise
    except ValueError as error:
        raise InputError(f"is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise InputError(f"expected a JSON object with keys, got {type(document).__name__}")
    return document


def _dict_without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object's dict. Of a repeated key, JSON's parser would silently keep the last."""
    table = dict(pairs)
    if len(table) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        repeated = max(counts, key=counts.__getitem__)
        raise InputError(f"{repeated}: is given twice")
    return table


def _parse_toml(text: str) -> dict[str, Any]:
    if len(text) > MAX_TOML_BYTES:
        raise InputError(f"is past the limit of {MAX_TOML_BYTES // MIB} MiB for TOML")
    if _ENDLESS_KEY.search(text):
        raise InputError("is nested too deeply")
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"is not valid TOML: {error}") from None


def _toml_assignments(table: dict[str, Any]) -> list[str]:
    """`key = value` for each key of a table."""
    return [f"{key} = {_toml_value(value)}" for key, value in table.items()]


def _toml_value(value: Any) -> str:
    """A value on one line. TOML spells numbers, words and lists of them as JSON does."""
    if isinstance(value, dict):
        return "{ " + ", ".join(_toml_assignments(value)) + " }"
    return json.dumps(value, allow_nan=False)
