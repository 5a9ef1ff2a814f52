"""Plotly's figures as plain data, in our look."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

Figure = dict[str, Any]
Trace = dict[str, Any]
_AXIS = {
    "gridcolor": "#e8e8e8",
    "zeroline": False,
    "automargin": True,
    "exponentformat": "none",
    "separatethousands": True,
    "minorloglabels": "complete",
}
# Below the chart and as wide as the page, since the names of lanes take much of a phone's width.
_LEGEND = {
    "orientation": "h",
    "xref": "container",
    "x": 0,
    "yref": "container",
    "y": 0,
    "yanchor": "bottom",
}


def label(text: object, most: int = 60) -> str:
    """Plotly reads HTML tags and %{placeholders} in any text, so their signs become entities."""
    whole = str(text).replace("\u200b", "")
    short = whole if len(whole) <= most else whole[: most - 1] + "…"
    return html.escape(short, quote=False).replace("%{", "&#37;{")


def numbers(values: Any, digits: int = 9) -> list[float | None]:
    """For JSON: no more digits than a picture needs, and None for what is missing."""
    plain: Iterable[float] = np.asarray(values, float).tolist()
    return [float(f"{value:.{digits}g}") if math.isfinite(value) else None for value in plain]


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    return _AXIS | {"title": {"text": label(title.replace("\n", " "), 90), "standoff": 8}} | more


def lanes(names: Sequence[str], **more: Any) -> dict[str, Any]:
    """An axis with a row for each name, from the top."""
    ticks = {"tickvals": list(range(len(names))), "ticktext": list(names)}
    return axis(range=[len(names) - 0.4, -0.6], fixedrange=True) | ticks | more


def figure(
    traces: list[Trace], x: dict[str, Any], y: dict[str, Any], height: float, **more: Any
) -> Figure:
    layout = {
        "xaxis": x,
        "yaxis": y,
        "meta": {"height": round(height)},
        "margin": {"l": 10, "r": 12, "t": 30, "b": 10},
        "legend": _LEGEND,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#222"},
        "hovermode": "closest",
        "hoverlabel": {"align": "left", "bgcolor": "white", "font": {"color": "#222"}},
        "barmode": "overlay",
    }
    return {"data": traces, "layout": layout | more}


def hover(texts: Iterable[str]) -> dict[str, Any]:
    """Not a template, in which a name could be taken for a placeholder."""
    return {"hovertext": list(texts), "hoverinfo": "text"}


def error_bars(middle: Any, low: Any, high: Any, colour: str) -> dict[str, Any]:
    ends = {"array": numbers(high - middle), "arrayminus": numbers(middle - low)}
    return {"type": "data", "symmetric": False, "color": colour, "thickness": 1.5} | ends


def evenly(count: int, most: int) -> Any:
    """The indices of at most so many rows, spread over all."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.intp))
