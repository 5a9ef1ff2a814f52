"""The look that all figures share, and their sizes on a screen and in print."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from edgesim.basics.errors import InputError, choose
from edgesim.plot.fitting import fit_text
from edgesim.plot.ticks import space_ticks

Width = str | float | None
"""`"column"`, `"page"` or a number of inches, for print. None is a size for a screen."""

WIDTHS = {"column": 3.5, "page": 7.16}
"""In inches: one column of a journal, and two columns with the gap between them."""
_LEAST_WIDTH = 3.0
_MOST_WIDTH = 50.0
_NARROW = 5.0

_SHARED = {
    "text.parse_math": False,  # names are text: "$x_$" must not be read as mathematics
    "text.usetex": False,
    "grid.color": "0.9",
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3
    "ps.fonttype": 42,
    "svg.hashsalt": "edgesim",  # the same figure gives the same file
    "hatch.linewidth": 0.6,
}
_IN_PRINT = {
    "font.size": 8,
    "axes.labelsize": 8,
    "axes.titlesize": 8,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.fontsize": 7,
    "axes.linewidth": 0.6,
    "axes.edgecolor": "0.6",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "savefig.bbox": None,  # cropping would change the width
}
_ON_SCREEN = {"lines.linewidth": 1.5, "lines.markersize": 6.5, "legend.fontsize": 9.5}


class Picture(Figure):
    """A Figure that pyplot does not track, and that is saved with the settings that drew it."""

    settings: dict[Any, Any]

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        """As `Figure.savefig`. A PDF embeds its fonts as TrueType."""
        with mpl.rc_context(self.settings):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=90)
        return buffer.getvalue()


def inches(width: Width, on_screen: float = math.inf) -> float:
    """The width that was asked for, or else the figure's own width on a screen."""
    if width is None:
        return on_screen
    if isinstance(width, str):
        return WIDTHS[choose("width", width, WIDTHS)]
    if not isinstance(width, int | float) or not _LEAST_WIDTH <= width <= _MOST_WIDTH:
        raise InputError(
            f'width must be "column", "page", or {_LEAST_WIDTH:g} to {_MOST_WIDTH:g} inches, '
            f"not {width!r}"
        )
    return float(width)


def is_narrow(width: Width) -> bool:
    """Whether panels must lie below each other, since two do not fit side by side."""
    return inches(width) < _NARROW


def scale(width: Width) -> float:
    """The size of type and marks, as a part of their size on a screen."""
    if width is None:
        return 1.0
    return 0.72


@contextmanager
def new_figure(screen_width: float, height: float, width: Width = None) -> Iterator[Figure]:
    """A figure to draw on in seaborn's style. The user's own settings stay as they are.

    `height` is in inches on a screen, and shrinks with the type in print. A heading and a legend
    add to it. When the drawing is done, ticks are spaced and long labels are wrapped.
    """
    settings = sns.axes_style("whitegrid") | sns.plotting_context("paper", font_scale=1.15)
    settings |= _SHARED
    if width is None:
        settings |= _ON_SCREEN
    else:
        settings |= _IN_PRINT
    size = (inches(width, screen_width), height * scale(width))
    with mpl.rc_context(settings):
        figure = Picture(figsize=size, layout="constrained")
        figure.settings = settings
        FigureCanvasAgg(figure)
        with _any_glyph():
            yield figure
            space_ticks(figure)
            fit_text(figure)


def require(value: object, kind: type, source: str) -> None:
    """Refuse what a figure cannot be drawn from."""
    if not isinstance(value, kind):
        raise InputError(f"this plot takes what {source} returns, not a {type(value).__name__}")


def save_figure(figure: Figure, path: Path) -> None:
    """Write a PNG or a PDF, with no date in it."""
    with _any_glyph():
        figure.savefig(path, dpi=150, metadata={"CreationDate": None})


@contextmanager
def _any_glyph() -> Iterator[None]:
    """Keep quiet about a name with letters that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
