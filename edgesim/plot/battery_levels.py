"""The picture of a run's batteries."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from edgesim.basics.errors import InputError, choose
from edgesim.plot.battery_curves import BANDS, MOST_LINES, BatteryCurves
from edgesim.plot.fitting import add_heading, shared_legend, shortened, small_type
from edgesim.plot.labels import ALERT_COLOUR, SITE_COLOURS, USER_COLOURS, run_title
from edgesim.plot.series import DASHES
from edgesim.plot.style import Width, new_figure, require
from edgesim.plot.ticks import SpacedTicks
from edgesim.run.device_view import device_limits
from edgesim.run.result import Run

_LEVELS_HEIGHT = 2.2
_COUNT_HEIGHT = 0.9
_ROW_HEIGHT = 0.19
"""All three in inches on a screen."""
_OVER_FRAME: dict[str, Any] = {
    "clip_on": False,
    "zorder": 3,
}  # or the frame would hide a level of 0


def batteries(
    run: Run,
    users: Sequence[str] | None = None,
    window: tuple[float, float] | None = None,
    *,
    width: Width = None,
) -> Figure:
    """The batteries' levels over time, and below them when devices were off.

    Up to six users get a line each. Of more, it shows the median level, the spread around it,
    and the number of devices that are off.
    `users` takes names, and `window` a start and an end in seconds.
    `width` is `"column"`, `"page"` or inches, for print.
    """
    require(run, Run, "edgesim.simulate")
    if not run.system.batteries:
        raise InputError("this run has no batteries. Set battery.capacity.")
    shown = _chosen_users(run, users)
    if window is not None:
        _check_window(window, run.batteries["time"].max())
    curves = BatteryCurves(run.batteries, device_limits(run.system), shown, window)
    are_few = len(shown) <= MOST_LINES
    heights = [_LEVELS_HEIGHT]
    if curves.is_any_off:
        heights.append(_ROW_HEIGHT * (len(shown) + 0.5) if are_few else _COUNT_HEIGHT)

    with new_figure(7, 0.6 + sum(heights), width) as figure:
        grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        top = grid[0, 0]
        bottom = grid[-1, 0]
        if are_few:
            _draw_levels(top, curves, shown)
        else:
            _draw_spread(top, curves)
        if curves.capacity is not None:
            top.axhline(curves.capacity, color="0.3", linewidth=0.6, zorder=1.8, label="capacity")
        top.set(ylabel=f"battery level ({curves.energy_unit.name})", ylim=(0, None))
        if bottom is not top and are_few:
            _draw_times_off(bottom, curves, shown)
        elif bottom is not top:
            _draw_count_off(bottom, curves)
        bottom.set_xlabel(f"time ({curves.time_unit.name})")
        bottom.set_xlim(curves.start, curves.end or 1)
        figure.align_ylabels()
        add_heading(figure, _title(run, len(shown)))
        shared_legend(figure)
    return figure


def _chosen_users(run: Run, users: Sequence[str] | None) -> list[str]:
    names = [user.name for user in run.system.users]
    if isinstance(users, str):
        users = [users]
    if users is None or not len(users):
        return names
    return [choose("user", name, names) for name in dict.fromkeys(users)]


def _check_window(window: object, run_end: float) -> None:
    match window:
        case (Real() as start, Real() as end) if 0 <= float(start) < float(end) < math.inf:
            if float(start) >= run_end:
                raise InputError(f"window begins after the run, which ends at {run_end:g} s")
        case _:
            raise InputError(f"window must be a start and a later end in seconds, not {window!r}")


def _title(run: Run, shown: int) -> str:
    everyone = len(run.system.users)
    if shown < everyone:
        return f"{run_title(run)} ({shown:,} of {everyone:,} users)"
    if shown > MOST_LINES:
        return f"{run_title(run)} ({shown:,} users)"
    return run_title(run)


def _draw_levels(axes: Axes, curves: BatteryCurves, users: list[str]) -> None:
    for user, colour, dash in zip(users, USER_COLOURS, DASHES):
        name = f"\u200b{shortened(user, 24)}"  # a legend leaves out a label that starts with "_"
        axes.plot(*curves.level(user), color=colour, linestyle=dash, label=name, **_OVER_FRAME)


def _draw_spread(axes: Axes, curves: BatteryCurves) -> None:
    times, levels = curves.spread()
    colour = SITE_COLOURS["cloud"]
    axes.plot(times, levels[0.5], color=colour, label="median", **_OVER_FRAME)
    for (name, (low, high)), alpha in zip(BANDS.items(), (0.13, 0.3)):
        band = levels[low], levels[high]
        axes.fill_between(times, *band, color=colour, alpha=alpha, linewidth=0, label=name)


def _draw_times_off(axes: Axes, curves: BatteryCurves, users: list[str]) -> None:
    """A row for each user, which is filled while its device is off."""
    for row, (user, colour) in enumerate(zip(users, USER_COLOURS)):
        times, shares = curves.count_off(user)
        floor = row + 0.35
        axes.fill_between(times, floor, floor - 0.7 * shares, step="post", color=colour, lw=0)
    names = [shortened(user, 12) for user in users]
    axes.set_yticks(range(len(users)), names, fontsize=small_type())
    axes.set(ylabel="off", ylim=(len(users) - 0.4, -0.6))
    axes.grid(axis="y", visible=False)


def _draw_count_off(axes: Axes, curves: BatteryCurves) -> None:
    times, counts = curves.count_off()
    axes.fill_between(times, counts, step="post", color=ALERT_COLOUR, alpha=0.25, linewidth=0)
    axes.step(times, counts, where="post", color=ALERT_COLOUR, linewidth=0.8)
    axes.set(ylabel="devices off", ylim=(0, 1.1 * max(counts.max(), 1)))
    axes.yaxis.set_major_locator(SpacedTicks(is_whole=True))
