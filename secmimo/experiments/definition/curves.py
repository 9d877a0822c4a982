"""The curves of a sweep: each of its schemes and labelled curves, with each of its methods."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from secmimo import checks
from secmimo.errors import InputError
from secmimo.experiments.definition.names import check_distinct, checked_table
from secmimo.experiments.layout import Curve
from secmimo.solving.blocks.base import Block
from secmimo.solving.blocks.linear import MaximumRatio, ZeroForcing
from secmimo.solving.methods import METHODS
from secmimo.solving.schemes import SCHEMES

Method = str | Sequence[Block]

# Methods of one block, which have names here so that a sweep file can ask for them.
LINEAR_METHODS = {"zero_forcing": ZeroForcing, "maximum_ratio": MaximumRatio}


class CurveDefinition(NamedTuple):
    """One curve of a sweep.

    Attributes:
        names: Its label, and the names of its scheme and its method.
        settings: Those in which it differs from the sweep, always with "scheme" and "method".
    """

    names: Curve
    settings: dict[str, Any]


def define_curves(
    schemes: Sequence[str],
    curves: Mapping[str, Mapping[str, Any]],
    methods: Mapping[str, Method],
    varied: Collection[str],
) -> list[CurveDefinition]:
    """All curves that the fields `schemes`, `curves` and `methods` of a `Sweep` stand for.

    Args:
        varied: The names of the varied settings, which no curve may set.
    """
    if not schemes and not curves:
        schemes = ["proposed"]

    definitions = []
    for scheme in schemes:
        checks.choice("schemes", scheme, SCHEMES)
        definitions += _with_each_method(scheme, {"scheme": scheme}, methods)
    for label, settings in curves.items():
        given_twice = [name for name in settings if name in varied]
        if given_twice:
            where = f'curves."{label}".{min(given_twice)}'
            raise InputError(f"{where}: is also in vary; give it in one place")
        definitions += _with_each_method(label, settings, methods)

    check_distinct("schemes, curves", [curve.names.label for curve in definitions])
    return definitions


def labelled_methods(methods: object) -> dict[str, Method]:
    """The field `methods` of a `Sweep`, checked, as a mapping from labels to methods."""
    if not isinstance(methods, Mapping):
        names = checks.items("methods", methods, object)
        if not all(isinstance(name, str) for name in names):
            raise InputError('methods: blocks need a label, as in {"mine": [First(), Second()]}')
        check_distinct("methods", names)
        methods = {name: name for name in names}
    if not methods:
        raise InputError("methods: needs at least one")
    table = checked_table("methods", methods)
    return {label: _checked_method("methods", method) for label, method in table.items()}


def _with_each_method(
    label: str, settings: Mapping[str, Any], methods: Mapping[str, Method]
) -> list[CurveDefinition]:
    """A curve for each of the sweep's methods, or one curve if the settings have a method."""
    where = f'curves."{label}"'
    scheme = checks.choice(f"{where}.scheme", settings.get("scheme", "proposed"), SCHEMES)
    if "method" in settings:
        own_method = _checked_method(f"{where}.method", settings["method"])
        methods = {_method_name(own_method): own_method}

    definitions = []
    for method_name, method in methods.items():
        full_label = label if len(methods) == 1 else f"{label}, {method_name}"
        names = Curve(label=full_label, scheme=scheme, method=method_name)
        definitions.append(CurveDefinition(names, {**settings, "scheme": scheme, "method": method}))
    return definitions


def _checked_method(where: str, method: object) -> Method:
    if isinstance(method, str):
        return checks.choice(where, method, (*METHODS, *LINEAR_METHODS))
    blocks = checks.items(where, method, Block)  # type: ignore[type-abstract]
    if not blocks:
        raise InputError(f"{where}: needs at least one block")
    return blocks


def _method_name(method: Method) -> str:
    if isinstance(method, str):
        return method
    return "+".join(type(block).__name__ for block in method)
