"""The ways in which numbers of one name and unit may still be unlike quantities.

A mean is not a percentile, and sums with different weights are different sums. A sweep gives no
gain between such curves, and says in the legend how they differ.

A cell's *variant* has a few words for each such *aspect*, as {"statistic": "5% outage"}. It lacks
an aspect that does not apply to it: without errors a rate is its own mean and percentile, and
one receiver's message is both common and separate. Folders store the aspects and their words.
"""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from secmimo.experiments.definition.drawing import Drawing, FunctionDeployment
from secmimo.experiments.fingerprint.values import Fingerprinter, digest
from secmimo.statement.deployment import Deployment
from secmimo.statement.objectives import EnergyEfficiency, LeastPower, MaxMin, SecrecyRate
from secmimo.statement.problem import Problem

Variant: TypeAlias = dict[str, str]

# The objective itself. Its words are a digest, until `contrasting_aspects` makes "objective 2".
_DEFINITION_ASPECT = "definition"
_RATE_ASPECT = "rate"
_DELIVERY_ASPECT = "delivery"
# All other aspects are those of the quantity "objective".
_ASPECTS_OF_QUANTITY: dict[str, set[str]] = {
    "secrecy_rate": {_RATE_ASPECT},
    "delivered_rate": {_RATE_ASPECT, _DELIVERY_ASPECT},
    "outage": set(),
}
_WORST_CASE = "worst case"


def variant_of(stated: Problem | Drawing) -> Variant:
    """All aspects of the numbers that a solve of this problem, or of this deployment, gives."""
    if isinstance(stated, FunctionDeployment):  # nothing is known of it before it draws
        return {}
    objective = stated.objective or SecrecyRate()
    receivers = stated.receivers if isinstance(stated, Deployment) else len(stated.receivers)

    variant = {}
    if receivers > 1:
        # A common message has the least of the receivers' rates, and separate ones their sum.
        variant[_RATE_ASPECT] = _messages_words(stated.messages)
        if not isinstance(objective, LeastPower | MaxMin):
            variant["messages"] = _messages_words(stated.messages)

    uncertainty = stated.uncertainty
    if uncertainty is not None:
        variant[_DELIVERY_ASPECT] = _WORST_CASE if uncertainty.bounded else "mean"
    if uncertainty is not None and _errors_change_objective(stated):
        words = _WORST_CASE if uncertainty.bounded else _statistic_words(uncertainty.outage)
        variant["statistic"] = words

    if isinstance(objective, SecrecyRate):
        if objective.weights is not None:
            variant["weights"] = "weights " + ", ".join(map(_number, objective.weights))
    elif isinstance(objective, EnergyEfficiency):
        variant["circuit power"] = f"circuit power {_number(objective.circuit_power)} W"
    else:
        variant[_DEFINITION_ASPECT] = Fingerprinter().of(objective)
    return variant


def _errors_change_objective(stated: Problem | Deployment) -> bool:
    if isinstance(stated, Problem):
        return stated.model.goal_under_errors is not None
    return not isinstance(stated.objective, LeastPower)


def contrasting_aspects(variants: Sequence[Variant], curve_count: int) -> list[Variant]:
    """The cells' variants, with only the aspects in which the curves of some point differ.

    What differs only between points is no contrast: the plot's axis or legend names it, and a
    gain never compares two points. The list is empty if there is no contrast.
    """
    contrasts: set[str] = set()
    numbered: list[Variant] = []
    for first_cell in range(0, len(variants), curve_count):
        at_point = _with_numbered_definitions(variants[first_cell : first_cell + curve_count])
        contrasts |= _differing_aspects(at_point)
        numbered += at_point
    if not contrasts:
        return []
    return [_with_aspects(variant, contrasts) for variant in numbered]


def aspects_for(quantity: str, variant: Variant) -> Variant:
    """The aspects of a variant that bear on one of the `QUANTITIES`."""
    if quantity == "objective":
        return _with_aspects(variant, variant.keys() - {_RATE_ASPECT, _DELIVERY_ASPECT})
    return _with_aspects(variant, _ASPECTS_OF_QUANTITY[quantity])


