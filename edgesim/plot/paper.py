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
from edgesim.plot.curves import draw_curves, shared_legend
from edgesim.plot.labels import curve_styles
from edgesim.plot.style import new_figure, save_figure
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
) -> list[Path]:
    """Write figures 2 to 13 (or those named) as PNG, PDF and CSV. Returns the PNG files.

    `beyond` adds `exact`, `pipeline` and the certified lower bound to the figures of cost.
    """
    named = [figures] if isinstance(figures, str | int) else figures
    names = [figure_name(figure) for figure in named] or list(FIGURES)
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
        figure = paper_figure(curves, sweep.key, title)
        with staged(folder) as scratch:
            write_csv(curves, scratch / f"{name}.csv")
            for suffix in ("png", "pdf"):
                save_figure(figure, scratch / f"{name}.{suffix}")
    if failed := sum(table["error"].notna().sum() for table in tables.values()):
        raise EdgesimError(f"{failed} runs failed, and their points are missing from the figures")
    return [folder / f"{name}.png" for name in names]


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
