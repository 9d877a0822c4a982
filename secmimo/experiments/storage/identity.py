"""The identity of a sweep: the settings that make two sweeps the same experiment.

The folders of every release hold it, so its form must not change.
"""

from collections.abc import Iterator
from typing import Any

from secmimo.experiments.definition.sweep import Sweep
from secmimo.experiments.fingerprint.settings import describe_setting
from secmimo.experiments.fingerprint.values import ADDED_FIELDS

_ABSENT = "nothing"  # in a message, the value of a key that only the other side has


def identify(sweep: Sweep) -> dict[str, Any]:
    """All that decides the sweep's rows, as JSON values. The number of trials is not among it."""
    curves = []
    for curve in sweep.plan.curves:
        names = {"label": curve.names.label, "method_label": curve.names.method}
        curves.append(names | describe_setting(curve.settings))
    return {
        "deployment": describe_setting(sweep.deployment),
        # A list, as the order of the varied settings decides that of the rows.
        "vary": [{name: describe_setting(values)} for name, values in sweep.vary.items()],
        "points": [axis.labels for axis in sweep.plan.layout.axes],
        "curves": curves,
        "options": describe_setting(sweep.options),
        "seed": sweep.seed,
    }


def differences(old: Any, new: Any, where: str = "") -> Iterator[str]:
    """Each way in which two JSON values differ, in words, as "seed was 0 and is now 1".

    A key of `ADDED_FIELDS` that an older release did not write counts as having its value there.
    """
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            inner = f"{where}.{key}" if where else key
            absent = ADDED_FIELDS.get(key, _ABSENT)
            yield from differences(old.get(key, absent), new.get(key, absent), inner)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index in range(len(old)):
            yield from differences(old[index], new[index], f"{where}[{index}]")
    elif old != new:
        yield f"{where} was {old!s:.80} and is now {new!s:.80}"
