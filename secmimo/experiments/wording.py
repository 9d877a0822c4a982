"""What a plot must know of its problems to choose its words. Tables and files keep their keys."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from secmimo.model.goal import SECRECY_RATE
from secmimo.statement.problem import Problem
from secmimo.statement.terms import Maximise, Minimise
from secmimo.variables.design import POSITIONS


@dataclass(frozen=True, kw_only=True)
class Wording:
    """The facts on which the words of a plot depend. Folders store these fields by name.

    The defaults are those of the paper's setup, and serve for a folder that has stored none.

    Attributes:
        is_secret: Whether any problem has an eavesdropper, so that its rate is a secrecy rate.
        is_sum: Whether the rate is a sum over several receivers' separate messages.
        antennas_turn: Whether any problem has antennas that can turn.
        antennas_move: Whether any problem has antennas that can move.
        own_labels: The labels that the user gave to curves and methods, which a plot keeps.
    """

    is_secret: bool = True
    is_sum: bool = False
    antennas_turn: bool = True
    antennas_move: bool = False
    own_labels: list[str] = field(default_factory=list)

    @property
    def rate(self) -> str:
        """The name of the problems' rate, from "rate" to "sum secrecy rate"."""
        name = self.plain(SECRECY_RATE)
        return f"sum {name}" if self.is_sum else name

    def plain(self, text: str) -> str:
        """The text with "rate" in place of "secrecy rate", if there is no eavesdropper."""
        if self.is_secret:
            return text
        return text.replace(SECRECY_RATE, "rate").replace(SECRECY_RATE.capitalize(), "Rate")


def wording_of(problems: Sequence[Problem], own_labels: Iterable[str] = ()) -> Wording:
    """The wording of a plot that shows these problems, of which there may be none."""
    if not problems:
        return Wording(own_labels=list(own_labels))

    multiuser = [problem for problem in problems if len(problem.receivers) > 1]
    return Wording(
        is_secret=any(map(_is_secret, problems)),
        is_sum={problem.messages for problem in multiuser} == {"separate"},
        antennas_turn=any(problem.model.rotatable for problem in problems),
        antennas_move=any(POSITIONS in problem.model.space for problem in problems),
        own_labels=list(own_labels),
    )


def _is_secret(problem: Problem) -> bool:
    """Whether a problem has an eavesdropper, or the user calls its objective a secrecy rate."""
    objective = problem.objective
    if isinstance(objective, Maximise | Minimise) and SECRECY_RATE in objective.name.lower():
        return True
    return bool(problem.eavesdroppers)
