"""The looks of one figure's series, which can be told apart in grey."""

import colorsys
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.colors import to_hex, to_rgb

from edgesim.plot.labels import curve_styles

MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", ">", "p", "d", "h")
DASHES = (
    *("-", "--", ":", "-."),
    (0, (7, 2)),
    (0, (4, 1.3, 1, 1.3, 1, 1.3)),
    (0, (1, 3)),
    (0, (7, 1.3, 2.5, 1.3)),
    (0, (2.5, 3.5)),
    (0, (1, 1, 1, 3.5)),
    (0, (3, 1, 3, 4)),
)
_DARKEST = 0.14
_LIGHTEST = 0.68
_GREY_STEP = 0.18

Styles = dict[str, dict[str, Any]]


def series_styles(names: Iterable[str]) -> Styles:
    """Each name's colour, marker and dash. No two names share a marker, a dash or a grey.

    A policy keeps its usual hue, and its usual marker and dash unless another has taken them.
    Markers repeat after twelve series, and dashes after eleven. A bound has a plain dark line.
    """
    styles = curve_styles(names)
    marked = [style for style in styles.values() if style["marker"]]
    _share_out(marked, "marker", MARKERS)
    _share_out(marked, "linestyle", DASHES)
    if len(marked) > 1:
        _spread_greys(marked)
    return styles


def grey_of(colour: Any) -> float:
    """How light a colour prints, from 0 for black to 1 for white."""
    red, green, blue = to_rgb(colour)
    return 0.3 * red + 0.59 * green + 0.11 * blue


def _share_out(styles: list[dict[str, Any]], part: str, choices: Sequence[Any]) -> None:
    """Make one part of the styles differ. The first to want a choice keeps it."""
    free = list(choices)
    waiting = []
    for style in styles:
        if style[part] in free:
            free.remove(style[part])
        else:
            waiting.append(style)
    for style in waiting:
        if not free:
            free = list(choices)
        style[part] = free.pop(0)


def _spread_greys(styles: list[dict[str, Any]]) -> None:
    """Lighten or darken colours until their greys lie a step apart."""
    ordered = sorted(styles, key=lambda style: grey_of(style["color"]))
    step = min(_GREY_STEP, (_LIGHTEST - _DARKEST) / (len(ordered) - 1))
    least = _DARKEST
    for rank, style in enumerate(ordered):
        most = _LIGHTEST - step * (len(ordered) - 1 - rank)
        grey = min(max(grey_of(style["color"]), least), most)
        style["color"] = _with_grey(style["color"], grey)
        least = grey + step


def _with_grey(colour: str, grey: float) -> str:
    """The colour of the same hue that prints as the given grey, found by bisection."""
    hue, _, saturation = colorsys.rgb_to_hls(*to_rgb(colour))
    low = 0.0
    high = 1.0
    for _ in range(12):
        middle = (low + high) / 2
        if grey_of(colorsys.hls_to_rgb(hue, middle, saturation)) < grey:
            low = middle
        else:
            high = middle
    return to_hex(colorsys.hls_to_rgb(hue, low, saturation))
