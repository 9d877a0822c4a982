"""A result as a document of plain numbers, words, lists and tables, and the way back."""

import math
from typing import Any

import numpy as np

from secmimo import checks
from secmimo.io.fields import Fields, entries, table, write_complex
from secmimo.model.goal import SECRECY_RATE
from secmimo.report.assessment import Assessment
from secmimo.report.result import ConstraintReport, Evaluation, Result, Status
from secmimo.variables.design import KINDS, Design, Kind, stated_values
from secmimo_solvers.arrays import Real

# A file gets the lowest version whose readers understand it: see docs/architecture.md.
_FIRST_VERSION = 1
_VERSION_WITH_OBJECTIVES = 2  # which also brought separate messages and errors
_VERSION_WITH_VARIABLES = 3
NEWEST_VERSION = max(_VERSION_WITH_VARIABLES, *(kind.file_version for kind in KINDS))

SIGNAL_KEYS = ("precoder", "artificial_noise")
VECTOR_KEYS = ("secrecy_rates", "receiver_rates", "eavesdropper_rates", "history", "elapsed")
OPTIONAL_NUMBER_KEYS = ("objective", "residual", "power_dual", "upper_bound", "worst_rate")
_LABEL_KEYS = ("objective_name", "objective_unit", "messages", "setting")
WORD_KEYS = ("status", "method", "scheme", *_LABEL_KEYS)

# The arrays that a constraint's report has under errors, with their shapes.
_REPORT_ARRAYS = {"outage": (None,), "outage_interval": (None, 2), "worst_slack": (None,)}

_PERCENTILES = (1, 5, 10, 50, 90)  # of the rates under errors, for a reader of the file
_MOST_CONSTRAINTS = 10**6  # far more than any problem has: it only stops a damaged file


# Writing.


def evaluation_document(evaluation: Evaluation) -> dict[str, Any]:
    """The rates and slacks, ready for JSON."""
    document: dict[str, Any] = {"format_version": _version(evaluation)}
    if evaluation.assessment is not None:
        document["under_errors"] = _summary(evaluation.assessment)
    if evaluation.worst_rate is not None:
        document["worst_rate"] = float(evaluation.worst_rate)
        document["worst_is_proved"] = bool(evaluation.worst_is_proved)
    return document | {
        "secrecy_rate": float(evaluation.secrecy_rate),
        "objective": float(evaluation.objective),
        **{key: getattr(evaluation, key) for key in _LABEL_KEYS},
        "secrecy_rates": evaluation.secrecy_rates.tolist(),
        "receiver_rates": evaluation.receiver_rates.tolist(),
        "eavesdropper_rates": evaluation.eavesdropper_rates.tolist(),
        "feasible": evaluation.feasible,
        "violations": {name: float(excess) for name, excess in evaluation.violations.items()},
        "constraints": [_report_document(report) for report in evaluation.constraints],
    }


def result_document(result: Result) -> dict[str, Any]:
    """The whole result, ready for JSON."""
    document = evaluation_document(result)
    for key in OPTIONAL_NUMBER_KEYS:
        number = getattr(result, key)
        if number is not None and math.isfinite(number):
            document[key] = float(number)
    for key in WORD_KEYS:
        document[key] = str(getattr(result, key))

    document["seconds"] = float(result.seconds)
    document["block_seconds"] = {name: float(time) for name, time in result.block_seconds.items()}
    document["history"] = result.history.tolist()
    document["elapsed"] = result.elapsed.tolist()
    for key in SIGNAL_KEYS:
        document[key] = write_complex(getattr(result.design, key))
    for kind in KINDS:
        document |= write_variables(result.design, kind)
    if result.design.variables:
        document["variables"] = {
            name: values.tolist() for name, values in result.design.variables.items()
        }
    if result.assessment is not None:
        document["sampled_rates"] = result.assessment.rates.tolist()
    return document


def write_variables(design: Design, kind: Kind) -> dict[str, Any]:
    """The two keys of one kind of variable.

    If the design does not state it, a kind of the first version is null, and a later one absent.
    """
    stated = stated_values(design, kind)
    if stated is not None:
        rx = [values.tolist() for values in stated.rx]
        return {kind.tx_field: stated.tx.tolist(), kind.rx_field: rx}
    if kind.file_version == _FIRST_VERSION:
        return {kind.tx_field: None, kind.rx_field: None}
    return {}


def _version(evaluation: Evaluation) -> int:
    """The lowest version whose readers would not misread the evaluation."""
    versions = [_FIRST_VERSION]
    if evaluation.objective_name != SECRECY_RATE or evaluation.messages != "common":
        versions.append(_VERSION_WITH_OBJECTIVES)
    if evaluation.design.variables:
        versions.append(_VERSION_WITH_VARIABLES)
    for kind in KINDS:
        if stated_values(evaluation.design, kind) is not None:
            versions.append(kind.file_version)
    return max(versions)


