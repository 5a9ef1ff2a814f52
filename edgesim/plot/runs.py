"""Pictures of one run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from edgesim.errors import choose
from edgesim.model.routes import STAGES
from edgesim.plot.labels import SITE_COLOURS, stage_label
from edgesim.plot.style import new_figure, require
from edgesim.run.result import Run

_BOUND_COLOURS = {"cap": "#a86f00", "cloud": "#0b5d99"}
_SITE_NAMES = {"local": "local", "cap": "CAP", "cloud": "cloud"}
_MOST_USERS, _MOST_TASKS = 8, 50


def timeline(
    run: Run, users: Sequence[str] | None = None, window: tuple[float, float] | None = None
) -> Figure:
    """A Gantt chart of the stations, with each measured remote delay between its bounds.

    By default it shows the first eight users, and the first 50 tasks of a dynamic run.
    `users` takes names, and `window` a start and an end in seconds.
    """
    require(run, Run, "edgesim.simulate")
    users = [users] if isinstance(users, str) else users
    names = [user.name for user in run.scenario.system.users]
    shown = [choose("user", name, names) for name in users] if users else names[:_MOST_USERS]
    spans = run.spans[run.spans["user"].isin(shown)]
    accounts = run.users[run.users["user"].isin(shown)]
    title = _title(run) + (f" ({len(shown)} of {len(names)} users)" if shown != names else "")
    if window is None and run.scenario.is_dynamic:
        planned = run.tasks.loc[run.tasks["user"].isin(shown), "planned"].dropna().sort_values()
        if len(planned) > _MOST_TASKS and planned.iloc[_MOST_TASKS] > 0:
            window = (0.0, float(planned.iloc[_MOST_TASKS]))
            title += f", first {window[1]:.4g} s"
    if window is not None:
        spans = spans[~(spans["end"] < window[0]) & (spans["queued"] <= window[1])]
        if "time" in accounts:
            accounts = accounts[accounts["time"] <= window[1]]
    own = {name: spans[spans["user"] == name] for name in shown}
    lanes = {name: _lanes(own[name], accounts[accounts["user"] == name]) for name in shown}
    heights = [max(len(lanes[name]), 1) + 0.4 for name in shown]
    with new_figure(9, 1.5 + 0.19 * sum(heights)) as figure:
        grid = figure.subplots(len(shown), sharex=True, squeeze=False, height_ratios=heights)
        for axes, name in zip(grid[:, 0], shown):
            _draw_user(axes, lanes[name], own[name], accounts[accounts["user"] == name])
            axes.set_ylabel(name[:24], rotation=0, ha="right", va="center", fontweight="bold")
        grid[-1, 0].set(xlabel="time (s)", xlim=window or (0, None))
        grid[0, 0].set_title(title)
        figure.align_ylabels()
        has_bounds = any(site in own for own in lanes.values() for site in _BOUND_COLOURS)
        figure.legend(
            handles=_legend()[: None if has_bounds else len(_SITE_NAMES)],
            loc="outside lower center",
            ncols=6,
            frameon=False,
        )
    return figure


def _title(run: Run) -> str:
    return f"{Path(run.policy).name} on {Path(run.scenario.name).name}, seed {run.seed}"


def _lanes(spans: pd.DataFrame, accounts: pd.DataFrame) -> list[str]:
    """The stages in use, then the remote sites that have a bound to show."""
    stages = [stage for stage in STAGES if (spans["stage"] == stage).any()]
    return stages + [site for site in _BOUND_COLOURS if len(_bounded(accounts, site))]


def _bounded(accounts: pd.DataFrame, site: str) -> pd.DataFrame:
    return accounts[(accounts[f"t_{site}"] > 0) & accounts[f"t_{site}_upper"].notna()]


def _draw_user(axes: Axes, lanes: list[str], spans: pd.DataFrame, accounts: pd.DataFrame) -> None:
    for (stage, site), group in spans.dropna().groupby(["stage", "site"]):
        bars = list(zip(group["start"], group["end"] - group["start"]))
        band, colour = (lanes.index(str(stage)) - 0.4, 0.8), SITE_COLOURS[str(site)]
        # A white edge parts neighbours, but would hide a short span altogether.
        edge = [0.6 * (length > spans["end"].max() / 200) for _, length in bars]
        axes.broken_barh(bars, band, facecolors=colour, edgecolors="white", linewidth=edge)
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
    if lane in _SITE_NAMES:
        return f"{_SITE_NAMES[lane]} delay"
    return stage_label(lane)


def _legend() -> list[Any]:
    marks = ((">", "0.4", "lower bound"), ("o", "black", "measured"), ("<", "0.4", "upper bound"))
    return [
        *(
            Patch(color=SITE_COLOURS[site], label=f"{name} task")
            for site, name in _SITE_NAMES.items()
        ),
        *(Line2D([], [], marker=m, color=c, linestyle="", label=text) for m, c, text in marks),
    ]


def backlog(run: Run) -> Figure:
    """The number of tasks in the system over the time of a dynamic run."""
    require(run, Run, "edgesim.simulate")
    with new_figure(7, 3.4) as figure:
        axes = figure.subplots()
        axes.plot(run.backlog["time"], run.backlog["tasks"], color=SITE_COLOURS["cloud"])
        if warmup := run.scenario.settings.arrivals.warmup:
            axes.axvspan(0, warmup, color="0.88", label="warm-up")
        axes.axvline(run.scenario.horizon, color="0.3", linestyle="--", label="arrivals end")
        axes.set(xlabel="time (s)", ylabel="tasks in the system", title=_title(run))
        axes.set(xlim=(0, None), ylim=(0, None))
        axes.legend()
    return figure
