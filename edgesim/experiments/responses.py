"""The distribution of a run's response times, in a form that is small enough to save."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from edgesim.model.instants import has_reached
from edgesim.run.result import Run
from edgesim.run.task_measures import LEVELS

RESPONSE_FIELDS = ("arrived", "completed", "level", "response", "deadline")


def arrivals_of(run: Run) -> pd.DataFrame:
    """A row per graph or single task that arrived after the warm-up, with its `response`."""
    tasks = run.tasks
    rows: pd.DataFrame = tasks
    if run.system.has_graphs:
        in_graph = tasks["graph"].notna()
        labels = [name for name in ("kind", "deadline") if name in tasks and name not in run.graphs]
        members = tasks[in_graph].drop_duplicates(["user", "graph"])[["user", "graph", *labels]]
        rows = run.graphs.merge(members, on=["user", "graph"])
        if not in_graph.all():
            rows = pd.concat([rows, tasks[~in_graph]])
    is_counted = has_reached(rows["arrival"].to_numpy(), run.scenario.settings.arrivals.warmup)
    rows = rows[is_counted]
    return pd.DataFrame(rows.assign(response=rows["finish"] - rows["arrival"]))


def response_table(
    labels: list[str], runs: Iterable[tuple[Mapping[str, Any], Mapping[str, Any]]]
) -> pd.DataFrame:
    """A row per run and level. Each of `runs` is its labels, and its saved spread."""
    rows = []
    quantiles = []
    deadlines = []
    for own_labels, saved in runs:
        rows.append({**own_labels, "arrived": saved["arrived"], "completed": saved["completed"]})
        quantiles.append(_quantiles(saved))
        deadlines.append(saved.get("deadline"))
    if not rows:
        return pd.DataFrame(columns=[*labels, *RESPONSE_FIELDS])
    table = pd.DataFrame(rows, columns=[*labels, "arrived", "completed"])
    table = table.loc[table.index.repeat(len(LEVELS))].reset_index(drop=True)
    table["level"] = np.tile(LEVELS, len(rows))
    table["response"] = np.concatenate(quantiles)
    table["deadline"] = np.repeat(np.array(deadlines, float), len(LEVELS))
    return table


def _quantiles(saved: Mapping[str, Any]) -> Any:
    if "quantiles" in saved:
        return saved["quantiles"]
    if not saved["times"]:
        return np.full(len(LEVELS), np.nan)
    return np.quantile(saved["times"], LEVELS)
