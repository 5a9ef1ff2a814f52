"""A figure of the paper, beside what we can add to it."""

import pandas as pd
from matplotlib.figure import Figure

from edgesim.plot.curves import draw_curves, shared_legend
from edgesim.plot.labels import curve_styles
from edgesim.plot.style import new_figure

_PANELS = {
    "paper": ("as in the paper: worst case", "total cost (J)"),
    "measured": ("measured by simulation", "total cost (J)"),
    "time": ("planning time", "run time / run time of mumto-c"),
    "allocations": ("allocation problems solved", "allocations per plan"),
}


def paper_figure(curves: pd.DataFrame, key: str, title: str) -> Figure:
    panels, styles = list(curves["panel"].unique()), curve_styles(curves["curve"])
    with new_figure(9, 4.3) as figure:
        for axes, panel in zip(figure.subplots(1, 2, sharey="paper" in panels), panels):
            draw_curves(axes, curves[curves["panel"] == panel], key, styles)
            heading, label = _PANELS[panel]
            if panel == "paper" and "cloud-only" in styles:
                heading += " (cloud-only: best case)"
            axes.set(title=heading, ylabel=label)
            if "time" in panels:
                highest = curves.loc[curves["panel"] == panel, "mean"].max()
                axes.set_ylim(0, min(axes.get_ylim()[1], 2 * highest))  # few runs give huge bands
        figure.suptitle(f"{title}; bands are 95% intervals", fontsize=10)
        shared_legend(figure)
    return figure
