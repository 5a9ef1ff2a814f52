"""Pictures of one run over time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from edgesim.basics.errors import choose
from edgesim.plot.fitting import (
    add_heading,
    add_legend,
    shared_legend,
    shortened,
    small_type,
    text_width,
    wrapped,
)
from edgesim.plot.labels import (
    ALERT_COLOUR,
    HANDOVER_COLOUR,
    OFF_COLOUR,
    SITE_COLOURS,
    SITE_NAMES,
    run_title,
    stage_label,
)
from edgesim.plot.lanes import Lane, in_route_order, lanes_of, with_levels
from edgesim.plot.style import Width, inches, new_figure, require, scale
from edgesim.run.device_view import DEVICE_STAGES, off_periods
from edgesim.run.outage_view import outages_of, stages_to_show
from edgesim.run.result import Run
from edgesim.scenario.outages import OUTAGE_STAGES

_BOUND_COLOURS = {"cap": "#a86f00", "cloud": "#0b5d99"}
_MOST_USERS = 8
_MOST_TASKS = 50
_MOST_PRINTED_ROWS = 48
"""With more, a timeline would not fit on a page."""
_OUTAGE: dict[str, Any] = {
    "facecolor": (ALERT_COLOUR, 0.12),
    "edgecolor": (ALERT_COLOUR, 0.5),
    "hatch": "xxxxx",
    "linewidth": 0.6,
}
_OFF: dict[str, Any] = {
    "facecolor": "none",
    "edgecolor": (OFF_COLOUR, 0.6),
    "hatch": "||||",
    "linewidth": 0.6,
}
_HANDOVER: dict[str, Any] = {"color": HANDOVER_COLOUR, "linestyle": "--", "linewidth": 1}
_EDGE_HATCH = "////"
_PRINTED_HATCHES = {"local": "\\" * 4, "cap": "....", "cloud": ""}


class _Panel(NamedTuple):
    """What the timeline shows of one user."""

    user: str
    spans: pd.DataFrame
    accounts: pd.DataFrame
    outages: pd.DataFrame
    off: list[tuple[float, float]]
    """The start and the length of each time that its device was off."""
    lanes: dict[str, Lane]
    """Those of the stages in use, then those of the remote sites that have a bound to show."""

    @property
    def rows(self) -> int:
        return max(sum(lane.rows for lane in self.lanes.values()), 1)


def timeline(
    run: Run,
    users: Sequence[str] | None = None,
    window: tuple[float, float] | None = None,
    *,
    width: Width = None,
) -> Figure:
    """A Gantt chart of the stations, with each measured remote delay between its bounds.

    A part of a split task has the colour of its own site, and a label where that has room.
    By default it shows the first eight users, and the first 50 tasks of a dynamic run.
    `users` takes names, and `window` a start and an end in seconds.
    `width` is `"column"`, `"page"` or inches, for print, where fewer users may fit on a page.
    """
    require(run, Run, "edgesim.simulate")
    shown = _users_to_show(run, users)
    if window is None:
        window = _first_tasks(run, shown)
    panels = [_panel(run, user, window) for user in shown]
    if width is not None and not users:
        while len(panels) > 1 and sum(panel.rows for panel in panels) > _MOST_PRINTED_ROWS:
            panels.pop()
        shown = shown[: len(panels)]
    end = window[1] if window else _end(run)
    heights = [panel.rows + 0.4 for panel in panels]

    with new_figure(9, 0.7 + 0.19 * sum(heights) + 0.12 * len(panels), width) as figure:
        grid = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)
        for axes, panel in zip(grid[:, 0], panels):
            _draw_spans(axes, panel, end, width)
            _draw_bounds(axes, panel, width)
            _draw_outages(axes, panel)
            _draw_times_off(axes, panel)
            for time in run.handovers.loc[run.handovers["user"] == panel.user, "time"]:
                if window is None or window[0] <= time <= window[1]:
                    axes.axvline(time, **_HANDOVER)
            _label_lanes(axes, panel, width)
        grid[-1, 0].set(xlabel="time (s)", xlim=window or (0, None))
        add_heading(figure, _title(run, shown, window))
        figure.align_ylabels()
        add_legend(figure, _legend_keys(run, panels, width), has_lines=False)
        if run.summary.get("split_tasks"):
            figure.draw_without_rendering()  # the room in a bar depends on the layout
            for axes, panel in zip(grid[:, 0], panels):
                _label_parts(axes, panel)
    return figure


def _end(run: Run) -> float:
    """The last time at which anything happened to a task, or else 1 s."""
    times = run.spans[["queued", "start", "end"]].to_numpy(float)
    return float(np.nanmax(times, initial=0.0)) or 1.0


def _users_to_show(run: Run, users: Sequence[str] | None) -> list[str]:
    names = [user.name for user in run.system.users]
    if not users:
        return names[:_MOST_USERS]
    if isinstance(users, str):
        users = [users]
    return [choose("user", name, names) for name in users]


def _first_tasks(run: Run, users: list[str]) -> tuple[float, float] | None:
    """The window with the first tasks of a dynamic run, or None if all of it can be shown."""
    if not run.scenario.is_dynamic:
        return None
    planned = run.tasks.loc[run.tasks["user"].isin(users), "planned"].dropna().sort_values()
    if len(planned) > _MOST_TASKS and planned.iloc[_MOST_TASKS] > 0:
        return 0.0, float(planned.iloc[_MOST_TASKS])
    return None


def _title(run: Run, shown: list[str], window: tuple[float, float] | None) -> str:
    title = run_title(run)
    if len(shown) != len(run.system.users):
        title += f" ({len(shown)} of {len(run.system.users)} users)"
    if window is not None:
        whole = max(run.scenario.horizon, run.spans["end"].max())
        title += f", {window[0]:,.4g} s to {window[1]:,.4g} s of {whole:,.0f} s"
    return title


def _panel(run: Run, user: str, window: tuple[float, float] | None) -> _Panel:
    start, end = window or (0, math.inf)
    spans = run.spans[run.spans["user"] == user]
    accounts = run.users[run.users["user"] == user]
    if window is not None:
        spans = spans[~(spans["end"] < start) & (spans["queued"] <= end)]
        if "time" in accounts:
            accounts = accounts[accounts["time"] <= end]
    spans = with_levels(spans)
    in_window = run.outages[(run.outages["end"] > start) & (run.outages["start"] < end)]
    outages = outages_of(in_window, user, spans, len(run.caps))
    stages = in_route_order(stages_to_show(spans, outages))
    sites = [site for site in _BOUND_COLOURS if len(_bounded(accounts, site))]
    off = _times_off(run, user, start, min(end, _end(run)))
    return _Panel(user, spans, accounts, outages, off, lanes_of([*stages, *sites], spans))


def _times_off(run: Run, user: str, start: float, end: float) -> list[tuple[float, float]]:
    if not run.system.batteries:
        return []
    index = [each.name for each in run.system.users].index(user)
    log = run.batteries[run.batteries["user"] == user]
    periods = off_periods(log, run.system.batteries[index].restart).clip(start, end)
    return [(began, ended - began) for began, ended in periods.tolist() if ended > began]


def _bounded(accounts: pd.DataFrame, site: str) -> pd.DataFrame:
    return accounts[(accounts[f"t_{site}"] > 0) & accounts[f"t_{site}_upper"].notna()]


def _hatch(site: str, width: Width) -> str:
    """In print, which may be in grey, a site has a pattern beside its colour."""
    if width is None:
        return ""
    return _PRINTED_HATCHES[site]


def _draw_spans(axes: Axes, panel: _Panel, end: float, width: Width) -> None:
    """Draw each service. One that never ends lasts to `end`."""
    served = panel.spans.dropna(subset="start").fillna({"end": end}).assign(is_edge=False)
    if "parent" in served:
        served["is_edge"] = served["parent"].notna()
    short = served["end"].max() / (15 * inches(width, 13))
    served["is_short"] = served["end"] - served["start"] <= short
    groups = served.groupby(["stage", "site", "is_edge", "level", "is_short"])
    for (stage, site, is_edge, level, is_short), group in groups:
        lane = panel.lanes[str(stage)]
        height = 0.8 * lane.level_height
        bars = list(zip(group["start"], group["end"] - group["start"]))
        colour = SITE_COLOURS[str(site)]
        look: dict[str, Any] = {"edgecolors": "white", "linewidth": 0.6 * lane.level_height}
        if is_short:  # a white edge or pattern would hide it altogether
            look = {"edgecolors": colour, "linewidth": 0.25 * lane.level_height}
        elif is_edge:
            look["hatch"] = _EDGE_HATCH
        else:
            look["hatch"] = _hatch(str(site), width)
        band = (lane.middle_of(level) - height / 2, height)
        axes.broken_barh(bars, band, facecolors=colour, **look)


def _label_parts(axes: Axes, panel: _Panel) -> None:
    """Write a part's task and fraction in each of its bars, or as much of that as fits."""
    left, right = axes.get_xlim()
    inches_a_second = axes.bbox.width / axes.figure.dpi / (right - left)
    size = min(small_type(), 8)
    parts = panel.spans[panel.spans["fraction"] < 1].dropna(subset="start").fillna({"end": right})
    starts = parts["start"].clip(left, right)
    ends = parts["end"].clip(left, right)
    parts = parts.assign(middle=(starts + ends) / 2, room=(ends - starts) * inches_a_second)
    for part in parts[parts["room"] > text_width("0%", size)].to_dict("records"):
        lane = panel.lanes[part["stage"]]
        share = f"{100 * part['fraction']:.3g}%"
        texts = (f"{share} of {shortened(part['task'], 16)}", share)
        fitting = [text for text in texts if text_width(text, size) + 0.04 < part["room"]]
        if not fitting or lane.level_height < 1:
            continue
        ink = "white" if part["site"] == "cloud" else "black"
        box = {"facecolor": SITE_COLOURS[part["site"]], "linewidth": 0, "pad": 0}
        look: dict[str, Any] = {"ha": "center", "va": "center_baseline", "in_layout": False}
        place = part["middle"], lane.middle_of(part["level"])
        axes.text(*place, fitting[0], color=ink, size=size, bbox=box, **look)


