"""An objective bound to one system: what a solve optimises."""

from dataclasses import dataclass

import numpy as np

from secmimo.model.terms import Term
from secmimo_solvers.arrays import Real

SECRECY_RATE = "secrecy rate"


@dataclass(frozen=True, eq=False, kw_only=True)
class Ratio:
    """A form of objective that the kernel computes without calling Python.

    With s the K secrecy rates followed by their total, and P the watts sent, it has the entries

        (rate_weights @ s - power_weight P) / (P + circuit_power),

    of which the least is to be raised. Without a `circuit_power`, the denominator is one.

    Attributes:
        rate_weights: (entries, K + 1).
    """

    rate_weights: Real
    power_weight: float = 0.0
    circuit_power: float | None = None

    def denominator(self, watts: float) -> float:
        """The denominator when that many watts are sent."""
        if self.circuit_power is None:
            return 1.0
        return watts + self.circuit_power


@dataclass(frozen=True, eq=False, kw_only=True)
class Goal:
    """What a solve optimises: the worst entry of a term.

    Attributes:
        term: The objective as a function of a view.
        name: Of the quantity, for reports.
        unit: Of the quantity, for reports.
        ratio: The same objective in the kernel's own form, which is much quicker; None if it has
            no such form.
        message_weights: (messages,) of a weighted sum of secrecy rates; None for any other goal.
        error_if_silence_is_feasible: For a goal that is best when nothing is sent, the message with
            which a problem is refused that has no floor.
    """

    term: Term
    name: str
    unit: str
    ratio: Ratio | None = None
    message_weights: Real | None = None
    error_if_silence_is_feasible: str | None = None

    @property
    def is_function(self) -> bool:
        """Whether solvers know it only by its term, as they know a user's objective."""
        return self.ratio is None

    @property
    def counts_rates(self) -> bool:
        """Whether it is known to grow with secrecy rates, which count as zero where negative."""
        return self.ratio is not None and not self.ratio.power_weight

    @property
    def is_rate(self) -> bool:
        """Whether it is the secrecy rate or a weighted sum of them, as the paper's blocks need."""
        return self.message_weights is not None

    @property
    def serves_everyone(self) -> bool:
        """Whether it is known to need every message, so that a search should leave none out."""
        if self.ratio is None:
            return False
        return len(self.ratio.rate_weights) > 1 or not self.counts_rates


def sum_of_messages(receivers: int, message_weights: Real) -> Real:
    """The `rate_weights` (1, K + 1) of the weighted sum of the messages' secrecy rates.

    A common message's rate is the total, and each separate message's is its receiver's.
    """
    rate_weights = np.zeros((1, receivers + 1))
    if message_weights.size == 1:
        rate_weights[0, receivers:] = message_weights
    else:
        rate_weights[0, :receivers] = message_weights
    return rate_weights


def each_receiver(receivers: int) -> Real:
    """The `rate_weights` (K, K + 1) whose entries are the receivers' secrecy rates."""
    return np.eye(receivers, receivers + 1)
