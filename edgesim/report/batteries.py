"""The batteries' levels over time, and when devices were off."""

from typing import Any

import numpy as np

from edgesim.plot.battery_curves import BANDS, MOST_LINES, BatteryCurves, Curve
from edgesim.plot.labels import ALERT_COLOUR, SITE_COLOURS, USER_COLOURS
from edgesim.report.charts import Figure, Trace, axis, figure, label, numbers
from edgesim.report.page import Page
from edgesim.report.run_data import RunData

_MOST_SINGLE_USERS = 18
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash", "longdashdot")
_LEVELS_PIXELS = 260
_COUNT_PIXELS = 100
_ROW_PIXELS = 20
_GAP_PIXELS = 20


def add_batteries(page: Page, run: RunData) -> None:
    """Add a line for each of a few users, or the spread of many and lines for some of them."""
    log = run.table("batteries")
    limits = run.facts["devices"]
    everyone = limits["user"]
    page.heading("Batteries")
    note = "A device is off from when its battery is empty until that reaches its restart level."
    views = {}
    singles = everyone
    if len(everyone) > MOST_LINES:
        views[f"all {len(everyone):,}"] = [_spread_chart(BatteryCurves(log, limits, everyone))]
        note += " The first view shows all users, and the others have a line for each of a few."
    if len(everyone) > _MOST_SINGLE_USERS:
        lowest_first = log.sort_values(["level", "time"], kind="stable")
        singles = list(lowest_first["user"].unique()[:_MOST_SINGLE_USERS])
        note += f" These are the {len(singles)} whose batteries ran empty first, or fell lowest."
    for start in range(0, len(singles), MOST_LINES):
        users = singles[start : start + MOST_LINES]
        names = ", ".join(user[:24] for user in users)
        chart = _lines_chart(BatteryCurves(log, limits, users), users)
        views[f"{start // MOST_LINES + 1}. {names}"] = [chart]
    page.text(note, "note")
    page.charts("batteries", views, "Users")


def _line(name: str, curve: Curve, **line: Any) -> Trace:
    place = {"x": numbers(curve.times, 7), "y": numbers(curve.values, 5)}
    return {"mode": "lines", "name": name, "line": line, "hoverinfo": "x+y+name"} | place


def _lines_chart(curves: BatteryCurves, users: list[str]) -> Figure:
    """Each user's level, and below that a row which is filled while its device is off."""
    levels = []
    rows = []
    for row, (user, colour, dash) in enumerate(zip(users, USER_COLOURS, _DASHES)):
        group = {"legendgroup": str(row)}
        levels.append(_line(label(user, 24), curves.level(user), color=colour, dash=dash) | group)
        times, shares = curves.count_off(user)
        floor = row + 0.35
        outline = Curve(times, floor - 0.7 * shares)
        filled = _line("off", outline, width=0, shape="hv")
        filled["x"] += [filled["x"][-1], filled["x"][0]]
        filled["y"] += [floor, floor]
        rows.append(filled | group | {"fill": "toself", "fillcolor": colour, "hoverinfo": "skip"})
    names = {"tickvals": list(range(len(users))), "ticktext": [label(user, 12) for user in users]}
    up = axis("off", range=[len(users) - 0.4, -0.6], showgrid=False, **names)
    return _chart(curves, levels, rows, up, _ROW_PIXELS * len(users))


def _spread_chart(curves: BatteryCurves) -> Figure:
    """The median level within its bands, and below that the number of devices that are off."""
    times, quantiles = curves.spread()
    colour = SITE_COLOURS["cloud"]
    levels = []
    for (name, shares), opacity in zip(BANDS.items(), ("22", "4d")):
        low, high = (_line(name, Curve(times, quantiles[share]), width=0) for share in shares)
        levels.append(low | {"showlegend": False, "legendgroup": name})
        levels.append(
            high | {"fill": "tonexty", "fillcolor": colour + opacity, "legendgroup": name}
        )
    levels.append(_line("median", Curve(times, quantiles[0.5]), color=colour))
    off = curves.count_off()
    count = _line("devices off", off, color=ALERT_COLOUR, width=1, shape="hv") | {"fill": "tozeroy"}
    up = axis("devices off", rangemode="tozero")
    if off.values.max() < 5:
        up["dtick"] = 1
    return _chart(curves, levels, [count], up, _COUNT_PIXELS)


def _chart(
    curves: BatteryCurves,
    levels: list[Trace],
    off: list[Trace],
    off_axis: dict[str, Any],
    pixels: int,
) -> Figure:
    """The levels, above a panel of so many pixels if some device was off. Both zoom together."""
    across = axis(f"time ({curves.time_unit.name})", range=[0, curves.end or 1])
    up = axis(f"battery level ({curves.energy_unit.name})", rangemode="tozero")
    traces = list(levels)
    if curves.capacity is not None:
        full = Curve(*np.array([[0, curves.end], [curves.capacity] * 2]))
        traces.insert(0, _line("capacity", full, color="#555", width=1))
    if not curves.is_any_off:
        return figure(traces, across, up, 120 + _LEVELS_PIXELS, showlegend=True)
    height = _LEVELS_PIXELS + _GAP_PIXELS + pixels
    across["anchor"] = "y2"
    up["domain"] = [1 - _LEVELS_PIXELS / height, 1]
    below = off_axis | {"domain": [0, pixels / height], "fixedrange": True}
    traces += [trace | {"yaxis": "y2", "showlegend": False} for trace in off]
    return figure(traces, across, up, 120 + height, yaxis2=below, showlegend=True)
