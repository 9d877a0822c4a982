"""A block of your own: projected gradient ascent on the boresights, in the paper's algorithm."""

import secmimo
from secmimo.testing import check_block

STEP_SIZES = [0.5**n for n in range(20)]


class ProjectedGradient(secmimo.Block):
    """One gradient step on all boresights, halved until the objective rises."""

    updates = secmimo.Updates.ORIENTATIONS

    def supports(self, constraint):
        """Accept the constraints that `project_orientations` enforces."""
        enforced = secmimo.ZenithLimit | secmimo.Locked | secmimo.Panels | secmimo.TurnLimit
        return isinstance(constraint, enforced)

    def update(self, state):
        """The state after the longest step that helps, or the same state if none does."""
        problem = state.problem
        design = state.design
        if design.tx_orientations is None:  # given channels: nothing turns
            return state

        objective = secmimo.evaluate(problem, design).objective
        gradient = secmimo.gradient(problem, design)
        for step in STEP_SIZES:
            tx = design.tx_orientations + step * gradient.tx_orientations
            receivers = zip(design.rx_orientations, gradient.rx_orientations, strict=True)
            rx = [boresights + step * grad_boresights for boresights, grad_boresights in receivers]
            tx, rx = secmimo.project_orientations(problem, tx, rx)

            trial = state.with_design(tx_orientations=tx, rx_orientations=rx)
            if secmimo.evaluate(problem, trial.design).objective > objective:
                return trial
        return state


check_block(ProjectedGradient())

problem = secmimo.Deployment().draw(seed=0)
start = secmimo.start_design(problem, "upright")
start_rate = secmimo.evaluate(problem, start).secrecy_rate
print(f"{'the start':<52}{start_rate:6.2f} bit/s/Hz")

for turning in (secmimo.FrankWolfe(), ProjectedGradient()):
    blocks = [secmimo.MmseWeights(), secmimo.BisectionBeamforming(), turning]
    result = secmimo.solve(problem, blocks, start=start, max_iterations=30)
    print(f"{result.method:<52}{result.secrecy_rate:6.2f} bit/s/Hz")
