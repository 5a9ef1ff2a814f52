"""Where the CAPs and users of a run are."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from edgesim.basics.errors import InputError
from edgesim.plot.fitting import add_heading, add_legend, shortened, small_type
from edgesim.plot.labels import CAP_COLOURS, cap_colours, run_title
from edgesim.plot.series import MARKERS
from edgesim.plot.style import Width, inches, new_figure, require, scale
from edgesim.run.result import Run

_MOST_USERS = 5000
_MOST_LINKS = 1000
_MOST_TRACKS = 12
_MOST_POINTS = 400
_MOST_NAMES = 30
_SCREEN_WIDTH = 8.4
_MARKER_OF = dict(zip(CAP_COLOURS, MARKERS))


def network_map(run: Run, *, width: Width = None) -> Figure:
    """The CAPs with their load, and the users in the shape and colour of the CAP that serves them.

    Moving users are shown where they end, and the first twelve with their tracks and handovers.
    `width` is `"column"`, `"page"` or inches, for print.
    """
    require(run, Run, "edgesim.simulate")
    if run.caps["x"].isna().any():
        raise InputError("this run has no positions. Set cap.position and users.position.")
    caps = run.caps
    colours = cap_colours(caps)
    positions = pd.DataFrame(columns=["x", "y", "user", "cap"])
    if run.scenario.keeps_records:
        positions = run.positions
    users = positions.drop_duplicates("user", keep="last")[:_MOST_USERS]
    spread = np.ptp(np.concatenate([_xy(caps), _xy(positions)]), axis=0)
    aspect = float(np.clip((spread[1] + 1) / (spread[0] + 1), 0.18, 1))
    across = inches(width, _SCREEN_WIDTH)
    zoom = min(across / _SCREEN_WIDTH, 1.0)
    with new_figure(_SCREEN_WIDTH, 1.2 + 0.72 * across * aspect / scale(width), width) as figure:
        axes = figure.subplots()
        title = run_title(run)
        area = zoom * float(np.clip(600 / np.sqrt(len(users) + 1), 4, 34))
        _scatter(axes, users, colours, np.full(len(users), area), linewidths=0, zorder=3)
        keys = [
            _key("user, shaped like its CAP", marker="o", markersize=4 * scale(width)),
            _key("CAP, larger with more load", marker="o", markersize=9 * scale(width), mec="k"),
        ]
        if run.system.has_movement and len(positions):
            title += _draw_tracks(axes, run, colours, zoom)
            keys += [_key("track", linestyle="-"), _key("handover", marker="x")]
        elif len(users) <= _MOST_LINKS:
            ends = _xy(caps.set_index("cap").loc[users["cap"]])
            links = list(np.stack([_xy(users), ends], 1))
            own = users["cap"].map(colours).tolist()
            axes.add_collection(LineCollection(links, colors=own, linewidths=0.5, alpha=0.7))
        load = caps["utilisation"].fillna(0).to_numpy()
        areas = zoom * min(1.0, 6 / np.sqrt(len(caps))) * (90 + 260 * load)
        _scatter(axes, caps, colours, areas, edgecolors="black", linewidths=0.9, zorder=4)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        # Equal aspect may shrink margins, but never the data's limits. Labels stand above CAPs.
        axes.update_datalim(_xy(caps) + np.array([0, 0.1 * spread[1] / np.sqrt(zoom)]))
        axes.margins(0.07)
        axes.autoscale_view()
        axes.set_aspect("equal", "datalim")
        add_heading(figure, title)
        add_legend(figure, keys, has_lines=False)
        if len(caps) <= _MOST_NAMES:
            _name_caps(figure, axes, caps, 13 * np.sqrt(zoom))
    return figure


def _xy(table: pd.DataFrame) -> Any:
    return table[["x", "y"]].to_numpy(float)


def _key(label: str, **look: Any) -> Line2D:
    look.setdefault("linestyle", "")
    return Line2D([], [], color="0.45", label=label, **look)


def _scatter(
    axes: Axes, table: pd.DataFrame, colours: dict[str, str], areas: Any, **look: Any
) -> None:
    """Draw each row in the shape and colour of its CAP."""
    own = table["cap"].map(colours).to_numpy()
    for colour, marker in _MARKER_OF.items():
        rows = own == colour
        if rows.any():
            x, y = _xy(table)[rows].T
            axes.scatter(x, y, areas[rows], colour, marker=marker, **look)


def _name_caps(figure: Figure, axes: Axes, caps: pd.DataFrame, rise: float) -> None:
    """Write each CAP's name and load above it, unless that would cover another's."""
    figure.draw_without_rendering()  # where a label lands depends on the layout
    box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8}
    look: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "zorder": 5}
    labels = []
    for cap in caps.to_dict("records"):
        busy = "no CPU"
        if not np.isnan(cap["utilisation"]):
            busy = f"{cap['utilisation']:.0%} busy"
        text = f"{shortened(cap['cap'], 16)}\n{busy}"
        place = (cap["x"], cap["y"])
        labels.append(axes.annotate(text, place, (0, rise), size=small_type(), bbox=box, **look))
    taken: list[Any] = []
    for label in labels:
        extent = label.get_window_extent().padded(1)
        if any(extent.overlaps(other) for other in taken):
            label.remove()
        else:
            taken.append(extent)


def _draw_tracks(axes: Axes, run: Run, colours: dict[str, str], zoom: float) -> str:
    """Draw the first users' tracks and handovers, and return what the title must add."""
    names = run.positions["user"].unique()
    shown = run.positions[run.positions["user"].isin(names[:_MOST_TRACKS])]
    for _, track in shown.groupby("user", sort=False):
        points = track.iloc[:: len(track) // _MOST_POINTS + 1]
        xy = _xy(points)
        pieces = list(np.stack([xy[:-1], xy[1:]], 1))
        own = points["cap"].map(colours).tolist()[:-1]
        axes.add_collection(LineCollection(pieces, colors=own or None, linewidths=np.sqrt(zoom)))
    marks = run.handovers.merge(shown, on=["user", "time"])
    axes.scatter(marks["x"], marks["y"], 18 * zoom, "0.1", marker="x", linewidths=0.7, zorder=3)
    if len(names) <= _MOST_TRACKS:
        return ""
    return f" (tracks of {_MOST_TRACKS} of {len(names):,} users)"
