"""What the limits on the power at one further listener share: the checks of their arguments."""

from numpy.typing import ArrayLike

from secmimo import checks
from secmimo.scene.nodes import Array, FunctionLink, Paths, as_link
from secmimo.statement.constraint import Constraint
from secmimo.statement.movable import check_stands_still


def store_listener(
    constraint: Constraint,
    link: Array | Paths | ArrayLike | FunctionLink,
    limit: float,
    outage: float | None,
    *,
    role: str,
) -> None:
    """Check a constraint's `link`, `limit` in watts and `outage`, and store them as its fields.

    Args:
        role: What the listener is, such as "a target", for messages.
    """
    checked_link = as_link("channel", link)
    checks.store(constraint, link=checked_link, limit=checks.positive("limit", limit))
    checks.store(constraint, outage=checks.outage(outage))
    check_stands_still(checked_link, role)
