"""What a folder knows of the user's code and state, and how a further run is held to it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from secmimo.experiments.fingerprint.user_code import UserCode


@dataclass(frozen=True)
class CodeRecord:
    """The user's code and state at the start of a run.

    Attributes:
        values: For each part of the code and each variable, a number or a digest.
        changing: The variables that the code itself changes as it runs, such as its caches.
        modules: The user's modules that a worker imports.
    """

    values: dict[str, Any] = field(default_factory=dict)
    changing: list[str] = field(default_factory=list)
    modules: list[str] = field(default_factory=list)

    @classmethod
    def between(cls, before: UserCode, after: UserCode) -> CodeRecord:
        """The record of a reach, given the same reach after the code has been tried."""
        return cls(
            values=before.record,
            changing=_differing(before.record, after.record),
            modules=sorted({place.module for place in before.places}),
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
        for label in _differing(self.values, later.values):
            if label in changing:
                continue
            old, new = self.values[label], later.values[label]
            if isinstance(old, str) or isinstance(new, str):
                return f"{label} has changed"
            return f"{label} was {old} and is now {new}"
        return None

    def doubts(self, later: CodeRecord) -> list[str]:
        """A warning for each variable that differs, in a later run that has no `difference`."""
        return [
            f"{label}: differs from when the folder was begun. Your code changes it as it runs, "
            "so the sweep cannot tell whether the stored rows still hold; if not, use a new folder"
            for label in _differing(self.values, later.values)
        ]


def _differing(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    """A label that only one side has was reached through one that both have, which tells."""
    return [label for label in old if label in new and old[label] != new[label]]
