"""Result files as JSON, `.npz` or `.mat`, and boresights as CSV."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.checks import located
from secmimo.errors import InputError
from secmimo.io.atomic import FilePath, check_target, checked_write, write_text
from secmimo.io.csv_table import as_csv
from secmimo.io.documents import as_json, read_document
from secmimo.io.fields import (
    FORMAT_VERSION,
    Fields,
    entries,
    table,
    write_complex,
)
from secmimo.io.named_arrays.files import ARRAY_SUFFIXES, read_arrays, write_arrays
from secmimo.io.paths import angles_deg
from secmimo.io.text import MAX_TEXT_BYTES
from secmimo.model.terms import SECRECY_RATE
from secmimo.report.assessment import Assessment
from secmimo.report.result import ConstraintReport, Evaluation, Result, Status
from secmimo.variables.design import Design
from secmimo_solvers.arrays import Real

RESULT_SUFFIXES = (".json", *ARRAY_SUFFIXES)

_NEWEST = 2  # of a result that release 0.1.0 would misread: see docs/architecture.md

_MATRICES = ("precoder", "artificial_noise", "tx_orientations", "rx_orientations")
_ROLLS = ("tx_rolls", "rx_rolls")
_VECTORS = ("secrecy_rates", "receiver_rates", "eavesdropper_rates", "history", "elapsed")
_OPTIONAL = ("objective", "residual", "power_dual", "upper_bound")
_SCALARS = ("format_version", "secrecy_rate", "seconds", *_OPTIONAL)
_LABELS = ("objective_name", "objective_unit", "messages", "setting")
_WORDS = ("status", "method", "scheme", *_LABELS)
_NESTED = ("constraints", "violations", "block_seconds")  # JSON text in the array formats


def save_result(result: Result, path: FilePath) -> None:
    """Write a result as JSON, `.npz` or `.mat`, by the suffix.

    Raises:
        InputError: If the file would not load again. Only JSON holds a result of any size.
    """
    checks.instance("result", result, Result)
    suffix = check_target(path, RESULT_SUFFIXES)
    with checked_write(path, load_result) as temporary:
        if suffix == ".json":
            temporary.write_bytes(as_json(result_document(result)).encode())
        else:
            write_arrays(temporary, _variables(result))


def _variables(result: Result) -> dict[str, Any]:
    document = result_document(result)
    variables = {key: document[key] for key in (*_SCALARS, *_WORDS) if key in document}
    variables |= {key: json.dumps(document[key]) for key in _NESTED}
    variables |= {key: getattr(result, key) for key in _VECTORS}
    variables |= {key: getattr(result.design, key) for key in (*_MATRICES, *_ROLLS)}
    variables["sampled_rates"] = result.assessment and result.assessment.rates
    return {key: value for key, value in variables.items() if value is not None}


def load_result(path: FilePath) -> Result:
    """The whole result that `save_result` wrote."""
    fields = read_result(path)
    with located(f"{path}: "):
        return Result(
            design=parse_design(fields),
            secrecy_rate=checks.number("secrecy_rate", fields["secrecy_rate"], 0),
            status=Status(fields.word("status", [status.value for status in Status])),
            method=checks.instance("method", fields["method"], str),
            scheme=checks.instance("scheme", fields["scheme"], str),
            seconds=checks.number("seconds", fields["seconds"], 0),
            constraints=tuple(
                _report(*entry) for entry in entries("constraints", fields["constraints"], 10**6)
            ),
            violations=_by_name(fields, "violations"),
            block_seconds=_by_name(fields, "block_seconds"),
            **_measures(fields),
        )


def load_design(path: FilePath) -> Design:
    """The design in a result file, which needs only the four design keys."""
    fields = read_result(path)
    with located(f"{path}: "):
        return parse_design(fields)


def save_orientations(design: Design, path: FilePath) -> None:
    """Write each antenna's boresight as CSV: zenith, azimuth and any roll, in degrees."""
    if checks.instance("design", design, Design).tx_orientations is None:
        raise InputError("design: has no orientations, as its channels are given matrices")
    arrays: dict[str, Any] = {"transmitter": design.tx_orientations}
    arrays |= {f"receiver_{k}": rows for k, rows in enumerate(design.rx_orientations or ())}
    rolls = [] if design.tx_rolls is None else [design.tx_rolls, *(design.rx_rolls or ())]
    names = ["zenith_deg", "azimuth_deg", *["roll_deg"] * bool(rolls)]
    rows: list[list[object]] = [["array", "antenna", *names, "format_version"]]
    version = _NEWEST if rolls else FORMAT_VERSION
    for index, (name, boresights) in enumerate(arrays.items()):
        columns = *angles_deg(boresights), *map(np.degrees, rolls[index : index + 1])
        for antenna, angles in enumerate(zip(*columns, strict=True)):
            rows.append([name, antenna, *(f"{angle:z.12f}" for angle in angles), version])
    write_text(path, as_csv(rows))


def evaluation_document(evaluation: Evaluation) -> dict[str, Any]:
    """The rates and slacks, ready for JSON."""
    plain = (evaluation.objective_name, evaluation.messages) == (SECRECY_RATE, "common")
    under = evaluation.assessment
    return {
        "format_version": FORMAT_VERSION
        if plain and evaluation.design.tx_rolls is None
        else _NEWEST,
        **({} if under is None else {"under_errors": _summary(under)}),
        "secrecy_rate": float(evaluation.secrecy_rate),
        "objective": float(evaluation.objective),
        **{key: getattr(evaluation, key) for key in _LABELS},
        "secrecy_rates": evaluation.secrecy_rates.tolist(),
        "receiver_rates": evaluation.receiver_rates.tolist(),
        "eavesdropper_rates": evaluation.eavesdropper_rates.tolist(),
        "feasible": evaluation.feasible,
        "violations": {name: float(by) for name, by in evaluation.violations.items()},
        "constraints": [
            {"name": report.name, "slack": report.slack.tolist(), "dual": _finite(report.dual)}
            for report in evaluation.constraints
        ],
    }


