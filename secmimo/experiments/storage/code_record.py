"""What a folder records of the user's code and variables, and how a later run is compared."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from secmimo.experiments.fingerprint.user_code import UserCode


@dataclass(frozen=True)
class CodeRecord:
    """The user's code and variables at the start of a run. Folders store these fields by name.

    Attributes:
        values: A number or a digest for each part of the code and each variable, by its label.
        changing: The labels of the variables that the code itself changes, such as its caches.
        modules: The user's modules that a worker imports.
    """

    values: dict[str, Any] = field(default_factory=dict)
    changing: list[str] = field(default_factory=list)
    modules: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, before: UserCode, after: UserCode) -> CodeRecord:
        """The record of a sweep's code, as it was before and after the trial draws ran it."""
        return cls(
            values=before.record,
            changing=_differing_labels(before.record, after.record),
            modules=sorted({address.module for address in before.importable_parts}),
        )

    def extended(self, later: CodeRecord) -> CodeRecord:
        """This record, with what only a later run of the same experiment has found."""
        return CodeRecord(
            values=later.values | self.values,
            changing=sorted({*self.changing, *later.changing}),
            modules=later.modules,
        )

    def difference(self, later: CodeRecord) -> str | None:
        """In words, a way in which the later run is another experiment; None if there is none."""
        changing = {*self.changing, *later.changing}
        for label in _differing_labels(self.values, later.values):
            if label in changing:
                continue
            old = self.values[label]
            new = later.values[label]
            if isinstance(old, str) or isinstance(new, str):  # a digest would tell the user nothing
                return f"{label} has changed"
            return f"{label} was {old} and is now {new}"
        return None

    def warnings(self, later: CodeRecord) -> list[str]:
        """A warning for each variable that differs, in a later run that has no `difference`."""
        return [
            f"{label}: differs from when the folder was begun. Your code changes it as it runs, "
            "so the sweep cannot tell whether the stored rows still hold; if not, use a new folder"
            for label in _differing_labels(self.values, later.values)
        ]


def _differing_labels(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """The labels that both records have, with different values.

    A label that only one has needs no check: the code that leads to it differs too.
    """
    return [label for label in old if label in new and old[label] != new[label]]
