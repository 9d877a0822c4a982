"""The ways in which numbers of one name and unit may still be unlike quantities.

A mean is not a percentile, and sums with different weights are different sums. A cell's variant
has a few words for each such aspect. It lacks an aspect that does not apply to it: without errors
a rate is its own mean and percentile, and one receiver's message is both common and separate.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from secmimo.experiments.fingerprint.values import Fingerprint, digest
from secmimo.statement.deployment import Deployment
from secmimo.statement.objectives import EnergyEfficiency, LeastPower, MaxMin, SecrecyRate
from secmimo.statement.problem import Problem

Variant: TypeAlias = dict[str, str]

_DEFINITION = "definition"  # of the objective: a digest, until `contrasted` numbers it
_RATE_ASPECT = "rate"  # the only aspect of the secrecy rate, whatever the objective is


def variant_of(stated: Problem | Deployment) -> Variant:
    """All aspects of the numbers that a solve of this problem gives."""
    objective = stated.objective or SecrecyRate()
    receivers = stated.receivers if isinstance(stated, Deployment) else len(stated.receivers)
    variant = {}
    if receivers > 1:
        # A common message has the least of the receivers' rates, and separate ones their sum.
        variant[_RATE_ASPECT] = _messages_words(stated.messages)
        if not isinstance(objective, LeastPower | MaxMin):
            variant["messages"] = variant[_RATE_ASPECT]
    counts_rates = isinstance(objective, SecrecyRate | MaxMin | EnergyEfficiency)
    if counts_rates and stated.uncertainty is not None:
        variant["statistic"] = _statistic_words(stated.uncertainty.outage)
    if isinstance(objective, SecrecyRate):
        if objective.weights is not None:
            variant["weights"] = "weights " + ", ".join(map(_number, objective.weights))
    elif isinstance(objective, EnergyEfficiency):
        variant["circuit power"] = f"circuit power {_number(objective.circuit_power)} W"
    else:
        variant[_DEFINITION] = Fingerprint().of(objective)
    return variant


def variants_from_settings(settings: Mapping[str, Any], points: int) -> list[Variant]:
    """Those of a folder of release 0.2.0 or before, as far as its curves' settings tell."""
    varied = [name for axis in settings["vary"] for name in axis]
    varies_errors = any(name.startswith("uncertainty") for name in varied)
    variants = []
    for curve in settings["curves"]:
        stated = settings["deployment"] | curve
        objective = _fields(stated, "objective")
        uncertainty = _fields(stated, "uncertainty")
        variant = {_DEFINITION: digest(objective)}
        if uncertainty or varies_errors or stated.get("uncertainty"):
            variant["statistic"] = _statistic_words(uncertainty.get("outage"))
        if stated["receivers"] != 1 or "receivers" in varied:
            variant[_RATE_ASPECT] = _messages_words(stated.get("messages", "common"))
            if objective.get("class") not in ("LeastPower", "MaxMin"):
                variant["messages"] = variant[_RATE_ASPECT]
        variants.append(variant)
    return contrasted(variants * points, len(variants))


def contrasted(variants: Sequence[Variant], curves: int) -> list[Variant]:
    """The cells' variants, with only the aspects in which the curves of some point differ.

    What differs only between points is no contrast: the plot's axis or legend names it, and a
    gain never compares two points. The list is empty if there is no contrast.
    """
    contrasts: set[str] = set()
    numbered: list[Variant] = []
    for first in range(0, len(variants), curves):
        point = _with_numbered_definitions(variants[first : first + curves])
        numbered += point
        for aspect in {aspect for variant in point for aspect in variant}:
            if len({variant[aspect] for variant in point if aspect in variant}) > 1:
                contrasts.add(aspect)
    if not contrasts:
        return []
    return [
        {aspect: words for aspect, words in variant.items() if aspect in contrasts}
        for variant in numbered
    ]


def for_quantity(variant: Variant, quantity: str) -> Variant:
    """The aspects that bear on "objective", "secrecy_rate" or "delivered_rate"."""
    if quantity == "objective":
        return {aspect: words for aspect, words in variant.items() if aspect != _RATE_ASPECT}
    return {aspect: words for aspect, words in variant.items() if aspect == _RATE_ASPECT}


def are_alike(first: Variant, second: Variant) -> bool:
    """Whether a gain of one over the other means anything."""
    return all(first[aspect] == second[aspect] for aspect in first.keys() & second.keys())


def merged(variants: Sequence[Variant]) -> Variant:
    """One variant for all the points of a curve."""
    whole: Variant = {}
    for variant in variants:
        for aspect, words in variant.items():
            if whole.setdefault(aspect, words) != words:
                whole[aspect] = f"own {aspect}"
    return whole


def annotated(name: str, variant: Variant) -> str:
    """A name, followed by the variant's words in brackets if it has any."""
    if not variant:
        return name
    return f"{name} ({'; '.join(variant.values())})"


def _with_numbered_definitions(point: Sequence[Variant]) -> list[Variant]:
    numbers: dict[str, int] = {}
    numbered = []
    for variant in point:
        if _DEFINITION in variant:
            number = numbers.setdefault(variant[_DEFINITION], len(numbers) + 1)
            variant = variant | {_DEFINITION: f"objective {number}"}
        numbered.append(variant)
    return numbered


def _fields(stated: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The stored fields of an object that are not None, with those that dotted names set."""
    fields = dict(stated.get(name) or {})
    for key, value in stated.items():
        if key.startswith(f"{name}."):
            fields[key.removeprefix(f"{name}.")] = value
    if fields.get("class") == "SecrecyRate":  # which no objective at all means too
        del fields["class"]
    return {key: value for key, value in fields.items() if value is not None}


def _messages_words(messages: str) -> str:
    return "common message" if messages == "common" else "separate messages"


def _statistic_words(outage: float | None) -> str:
    return "mean" if outage is None else f"{_number(100 * outage)}% outage"


def _number(value: float) -> str:
    """With enough digits to tell apart what a user meant to differ, and no rounding error."""
    return f"{value:.10g}"
