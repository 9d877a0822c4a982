"""Result files as JSON, `.npz` or `.mat`.

All three hold one document, which `result_documents.py` writes and parses. This module moves it
into and out of the files.
"""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.errors import InputError
from secmimo.io import result_documents as documents
from secmimo.io.atomic import FilePath, check_target, checked_write
from secmimo.io.documents import as_json, read_document
from secmimo.io.fields import Fields
from secmimo.io.named_arrays.files import ARRAY_SUFFIXES, read_arrays, write_arrays
from secmimo.io.text import MAX_TEXT_BYTES
from secmimo.report.result import Result
from secmimo.variables.design import KINDS, Design, Kind

RESULT_SUFFIXES = (".json", *ARRAY_SUFFIXES)

# The document's keys, by how `.npz` and `.mat` hold them.
_VARIABLES = tuple(key for kind in KINDS for key in (kind.tx_field, kind.rx_field))
_DESIGN = (*documents.SIGNAL_KEYS, *_VARIABLES)
_VECTORS = (*documents.VECTOR_KEYS, "sampled_rates")
_SCALARS = ("format_version", "secrecy_rate", "seconds", *documents.OPTIONAL_NUMBER_KEYS)
_WORDS = documents.WORD_KEYS
_JSON_TEXTS = ("constraints", "violations", "block_seconds", "variables", "worst_is_proved")


def save_result(result: Result, path: FilePath) -> None:
    """Write a result as JSON, `.npz` or `.mat`, by the suffix.

    Raises:
        InputError: If the file would not load again. Only JSON holds a result of any size.
    """
    checks.instance("result", result, Result)
    suffix = check_target(path, RESULT_SUFFIXES)
    with checked_write(path, load_result) as temporary:
        if suffix == ".json":
            temporary.write_bytes(as_json(documents.result_document(result)).encode())
        else:
            write_arrays(temporary, _named_arrays(result))


def load_result(path: FilePath) -> Result:
    """The whole result that `save_result` wrote."""
    fields = read_result(path)
    with checks.located(f"{path}: "):
        return documents.parse_result(fields)


def load_design(path: FilePath) -> Design:
    """The design in a result file, which needs only the four design keys."""
    fields = read_result(path)
    with checks.located(f"{path}: "):
        return documents.parse_design(fields)


def read_result(path: FilePath) -> Fields:
    """The keys of a result file in any of its formats."""
    if Path(path).suffix.lower() in ARRAY_SUFFIXES:
        document = _document_from_arrays(path)
    else:  # of any size, as `solve --json` has no way to refuse a result
        document = read_document(path, max(MAX_TEXT_BYTES, Path(path).stat().st_size))
    with checks.located(f"{path}: "):
        fields = Fields("result", document)
        fields.check_version(documents.NEWEST_VERSION)
    return fields


def _named_arrays(result: Result) -> dict[str, Any]:
    """The result as the named arrays of an `.npz` or `.mat` file."""
    document = documents.result_document(result)
    arrays = {key: document.get(key) for key in (*_SCALARS, *_WORDS)}
    arrays |= {key: json.dumps(document[key]) for key in _JSON_TEXTS if key in document}
    arrays |= {key: getattr(result, key) for key in documents.VECTOR_KEYS}
    arrays |= {key: getattr(result.design, key) for key in _DESIGN}
    if result.assessment is not None:
        arrays["sampled_rates"] = result.assessment.rates
    return {key: value for key, value in arrays.items() if value is not None}


def _document_from_arrays(path: FilePath) -> dict[str, Any]:
    """An `.npz` or `.mat` result, with the shapes of a JSON one: MATLAB has only matrices."""
    arrays, _ = read_arrays(path, (*_DESIGN, *_VECTORS, *_SCALARS, *_WORDS, *_JSON_TEXTS))
    document = {}
    for key, value in arrays.items():
        if isinstance(value, str) and key in _JSON_TEXTS:
            document[key] = _parse_json_text(path, key, value)
        elif not isinstance(value, np.ndarray):
            document[key] = value
        elif key in _VECTORS:
            document[key] = value.ravel()
        elif key in _SCALARS and value.size == 1:
            document[key] = value.item()
        elif value.size:  # MATLAB's [] stands for null
            document[key] = value

    for kind in KINDS:
        _restore_shapes(document, kind)
    return document


def _restore_shapes(document: dict[str, Any], kind: Kind) -> None:
    """Give one kind of variable its axes back, which MATLAB may have added or dropped."""
    tx = document.get(kind.tx_field)
    rx = document.get(kind.rx_field)
    if kind.shape:
        if isinstance(rx, np.ndarray) and rx.ndim == 1 + len(kind.shape):  # a single receiver
            document[kind.rx_field] = [rx]
        return

    if isinstance(tx, np.ndarray):
        document[kind.tx_field] = tx.ravel()
    if isinstance(rx, np.ndarray):
        document[kind.rx_field] = list(np.atleast_2d(rx))
    elif isinstance(rx, list):
        document[kind.rx_field] = [np.ravel(each) for each in rx]


def _parse_json_text(path: FilePath, key: str, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path}: {key}: is not valid JSON text") from None
