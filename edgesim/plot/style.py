"""The look that all pictures share."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
import seaborn as sns
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from edgesim.basics.errors import InputError


class Picture(Figure):
    """A Figure that pyplot does not track, and that a notebook shows all the same."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=90)
        return buffer.getvalue()


@contextmanager
def new_figure(width: float, height: float) -> Iterator[Figure]:
    """A figure to draw on in seaborn's style. The user's own settings stay as they are."""
    settings = sns.axes_style("whitegrid") | sns.plotting_context("paper", font_scale=1.15)
    # Names are text: "$x_$" must not be read as mathematics.
    with mpl.rc_context(settings | {"text.parse_math": False, "grid.color": "0.9"}):
        figure = Picture(figsize=(width, height), layout="constrained")
        FigureCanvasAgg(figure)
        yield figure


def require(value: object, kind: type, source: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"this plot takes what {source} returns, not a {type(value).__name__}")


def save_figure(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name outside the font
        figure.savefig(path, dpi=150, metadata={"CreationDate": None})
