"""What all plots share: the class of their figure, and the minus sign."""

import io
import re
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # IEEE refuses Type 3 fonts
_MIN_SCREEN_WIDTH = 700  # pixels, so that a figure of one column is legible in a notebook
_HYPHEN_AS_SIGN = re.compile(r"(?:(?<![\w)])|(?<=\de))-(?=\.?\d)")  # "-3", "1e-05", not "type-2"


def with_minus_signs(text: str) -> str:
    """The text with a true minus sign in each negative number. A formula has its own already."""
    if "$" in text:
        return text
    return _HYPHEN_AS_SIGN.sub("\N{MINUS SIGN}", text)


class PaperFigure(Figure):
    """A figure that shows in a notebook without pyplot, and is saved with TrueType fonts.

    Args:
        style: Matplotlib's rcParams for saving it. The user's own are left as they are.
    """

    def __init__(self, *args: Any, style: dict[Any, Any] | None = None, **options: Any) -> None:
        super().__init__(*args, **options)
        self._style = _TRUETYPE | (style or {})

    def savefig(self, *args: Any, **options: Any) -> None:
        with mpl.rc_context(self._style):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        """The picture that a notebook shows."""
        dpi = max(self.dpi, _MIN_SCREEN_WIDTH / self.get_figwidth())
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=dpi)
        return picture.getvalue()
