"""Where the CAPs and users of a run are."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from edgesim.basics.errors import InputError
from edgesim.plot.labels import cap_colours, run_title
from edgesim.plot.style import new_figure, require
from edgesim.run.result import Run

_MOST_USERS, _MOST_TRACKS, _MOST_POINTS, _MOST_NAMES = 5000, 12, 400, 30


def network_map(run: Run) -> Figure:
    """The CAPs with their load, and the users in the colour of the CAP that serves them.

    Moving users are shown where they end, and the first twelve with their tracks and handovers.
    """
    require(run, Run, "edgesim.simulate")
    if run.caps["x"].isna().any():
        raise InputError("this run has no positions. Set cap.position and users.position.")
    caps, colours = run.caps, cap_colours(run.caps)
    positions = (
        run.positions
        if run.scenario.keeps_records
        else pd.DataFrame(columns=[*"xy", "user", "cap"])
    )
    users = positions.drop_duplicates("user", keep="last")[:_MOST_USERS]
    spread = np.ptp(
        np.concatenate([table[["x", "y"]].to_numpy(float) for table in (caps, positions)]), axis=0
    )
    aspect = float(np.clip((spread[1] + 1) / (spread[0] + 1), 0.18, 1))
    with new_figure(8.4, 2.0 + 6 * aspect) as figure:
        axes, title = figure.subplots(), run_title(run)
        size = float(np.clip(900 / np.sqrt(len(users) + 1), 4, 30))
        axes.scatter(
            users["x"], users["y"], size, users["cap"].map(colours).tolist(), linewidths=0, zorder=3
        )
        handles = [
            _key("o", "user, in the colour of its CAP"),
            _key("^", "CAP, larger with more load"),
        ]
        if run.system.has_movement and len(positions):
            title += _draw_tracks(axes, run, colours)
            handles += [Line2D([], [], color="0.4", label="track"), _key("x", "handover")]
        elif len(users) <= _MOST_USERS // 5:
            ends = caps.set_index("cap").loc[users["cap"], ["x", "y"]].to_numpy()
            links = np.stack([users[["x", "y"]].to_numpy(float), ends], 1)
            axes.add_collection(
                LineCollection(
                    list(links),
                    colors=users["cap"].map(colours).tolist(),
                    linewidths=0.5,
                    alpha=0.5,
                )
            )
        _draw_caps(axes, caps, colours)
        axes.set(xlabel="x (m)", ylabel="y (m)", title=title)
        # Equal aspect may shrink margins, but never the data's limits. Labels stand above CAPs.
        axes.update_datalim(caps[["x", "y"]].to_numpy(float) + np.array([0, 0.1 * spread[1]]))
        axes.margins(0.07)
        axes.autoscale_view()
        axes.set_aspect("equal", "datalim")
        figure.legend(handles=handles, loc="outside lower center", ncols=4, frameon=False)
    return figure


def _key(marker: str, label: str) -> Line2D:
    return Line2D([], [], marker=marker, color="0.4", linestyle="", label=label)


def _draw_caps(axes: Axes, caps: pd.DataFrame, colours: dict[str, str]) -> None:
    load, scale = caps["utilisation"].fillna(0), min(1.0, 6 / np.sqrt(len(caps)))
    faces = [colours[name] for name in caps["cap"]]
    axes.scatter(
        caps["x"],
        caps["y"],
        scale * (70 + 330 * load),
        faces,
        marker="^",
        edgecolors="black",
        linewidths=0.7,
        zorder=4,
    )
    box = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8}
    for cap in caps.to_dict("records") if len(caps) <= _MOST_NAMES else ():
        busy = "no CPU" if np.isnan(cap["utilisation"]) else f"{cap['utilisation']:.0%} busy"
        place: dict[str, Any] = {
            "xytext": (0, 12),
            "textcoords": "offset points",
            "ha": "center",
            "zorder": 5,
        }
        axes.annotate(
            f"{cap['cap'][:16]}\n{busy}", (cap["x"], cap["y"]), fontsize=8, bbox=box, **place
        )


def _draw_tracks(axes: Axes, run: Run, colours: dict[str, str]) -> str:
    """Returns what the title must add."""
    names = run.positions["user"].unique()
    shown = run.positions[run.positions["user"].isin(names[:_MOST_TRACKS])]
    for _, track in shown.groupby("user", sort=False):
        points = track.iloc[:: len(track) // _MOST_POINTS + 1]
        xy = points[["x", "y"]].to_numpy()
        pieces, own = np.stack([xy[:-1], xy[1:]], 1), points["cap"].map(colours).tolist()
        axes.add_collection(LineCollection(list(pieces), colors=own[:-1] or None, linewidths=1))
    marks = run.handovers.merge(shown, on=["user", "time"])
    axes.scatter(marks["x"], marks["y"], 16, "0.15", marker="x", linewidths=0.8, zorder=3)
    return (
        f" (tracks of {_MOST_TRACKS} of {len(names):,} users)" if len(names) > _MOST_TRACKS else ""
    )