def _draw_times_off(axes: Axes, panel: _Panel) -> None:
    for stage in DEVICE_STAGES:
        if panel.off and (lane := panel.lanes.get(stage)):
            axes.broken_barh(panel.off, (lane.top, lane.rows), zorder=2, **_OFF)


def _draw_bounds(axes: Axes, panel: _Panel, width: Width) -> None:
    for site, colour in _BOUND_COLOURS.items():
        if site not in panel.lanes:
            continue
        accounts = _bounded(panel.accounts, site)
        epoch: Any = accounts.get("time", 0.0)
        lower = epoch + accounts[f"t_{site}_lower"]
        measured = epoch + accounts[f"t_{site}"]
        upper = epoch + accounts[f"t_{site}_upper"]
        row = np.full(len(accounts), panel.lanes[site].middle)
        axes.hlines(row, lower.fillna(measured), upper, colour, linewidth=1.2)
        axes.plot(lower, row, ">", color=colour, markersize=6 * scale(width))
        axes.plot(upper, row, "<", color=colour, markersize=6 * scale(width))
        axes.plot(measured, row, "o", color="black", markersize=4.5 * scale(width))


def _draw_outages(axes: Axes, panel: _Panel) -> None:
    for target, rows in panel.outages.groupby("target"):
        bars = list(zip(rows["start"], rows["end"] - rows["start"]))
        for stage in OUTAGE_STAGES[str(target)]:
            if lane := panel.lanes.get(stage):
                axes.broken_barh(bars, (lane.top, lane.rows), zorder=2, **_OUTAGE)


