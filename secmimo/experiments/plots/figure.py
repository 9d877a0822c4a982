"""The figure that every plot returns."""

import io
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

_TRUETYPE: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42}  # IEEE refuses Type 3 fonts
_SCREEN_WIDTH = 700  # pixels at least, so that a figure of one column is legible in a notebook


class PaperFigure(Figure):
    """Shows in a notebook without pyplot, and is saved in its own style with TrueType fonts."""

    def __init__(self, *args: Any, style: dict[Any, Any] | None = None, **options: Any) -> None:
        super().__init__(*args, **options)
        self._style = _TRUETYPE | (style or {})

    def savefig(self, *args: Any, **options: Any) -> None:
        with mpl.rc_context(self._style):
            super().savefig(*args, **options)

    def _repr_png_(self) -> bytes:
        dpi = max(self.dpi, _SCREEN_WIDTH / self.get_figwidth())
        self.savefig(picture := io.BytesIO(), format="png", dpi=dpi)
        return picture.getvalue()
