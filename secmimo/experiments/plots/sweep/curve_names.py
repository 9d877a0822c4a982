"""The names of a sweep's curves in a plot: the user's own labels, or words in place of keys."""

from secmimo.experiments.definition.curves import LINEAR_METHODS
from secmimo.experiments.layout import Curve, SweepLayout
from secmimo.experiments.wording import Wording

_SCHEME_WORDS = {
    "proposed": "Both ends turn",
    "rfoa": "Only the transmitter turns",
    "foa": "Fixed antennas",
    "isotropic": "Isotropic antennas",
    "random": "Random orientations",
    "discrete": "Discrete orientations",
    "fpa": "Antennas only turn",
    "fixed": "Fixed antennas",
}
# These schemes leave movable antennas free to move, so the words above would mislead.
_SCHEME_WORDS_WITH_MOVEMENT = {
    "proposed": "Antennas turn and move",
    "rfoa": "Receivers do not turn",
    "foa": "Antennas only move",
}
_METHOD_WORDS = {
    "auto": "joint search",
    "paper": "alternating optimisation",
    "cvxpy": "alternating with CVXPY",
    "riemannian": "alternating, Riemannian",
    "zero_forcing": "zero forcing",
    "maximum_ratio": "maximum ratio",
}


def curve_names(layout: SweepLayout, quantity: str) -> list[str]:
    """A name for each curve, with the words that set its values of a quantity apart."""
    stems = {_stem(curve, layout.wording) for curve in layout.curves}
    names = [_name(curve, layout.wording, len(stems) > 1) for curve in layout.curves]
    return layout.annotated_curves(quantity, names)


def _name(curve: Curve, wording: Wording, stems_differ: bool) -> str:
    """A curve's label, with words for the keys of its scheme and its method.

    Args:
        stems_differ: Whether the sweep's curves differ in more than their method.
    """
    stem = _stem(curve, wording)
    stem_is_key = stem == curve.scheme and stem not in wording.own_labels
    name = _scheme_words(stem, wording) if stem_is_key else stem

    method_is_key = curve.method in _METHOD_WORDS and curve.method not in wording.own_labels
    method = _METHOD_WORDS[curve.method] if method_is_key else curve.method
    # A linear precoder turns no antenna, even where its scheme would allow it.
    is_linear = curve.scheme == "proposed" and curve.method in LINEAR_METHODS
    names_method = stem != curve.label
    only_methods_differ = names_method and not stems_differ
    if stem_is_key and (is_linear or only_methods_differ):  # then the method alone names it
        return method[0].upper() + method[1:] if method_is_key else method
    return f"{name}, {method}" if names_method else name


def _stem(curve: Curve, wording: Wording) -> str:
    """A curve's label without the method, which a sweep of several methods has added to it."""
    if curve.label in wording.own_labels:
        return curve.label
    return curve.label.removesuffix(f", {curve.method}")


def _scheme_words(scheme: str, wording: Wording) -> str:
    if scheme == "proposed" and not wording.antennas_turn:
        return "Optimised"
    if wording.antennas_move and scheme in _SCHEME_WORDS_WITH_MOVEMENT:
        return _SCHEME_WORDS_WITH_MOVEMENT[scheme]
    return _SCHEME_WORDS[scheme]