def _label_lanes(axes: Axes, panel: _Panel, width: Width) -> None:
    middles = [lane.middle for lane in panel.lanes.values()]
    axes.set_yticks(middles, list(map(_lane_label, panel.lanes)), fontsize=min(small_type(), 8.5))
    for lane in panel.lanes.values():
        if lane.rows > 1:  # a tint shows which rows belong to the label
            axes.axhspan(lane.top, lane.top + lane.rows, color="0.95", linewidth=0, zorder=0)
    axes.set_ylim(panel.rows - 0.3, -0.7)
    axes.grid(axis="y", visible=False)
    size = small_type()
    name = wrapped(shortened(panel.user, 24), 0.16 * inches(width, 9), size)
    axes.set_ylabel(name, rotation=0, ha="right", va="center", fontweight="bold", fontsize=size)


def _legend_keys(run: Run, panels: list[_Panel], width: Width) -> list[Any]:
    keys: list[Any] = []
    noun = "task or part" if run.summary.get("split_tasks") else "task"
    for site in run.system.sites:
        look: dict[str, Any] = {"facecolor": SITE_COLOURS[site], "hatch": _hatch(site, width)}
        keys.append(Patch(edgecolor="white", label=f"{SITE_NAMES[site]} {noun}", **look))
    if any(site in panel.lanes for panel in panels for site in _BOUND_COLOURS):
        keys += _bound_keys()
    if "parent" in run.spans:
        text = "edge to such a task"
        keys.append(Patch(facecolor="0.5", edgecolor="white", hatch=_EDGE_HATCH, label=text))
    if any(len(panel.outages) for panel in panels):
        keys.append(Patch(label="outage", **_OUTAGE))
    if any(panel.off for panel in panels):
        keys.append(Patch(label="device off", **_OFF))
    if len(run.handovers):
        keys.append(Line2D([], [], label="handover", **_HANDOVER))
    return keys


def _lane_label(lane: str) -> str:
    return f"{SITE_NAMES[lane]} delay" if lane in SITE_NAMES else stage_label(lane)


def _bound_keys() -> list[Line2D]:
    marks = ((">", "0.4", "lower bound"), ("o", "black", "measured"), ("<", "0.4", "upper bound"))
    return [Line2D([], [], marker=m, color=c, linestyle="", label=text) for m, c, text in marks]


def backlog(run: Run, *, width: Width = None) -> Figure:
    """The number of tasks in the system over the time of a dynamic run.

    `width` is `"column"`, `"page"` or inches, for print.
    """
    require(run, Run, "edgesim.simulate")
    with new_figure(7, 2.8, width) as figure:
        axes = figure.subplots()
        axes.plot(run.backlog["time"], run.backlog["tasks"], color=SITE_COLOURS["cloud"])
        if warmup := run.scenario.settings.arrivals.warmup:
            axes.axvspan(0, warmup, color="0.88", label="warm-up")
        axes.axvline(run.scenario.horizon, color="0.3", linestyle="--", label="arrivals end")
        axes.set(xlabel="time (s)", ylabel="tasks in the system")
        axes.set(xlim=(0, None), ylim=(0, None))
        add_heading(figure, run_title(run))
        shared_legend(figure)
    return figure
