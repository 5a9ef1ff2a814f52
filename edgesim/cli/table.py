"""`edgesim table`."""

from pathlib import Path
from typing import Annotated

import typer

from edgesim.basics.errors import InputError, choose, warn
from edgesim.reading.typed_values import split_outside_brackets

_LESS_IS_BETTER = {"lowest": True, "highest": False}


def table(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="An experiment's --out.")],
    format_name: Annotated[
        str, typer.Option("--format", metavar="F", help="markdown, latex or csv.")
    ] = "markdown",
    measure: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="Columns of runs.csv. [default: the leading ones]"),
    ] = None,
    best: Annotated[
        str | None,
        typer.Option(metavar="lowest|highest", help="The mean to mark. [default: by measure]"),
    ] = None,
) -> None:
    """Print a saved experiment's means and 95% intervals, with the best ones marked."""
    from edgesim.experiments.folder import MANIFEST
    from edgesim.experiments.means import means_tables
    from edgesim.experiments.results import load_results
    from edgesim.experiments.statistics import leading_measures, measure_names
    from edgesim.experiments.table_formats import FORMATS

    write = FORMATS[choose("format", format_name, FORMATS)]
    less_is_better = None
    if best is not None:
        less_is_better = _LESS_IS_BETTER[choose("value of --best", best, _LESS_IS_BETTER)]
    if not (folder / MANIFEST).is_file():
        raise InputError(f"{folder} holds no experiment. Give the --out of compare or sweep.")
    results = load_results(folder)
    runs = results.runs
    if measure is not None:
        names = dict.fromkeys(split_outside_brackets(measure, ","))
        measures = [choose("measure", name, measure_names(runs)) for name in names]
    elif results.measure is not None:
        measures = [results.measure]
    else:
        measures = leading_measures(runs)
    if lacking := runs["error"].notna().sum():
        warn(f"{lacking} of {len(runs)} runs failed or are not done, so their means are empty")
    print(write(means_tables(runs, measures, less_is_better)), end="")