def _summary(assessment: Assessment) -> dict[str, Any]:
    return {
        "mean": assessment.mean,
        "interval": list(assessment.interval),
        "percentiles": {str(percent): assessment.percentile(percent) for percent in _PERCENTILES},
        "samples": assessment.rates.size,
    }


def _report_document(report: ConstraintReport) -> dict[str, Any]:
    dual = None
    if report.dual is not None and np.isfinite(report.dual).all():
        dual = report.dual.tolist()
    document = {"name": report.name, "slack": report.slack.tolist(), "dual": dual}
    for key in (*_REPORT_ARRAYS, "allowed_outage", "worst_is_proved"):
        value = getattr(report, key)
        if value is not None:
            document[key] = np.asarray(value).tolist()
    return document


# Parsing.


def parse_result(fields: Fields) -> Result:
    """The inverse of `result_document`."""
    return Result(
        design=parse_design(fields),
        secrecy_rate=checks.number("secrecy_rate", fields["secrecy_rate"], 0),
        status=Status(fields.word("status", [status.value for status in Status])),
        method=checks.instance("method", fields["method"], str),
        scheme=checks.instance("scheme", fields["scheme"], str),
        seconds=checks.number("seconds", fields["seconds"], 0),
        constraints=_parse_reports(fields),
        violations=_numbers_by_name(fields, "violations"),
        block_seconds=_numbers_by_name(fields, "block_seconds"),
        receiver_rates=fields.real("receiver_rates", None),
        eavesdropper_rates=fields.real("eavesdropper_rates", None),
        history=fields.real("history", None),
        elapsed=fields.real("elapsed", None),
        **_parse_optional(fields),
    )


def parse_design(fields: Fields) -> Design:
    """The design from its signal, and from the keys of each kind of variable that it has."""
    precoder, noise = (fields.complex_(key, None, None) for key in SIGNAL_KEYS)
    variables: dict[str, Any] = {}
    for kind in KINDS:
        variables |= parse_variables(fields, kind)
    return Design(precoder, noise, variables=fields.get("variables"), **variables)


def parse_variables(fields: Fields, kind: Kind, *, required: bool = False) -> dict[str, Any]:
    """The inverse of `write_variables`, as arguments for `Design`, which checks them.

    A kind of the first version has both its keys or neither. A later one may have just one.
    """
    has_tx = kind.tx_field in fields
    has_rx = kind.rx_field in fields
    if required or (kind.file_version == _FIRST_VERSION and (has_tx or has_rx)):
        has_tx = has_rx = True

    arguments: dict[str, Real | list[Any]] = {}
    if has_rx:
        receivers = entries(kind.rx_field, fields.numbers(kind.rx_field), checks.MAX_NODES)
        arguments[kind.rx_field] = [values for _, values in receivers]
    if has_tx:
        arguments[kind.tx_field] = fields.real(kind.tx_field, None, *kind.shape)
    return arguments


def _parse_optional(fields: Fields) -> dict[str, Any]:
    """The fields of a result that a file may leave out, or that release 0.1.0 did not write."""
    found: dict[str, Any] = {}
    for key in OPTIONAL_NUMBER_KEYS:
        if key in fields:
            found[key] = checks.number(key, fields[key])
    found |= fields.given_flags("worst_is_proved")
    if "secrecy_rates" in fields:
        found["secrecy_rates"] = fields.real("secrecy_rates", None)
    if "sampled_rates" in fields:
        found["assessment"] = Assessment(fields.real("sampled_rates", None))
    if "objective_name" in fields:
        for key in _LABEL_KEYS:
            label = fields.get(key) or ""  # MATLAB stores an empty word as an empty array
            found[key] = checks.instance(key, label, str)
    return found


def _parse_reports(fields: Fields) -> tuple[ConstraintReport, ...]:
    reports = []
    for place, entry in entries("constraints", fields["constraints"], _MOST_CONSTRAINTS):
        with table(place, entry) as keys:
            report = ConstraintReport(
                name=checks.instance("name", keys["name"], str),
                slack=keys.real("slack", None),
                dual=keys.real("dual", None) if "dual" in keys else None,
                **_parse_under_errors(keys),
            )
        reports.append(report)
    return tuple(reports)


def _parse_under_errors(keys: Fields) -> dict[str, Any]:
    """The fields that a constraint's report has only under errors."""
    found = keys.given_flags("worst_is_proved")
    for key, shape in _REPORT_ARRAYS.items():
        if key in keys:
            found[key] = keys.real(key, *shape)
    if "allowed_outage" in keys:
        found["allowed_outage"] = checks.number("allowed_outage", keys["allowed_outage"], 0, 1)
    return found


def _numbers_by_name(fields: Fields, key: str) -> dict[str, float]:
    numbers = checks.instance(key, fields[key], dict)
    return {name: checks.number(f"{key}.{name}", number) for name, number in numbers.items()}
