"""The settings that `FrankWolfe` and `RiemannianGradient` share."""

from dataclasses import dataclass

from secmimo import checks
from secmimo.solving.blocks.base import Block
from secmimo.variables.updates import Updates


@dataclass(kw_only=True)
class OrientationBlock(Block):
    """A block that turns antennas while the signal and the rolls stay fixed.

    Attributes:
        side: Whose antennas turn: "both", "transmitter" or "receivers".
        objective: What it improves: the paper's "surrogate", or the true "rate".
    """

    side: str = "both"
    objective: str = "surrogate"
    updates = Updates.ORIENTATIONS

    def __post_init__(self) -> None:
        checks.choice("side", self.side, ("both", "transmitter", "receivers"))
        checks.choice("objective", self.objective, ("surrogate", "rate"))
        self.needs_weights = self.objective == "surrogate"
