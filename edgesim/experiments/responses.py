"""The distribution of a run's response times, in a form that is small enough to save."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from edgesim.model.instants import has_reached
from edgesim.run.result import Run

# Saved folders depend on these levels.
LEVELS = (
    *(step / 100 for step in range(99)),
    *(step / 1000 for step in range(985, 1000)),
    0.9995,
    0.9999,
    1.0,
)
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


def condensed(run: Run) -> dict[str, Any]:
    """The counts, with the quantiles at `LEVELS`, or with the times if they are fewer."""
    if not run.scenario.keeps_records:
        return {"arrived": 0, "completed": 0, "times": []}
    table = arrivals_of(run)
    arrived = len(table)
    deadline = _common_deadline(run)
    times = table["response"].dropna().to_numpy()
    counts = {"arrived": arrived, "completed": len(times), "deadline": deadline}
    if len(times) <= len(LEVELS):
        return counts | {"times": times.tolist()}
    return counts | {"quantiles": np.quantile(times, LEVELS).tolist()}


def _common_deadline(run: Run) -> float | None:
    """The deadline in seconds, if all of a run's tasks have the same one."""
    if "deadline" not in run.tasks:
        return None
    deadlines = run.tasks["deadline"].unique()
    if len(deadlines) != 1 or not np.isfinite(deadlines[0]):
        return None
    return float(deadlines[0])


def response_table(
    labels: list[str], runs: Iterable[tuple[Mapping[str, Any], Mapping[str, Any]]]
) -> pd.DataFrame:
    """A row per run and level. Each of `runs` is its labels, and what `condensed` gave."""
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
