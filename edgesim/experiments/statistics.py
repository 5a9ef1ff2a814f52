"""Means over seeds, with Student's t intervals."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from edgesim.basics.errors import InputError, choose
from edgesim.scenario.schema import SECTIONS

_KEY_STARTS = tuple(f"{section}." for section in (*SECTIONS, "policy"))
SUMMARY_FIELDS = (
    *("policy", "metric", "runs", "missing", "mean", "ci_low", "ci_high"),
    *("baseline", "difference", "difference_low", "difference_high"),
)


def mean_interval(sample: ArrayLike) -> tuple[float, float, float]:
    """The mean and its 95% confidence interval. One value has no interval."""
    values = np.asarray(sample, dtype=float)
    count = len(values)
    if count < 2 or not np.isfinite(values).all():
        return float(values.mean()) if count else math.nan, math.nan, math.nan
    if values.min() == values.max():
        return (float(values[0]),) * 3
    mean = float(values.mean())
    margin = float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / math.sqrt(count))
    return mean, mean - margin, mean + margin


def varied_keys(runs: pd.DataFrame) -> list[str]:
    """The columns of a table of runs that a sweep varied."""
    return [name for name in runs.columns if name.startswith(_KEY_STARTS)]


def measure_names(runs: pd.DataFrame) -> list[str]:
    """The columns of a table of runs that have a mean."""
    labels = ["seed", *varied_keys(runs)]
    return [str(name) for name in runs.select_dtypes(["number", "bool"]) if name not in labels]


def users_measures(runs: pd.DataFrame) -> list[str]:
    """The columns that come from [measures]: a total and a mean for each."""
    columns = []
    for column in map(str, runs.columns):
        name = column.removeprefix("total_")
        if name != column and f"mean_{name}" in runs:
            columns += [column, f"mean_{name}"]
    return columns


def leading_metric(runs: pd.DataFrame) -> str:
    """What to rank by. With arrivals, `cost` hides the wait for an epoch and can rank backwards."""
    signs = runs.reindex(columns=["epochs", "mean_epoch_wait"])
    has_arrivals = "response_cost" in runs and (signs > [1, 0]).any(axis=None)
    return "response_cost" if has_arrivals else "cost"


def leading_measures(runs: pd.DataFrame, measure: str | None = None) -> list[str]:
    """The columns that answer an experiment's question, the foremost first.

    They are `measure` if one is named, the miss rate where there are deadlines, a graph's
    response where there are graphs, and the cost.
    """
    names = []
    if measure is not None:
        names.append(measure)
    for name in ("miss_rate", "mean_graph_response"):
        if name in runs and runs[name].notna().any():
            names.append(name)
    names.append(leading_metric(runs))
    return list(dict.fromkeys(names))


def by_point(runs: pd.DataFrame, keys: list[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    if not keys:
        return [({}, runs)]
    return [
        (dict(zip(keys, at)), rows) for at, rows in runs.groupby(keys, sort=False, dropna=False)
    ]


def summarize(
    runs: pd.DataFrame, metrics: str | Iterable[str] | None = None, baseline: str | None = None
) -> pd.DataFrame:
    """A row per point, policy and metric: the mean, and the paired difference from `baseline`.

    Both have 95% intervals. The baseline is the first policy unless named. A mean is left empty
    if any run lacks the value, because the runs that remain are not a fair sample.
    """
    keys, policies = varied_keys(runs), list(runs["policy"].unique())
    known = measure_names(runs)
    named = [metrics] if isinstance(metrics, str) else metrics
    chosen = known if named is None else [choose("metric", name, known) for name in named]
    baseline = choose("baseline", baseline, policies) if baseline else next(iter(policies), "")
    if runs.duplicated([*keys, "policy", "seed"]).any():
        raise InputError("the table has a policy twice for one seed and point")
    rows = []
    for point, group in by_point(runs, keys):
        tables = {p: own.set_index("seed") for p, own in group.groupby("policy", sort=False)}
        for policy, own in tables.items():
            values = own[chosen].astype(float)
            theirs = tables.get(baseline, own.iloc[:0])[chosen].astype(float).reindex(own.index)
            failed = own["error"].notna().any() if "error" in own else False
            for metric in chosen:
                # A run in which nobody uses a site has no position there, and that is no bias.
                is_optional = metric.endswith("_position") and not failed
                sample, paired = values[metric].to_numpy(), theirs[metric].to_numpy()
                samples = [s[~np.isnan(s)] if is_optional else s for s in (sample, sample - paired)]
                difference = mean_interval([] if policy == baseline else samples[1])
                counts = (len(own), int(np.isnan(sample).sum()))
                row = (policy, metric, *counts, *mean_interval(samples[0]), baseline, *difference)
                rows.append((*point.values(), *row))
    return pd.DataFrame(rows, columns=[*keys, *SUMMARY_FIELDS])
