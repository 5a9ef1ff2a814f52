"""The paper's figures, beside what we can add to them."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from edgesim.basics.errors import EdgesimError, choose
from edgesim.basics.randomness import whole_number
from edgesim.experiments import folder as store
from edgesim.experiments.api import DEFAULT_RUNS
from edgesim.experiments.figures import (
    FIGURES,
    SWEEPS,
    TIME_FIGURES,
    Sweep,
    figure_name,
    run_sweep,
    sweep_curves,
)
from edgesim.experiments.running import Folder
from edgesim.optimize.worst_case.solvers import SOLVERS
from edgesim.plot.curves import draw_curves
from edgesim.plot.fitting import add_heading, shared_legend
from edgesim.plot.series import series_styles
from edgesim.plot.style import Width, inches, is_narrow, new_figure, save_figure
from edgesim.run.writing import staged, write_csv

_PANELS = {
    "paper": ("as in the paper: worst case", "total cost (J)"),
    "measured": ("measured by simulation", "total cost (J)"),
    "time": ("planning time", "run time / run time of mumto-c"),
    "allocations": ("allocation problems solved", "allocations per plan"),
}


def reproduce(
    figures: Iterable[str | int] = (),
    runs: int = DEFAULT_RUNS,
    *,
    jobs: int = 1,
    out: Folder = None,
    solver: str = "fast",
    beyond: bool = False,
    width: str | float = "column",
) -> list[Path]:
    """Write figures 2 to 13 (or those named) as PNG, PDF and CSV. Returns the PNG files.

    `beyond` adds `exact`, `pipeline` and the certified lower bound to the figures of cost.
    `width` is that of the PDF files: `"column"`, `"page"` or inches.
    """
    named = [figures] if isinstance(figures, str | int) else figures
    names = [figure_name(figure) for figure in named] or list(FIGURES)
    inches(width)  # a wrong width is refused before the runs
    choose("solver", solver, SOLVERS)
    whole_number("the number of runs", runs, least=1)
    folder = Path(out or f"results/figures-{runs}-runs-{solver}{'-beyond' * beyond}")
    store.claim(folder, {"runs": runs, "solver": solver, "beyond": beyond})
    tables: dict[Sweep, pd.DataFrame] = {}
    for name in names:
        number = FIGURES[name]
        sweep = SWEEPS[number]
        if sweep not in tables:
            tables[sweep] = run_sweep(
                sweep, runs, jobs, solver, beyond, folder / "runs" / sweep.name
            )
        curves = sweep_curves(sweep, tables[sweep], number in TIME_FIGURES)
        title = f"Figure {number}: {sweep.scenario}, {runs} runs a point, solver={solver}"
        with staged(folder) as scratch:
            write_csv(curves, scratch / f"{name}.csv")
            save_figure(paper_figure(curves, sweep.key, title), scratch / f"{name}.png")
            save_figure(paper_figure(curves, sweep.key, title, width), scratch / f"{name}.pdf")
    if failed := sum(table["error"].notna().sum() for table in tables.values()):
        raise EdgesimError(f"{failed} runs failed, and their points are missing from the figures")
    return [folder / f"{name}.png" for name in names]


def paper_figure(curves: pd.DataFrame, key: str, title: str, width: Width = None) -> Figure:
    """The two panels of one of the paper's figures."""
    panels = list(curves["panel"].unique())
    styles = series_styles(curves["curve"])
    curves = curves.assign(ci_low=curves["ci_low"].clip(lower=0))  # no cost or count is negative
    rows = 1
    if is_narrow(width):
        rows = 2
    with new_figure(9, 0.6 + 2.8 * rows, width) as figure:
        grid = figure.subplots(rows, 2 // rows, sharey="paper" in panels)
        for axes, panel in zip(grid, panels):
            draw_curves(axes, curves[curves["panel"] == panel], key, styles)
            heading, label = _PANELS[panel]
            if panel == "paper" and "cloud-only" in styles:
                heading += " (cloud-only: best case)"
            axes.set(title=heading, ylabel=label)
            if "time" in panels:
                highest = curves.loc[curves["panel"] == panel, "mean"].max()
                axes.set_ylim(0, min(axes.get_ylim()[1], 2 * highest))  # few runs give huge bands
        add_heading(figure, f"{title}; with 95% intervals")
        shared_legend(figure)
    return figure
