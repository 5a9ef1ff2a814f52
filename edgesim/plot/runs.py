"""Pictures of one run over time."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from edgesim.basics.errors import choose
from edgesim.plot.labels import (
    ALERT_COLOUR,
    HANDOVER_COLOUR,
    LANES,
    SITE_COLOURS,
    SITE_NAMES,
    run_title,
    stage_label,
)
from edgesim.plot.style import new_figure, require
from edgesim.run.outage_view import outages_of, stages_to_show
from edgesim.run.result import Run
from edgesim.scenario.outages import OUTAGE_STAGES

_BOUND_COLOURS = {"cap": "#a86f00", "cloud": "#0b5d99"}
_MOST_USERS, _MOST_TASKS = 8, 50
_OUTAGE: dict[str, Any] = {"color": ALERT_COLOUR, "alpha": 0.18, "linewidth": 0}
_HANDOVER: dict[str, Any] = {"color": HANDOVER_COLOUR, "linestyle": "--", "linewidth": 1}
_EDGE_HATCH = "////"


def timeline(
    run: Run, users: Sequence[str] | None = None, window: tuple[float, float] | None = None
) -> Figure:
    """A Gantt chart of the stations, with each measured remote delay between its bounds.

    By default it shows the first eight users, and the first 50 tasks of a dynamic run.
    `users` takes names, and `window` a start and an end in seconds.
    """
    require(run, Run, "edgesim.simulate")
    users = [users] if isinstance(users, str) else users
    names = [user.name for user in run.system.users]
    shown = [choose("user", name, names) for name in users] if users else names[:_MOST_USERS]
    spans = run.spans[run.spans["user"].isin(shown)]
    accounts = run.users[run.users["user"].isin(shown)]
    title = run_title(run) + (f" ({len(shown)} of {len(names)} users)" if shown != names else "")
    if window is None and run.scenario.is_dynamic:
        planned = run.tasks.loc[run.tasks["user"].isin(shown), "planned"].dropna().sort_values()
        if len(planned) > _MOST_TASKS and planned.iloc[_MOST_TASKS] > 0:
            window = (0.0, float(planned.iloc[_MOST_TASKS]))
    if window is not None:
        whole = max(run.scenario.horizon, run.spans["end"].max())
        title += f", {window[0]:,.4g} s to {window[1]:,.4g} s of {whole:,.0f} s"
        spans = spans[~(spans["end"] < window[0]) & (spans["queued"] <= window[1])]
        if "time" in accounts:
            accounts = accounts[accounts["time"] <= window[1]]
    own = {name: spans[spans["user"] == name] for name in shown}
    start, end = window or (0, math.inf)
    known = run.outages[(run.outages["end"] > start) & (run.outages["start"] < end)]
    outages = {name: outages_of(known, name, own[name], len(run.caps)) for name in shown}
    lanes = {
        name: _lanes(own[name], outages[name], accounts[accounts["user"] == name]) for name in shown
    }
    heights = [max(len(lanes[name]), 1) + 0.4 for name in shown]

    with new_figure(9, 1.5 + 0.19 * sum(heights)) as figure:
        grid = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)
        for axes, name in zip(grid[:, 0], shown):
            _draw_user(axes, lanes[name], own[name], accounts[accounts["user"] == name])
            _draw_outages(axes, lanes[name], outages[name])
            for time in run.handovers.loc[run.handovers["user"] == name, "time"]:
                if window is None or window[0] <= time <= window[1]:
                    axes.axvline(time, **_HANDOVER)
            axes.set_ylabel(name[:24], rotation=0, ha="right", va="center", fontweight="bold")
        grid[-1, 0].set(xlabel="time (s)", xlim=window or (0, None))
        grid[0, 0].set_title(title)
        figure.align_ylabels()
        handles: list[Any] = [
            Patch(color=SITE_COLOURS[s], label=f"{n} task") for s, n in SITE_NAMES.items()
        ]
        if any(site in own for own in lanes.values() for site in _BOUND_COLOURS):
            handles += _bound_keys()
        if "parent" in spans:
            handles.append(
                Patch(
                    facecolor="0.5",
                    edgecolor="white",
                    hatch=_EDGE_HATCH,
                    label="edge to such a task",
                )
            )
        handles += [Patch(label="outage", **_OUTAGE)] * any(map(len, outages.values()))
        handles += [Line2D([], [], label="handover", **_HANDOVER)] * bool(len(run.handovers))
        columns = math.ceil(len(handles) / math.ceil(len(handles) / 6))
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _draw_outages(axes: Axes, lanes: list[str], outages: pd.DataFrame) -> None:
    for target, rows in outages.groupby("target"):
        bars = list(zip(rows["start"], rows["end"] - rows["start"]))
        for stage in set(OUTAGE_STAGES[str(target)]) & set(lanes):
            axes.broken_barh(bars, (lanes.index(stage) - 0.5, 1), zorder=2, **_OUTAGE)


def _lanes(spans: pd.DataFrame, outages: pd.DataFrame, accounts: pd.DataFrame) -> list[str]:
    """The stages in use, then the remote sites that have a bound to show."""
    stages = sorted(stages_to_show(spans, outages), key=list(LANES).index)
    return stages + [site for site in _BOUND_COLOURS if len(_bounded(accounts, site))]


def _bounded(accounts: pd.DataFrame, site: str) -> pd.DataFrame:
    return accounts[(accounts[f"t_{site}"] > 0) & accounts[f"t_{site}_upper"].notna()]


def _draw_user(axes: Axes, lanes: list[str], spans: pd.DataFrame, accounts: pd.DataFrame) -> None:
    served = spans.dropna(subset=["start", "end"])
    served = served.assign(is_edge=served["parent"].notna() if "parent" in served else False)
    for (stage, site, is_edge), group in served.groupby(["stage", "site", "is_edge"]):
        bars = list(zip(group["start"], group["end"] - group["start"]))
        band, colour = (lanes.index(str(stage)) - 0.4, 0.8), SITE_COLOURS[str(site)]
        # A white edge parts neighbours, but would hide a short span altogether.
        edge = [0.6 * (length > spans["end"].max() / 200) for _, length in bars]
        look: dict[str, Any] = {
            "edgecolors": "white",
            "linewidth": edge,
            "hatch": _EDGE_HATCH if is_edge else None,
        }
        axes.broken_barh(bars, band, facecolors=colour, **look)
    for site, colour in _BOUND_COLOURS.items():
        if site in lanes:
            rows = _bounded(accounts, site)
            origin: Any = rows.get("time", 0.0)
            lower, measured, upper = (
                origin + rows[f"t_{site}{e}"] for e in ("_lower", "", "_upper")
            )
            lane = np.full(len(rows), lanes.index(site))
            axes.hlines(lane, lower.fillna(measured), upper, colour, linewidth=1.2)
            for times, marker in ((lower, ">"), (upper, "<")):
                axes.plot(times, lane, marker, color=colour, markersize=6)
            axes.plot(measured, lane, "o", color="black", markersize=4.5)
    axes.set_yticks(range(len(lanes)), list(map(_lane_label, lanes)), fontsize=8.5)
    axes.set_ylim(max(len(lanes), 1) - 0.3, -0.7)
    axes.grid(axis="y", visible=False)


def _lane_label(lane: str) -> str:
    return f"{SITE_NAMES[lane]} delay" if lane in SITE_NAMES else stage_label(lane)


def _bound_keys() -> list[Line2D]:
    marks = ((">", "0.4", "lower bound"), ("o", "black", "measured"), ("<", "0.4", "upper bound"))
    return [Line2D([], [], marker=m, color=c, linestyle="", label=text) for m, c, text in marks]


def backlog(run: Run) -> Figure:
    """The number of tasks in the system over the time of a dynamic run."""
    require(run, Run, "edgesim.simulate")
    with new_figure(7, 3.4) as figure:
        axes = figure.subplots()
        axes.plot(run.backlog["time"], run.backlog["tasks"], color=SITE_COLOURS["cloud"])
        if warmup := run.scenario.settings.arrivals.warmup:
            axes.axvspan(0, warmup, color="0.88", label="warm-up")
        axes.axvline(run.scenario.horizon, color="0.3", linestyle="--", label="arrivals end")
        axes.set(xlabel="time (s)", ylabel="tasks in the system", title=run_title(run))
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.legend()
    return figure