def are_alike(first: Variant, second: Variant) -> bool:
    """Whether a gain of one variant over the other means anything."""
    return not _differing_aspects([first, second])


def merged(variants: Sequence[Variant]) -> Variant:
    """One variant for all the points of a curve. An aspect that varies reads "own weights"."""
    whole: Variant = {}
    for variant in variants:
        whole |= variant
    for aspect in _differing_aspects(variants):
        whole[aspect] = f"own {aspect}"
    return whole


def annotated(name: str, variant: Variant) -> str:
    """A name, followed by the variant's words in brackets if it has any."""
    if not variant:
        return name
    return f"{name} ({'; '.join(variant.values())})"


def variants_from_settings(settings: Mapping[str, Any], point_count: int) -> list[Variant]:
    """The variants of a folder of release 0.2.0 or before, which did not store them.

    Args:
        settings: The folder's identity. Only the curves' settings in it can be told apart.
    """
    varied: list[str] = []
    for axis in settings["vary"]:
        varied += axis.keys()
    variants = []
    for curve in settings["curves"]:
        variants.append(_variant_from_settings(settings["deployment"] | curve, varied))
    return contrasting_aspects(variants * point_count, curve_count=len(variants))


def _variant_from_settings(stated: Mapping[str, Any], varied: Sequence[str]) -> Variant:
    """`variant_of` for the stored settings of one curve, given the names of the varied ones."""
    objective = _stored_fields(stated, "objective")
    variant = {_DEFINITION_ASPECT: digest(objective)}

    uncertainty = _stored_fields(stated, "uncertainty")
    varies_errors = any(name.startswith("uncertainty") for name in varied)
    if uncertainty or varies_errors or stated.get("uncertainty"):
        variant["statistic"] = _statistic_words(uncertainty.get("outage"))

    if stated["receivers"] != 1 or "receivers" in varied:
        words = _messages_words(stated.get("messages", "common"))
        variant[_RATE_ASPECT] = words
        if objective.get("class") not in ("LeastPower", "MaxMin"):
            variant["messages"] = words
    return variant


def _stored_fields(stated: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The stored fields of an object that are not None, with those that dotted names set."""
    fields = dict(stated.get(name) or {})
    for key, value in stated.items():
        if key.startswith(f"{name}."):
            fields[key.removeprefix(f"{name}.")] = value
    if fields.get("class") == "SecrecyRate":  # the same as no objective at all
        del fields["class"]
    return {key: value for key, value in fields.items() if value is not None}


def _differing_aspects(variants: Sequence[Variant]) -> set[str]:
    """The aspects for which two of the variants have different words."""
    first_words: Variant = {}
    differing = set()
    for variant in variants:
        for aspect, words in variant.items():
            first_words.setdefault(aspect, words)
            if words != first_words[aspect]:
                differing.add(aspect)
    return differing


def _with_aspects(variant: Variant, aspects: set[str]) -> Variant:
    return {aspect: words for aspect, words in variant.items() if aspect in aspects}


def _with_numbered_definitions(variants: Sequence[Variant]) -> list[Variant]:
    """The variants with "objective 1", "objective 2" and so on in place of the digests."""
    number_of_digest: dict[str, int] = {}
    numbered = []
    for variant in variants:
        if _DEFINITION_ASPECT in variant:
            next_number = len(number_of_digest) + 1
            number = number_of_digest.setdefault(variant[_DEFINITION_ASPECT], next_number)
            variant = variant | {_DEFINITION_ASPECT: f"objective {number}"}
        numbered.append(variant)
    return numbered


def _messages_words(messages: str) -> str:
    return "common message" if messages == "common" else "separate messages"


def _statistic_words(outage: float | None) -> str:
    return "mean" if outage is None else f"{_number(100 * outage)}% outage"


def _number(value: float) -> str:
    """A number with enough digits to tell apart what a user meant to differ, but no round-off."""
    return f"{value:.10g}"