def result_document(result: Result) -> dict[str, Any]:
    """The whole result, ready for JSON."""
    optional = {key: getattr(result, key) for key in _OPTIONAL}
    return {
        **evaluation_document(result),
        **{k: float(v) for k, v in optional.items() if v is not None and math.isfinite(v)},
        **{key: str(getattr(result, key)) for key in _WORDS},
        "seconds": float(result.seconds),
        "block_seconds": {name: float(time) for name, time in result.block_seconds.items()},
        "history": result.history.tolist(),
        "elapsed": result.elapsed.tolist(),
        "precoder": write_complex(result.design.precoder),
        "artificial_noise": write_complex(result.design.artificial_noise),
        **write_orientations(result.design),
        **_write_rolls(result.design),
        **(
            {} if result.assessment is None else {"sampled_rates": result.assessment.rates.tolist()}
        ),
    }


def read_result(path: FilePath) -> Fields:
    """The keys of a result file in any of its formats."""
    if Path(path).suffix.lower() in ARRAY_SUFFIXES:
        document = _read_arrays(path)
    else:  # of any size, as `solve --json` has no way to refuse a result
        document = read_document(path, max(MAX_TEXT_BYTES, Path(path).stat().st_size))
    with located(f"{path}: "):
        fields = Fields("result", document)
        fields.check_version(_NEWEST)
    return fields


def parse_design(fields: Fields) -> Design:
    """The design from its four keys, and its rolls if it has any."""
    signal = [fields.complex_(key, None, None) for key in ("precoder", "artificial_noise")]
    turns = "tx_orientations" in fields or "rx_orientations" in fields
    rolls = {key: fields.numbers(key) for key in _ROLLS if key in fields}
    return Design(*signal, *(parse_orientations(fields) if turns else ()), **rolls)


def parse_orientations(fields: Fields) -> tuple[Real, list[Any]]:
    """The transmitter's boresights, and each receiver's for `Design` to check."""
    receivers = entries("rx_orientations", fields.numbers("rx_orientations"), checks.MAX_NODES)
    return fields.real("tx_orientations", None, 3), [rows for _, rows in receivers]


def write_orientations(design: Design) -> dict[str, Any]:
    """The inverse of `parse_orientations`."""
    tx, rx = design.tx_orientations, design.rx_orientations
    return {
        "tx_orientations": None if tx is None else tx.tolist(),
        "rx_orientations": None if rx is None else [rows.tolist() for rows in rx],
    }


def _read_arrays(path: FilePath) -> dict[str, Any]:
    """An `.npz` or `.mat` result with the shapes of a JSON one: MATLAB has only matrices."""
    keys = (*_MATRICES, *_ROLLS, "sampled_rates", *_VECTORS, *_SCALARS, *_WORDS, *_NESTED)
    document: dict[str, Any] = {}
    for key, value in read_arrays(path, keys)[0].items():
        if isinstance(value, np.ndarray):
            if key in (*_VECTORS, "tx_rolls", "sampled_rates"):
                value = value.ravel()
            elif key in _SCALARS and value.size == 1:
                value = value.item()
            elif key == "rx_rolls" and value.size:
                value = list(np.atleast_2d(value))
            elif key == "rx_orientations" and value.ndim == 2 and value.size:
                value = [value]
            elif value.size == 0:  # MATLAB's [] for null
                continue
        elif key == "rx_rolls" and isinstance(value, list):
            value = [np.ravel(each) for each in value]
        elif key in _NESTED and isinstance(value, str):
            try:
                value = json.loads(value)
            except (ValueError, RecursionError):
                raise InputError(f"{path}: {key}: is not valid JSON text") from None
        document[key] = value
    return document


def _measures(fields: Fields) -> dict[str, Any]:
    found: dict[str, Any] = {
        key: fields.real(key, None) for key in _VECTORS if key in fields or key != "secrecy_rates"
    }
    found |= {key: checks.number(key, fields[key]) for key in _OPTIONAL if key in fields}
    if "sampled_rates" in fields:
        found["assessment"] = Assessment(fields.real("sampled_rates", None))
    if "objective_name" in fields:  # MATLAB stores an empty word as an empty array
        found |= {key: checks.instance(key, fields.get(key) or "", str) for key in _LABELS}
    return found


def _summary(assessment: Assessment) -> dict[str, Any]:
    return {
        "mean": assessment.mean,
        "interval": list(assessment.interval),
        "percentiles": {str(p): assessment.percentile(p) for p in (1, 5, 10, 50, 90)},
        "samples": assessment.rates.size,
    }


def _write_rolls(design: Design) -> dict[str, Any]:
    if design.tx_rolls is None or design.rx_rolls is None:
        return {}
    return {"tx_rolls": design.tx_rolls.tolist(), "rx_rolls": [r.tolist() for r in design.rx_rolls]}


def _report(name: str, entry: object) -> ConstraintReport:
    with table(name, entry) as fields:
        return ConstraintReport(
            name=checks.instance("name", fields["name"], str),
            slack=fields.real("slack", None),
            dual=fields.real("dual", None) if "dual" in fields else None,
        )


def _by_name(fields: Fields, key: str) -> dict[str, float]:
    values = checks.instance(key, fields[key], dict)
    return {name: checks.number(f"{key}.{name}", value) for name, value in values.items()}


def _finite(values: Real | None) -> Any:
    return values.tolist() if values is not None and np.isfinite(values).all() else None
