"""The named methods. Each is a plain list of blocks."""

from secmimo import checks
from secmimo.solving.blocks.base import Block
from secmimo.solving.blocks.bisection import BisectionBeamforming
from secmimo.solving.blocks.codebook import CodebookSearch
from secmimo.solving.blocks.frank_wolfe import FrankWolfe
from secmimo.solving.blocks.joint import JointAscent
from secmimo.solving.blocks.multistart import MultiStart
from secmimo.solving.blocks.qcqp import QcqpBeamforming
from secmimo.solving.blocks.riemannian import RiemannianGradient
from secmimo.solving.blocks.weights import MmseWeights
from secmimo.statement.problem import Problem

METHODS = ("auto", "paper", "cvxpy", "riemannian")


def method_blocks(method: str, problem: Problem, *, effort: float = 1.0) -> list[Block]:
    """The blocks that a named method runs on this problem, to vary for an ablation."""
    checks.instance("problem", problem, Problem)
    model = problem.model
    if checks.choice("method", method, METHODS) == "auto":
        blocks: list[Block] = [MultiStart(effort), JointAscent()]
        if model.space.has_codebooks:
            blocks.insert(0, CodebookSearch(effort))
        return blocks

    # The paper's closed form holds for one term in each group, and no limit but the budget.
    has_closed_form = not (model.listeners.minmax or model.signal_limits)
    signal_block: Block = QcqpBeamforming()
    if has_closed_form and method != "cvxpy":
        signal_block = BisectionBeamforming()
    orientation_block = RiemannianGradient() if method == "riemannian" else FrankWolfe()
    return [MmseWeights(), signal_block, orientation_block]
