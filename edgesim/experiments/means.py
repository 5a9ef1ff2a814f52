"""An experiment's means and intervals, laid out as the tables of a paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from edgesim.basics import wording
from edgesim.basics.wording import Measure
from edgesim.experiments.statistics import by_point, summarize, varied_keys


@dataclass(frozen=True)
class Mean:
    """One policy's mean of a measure at one point, with its 95% interval."""

    measure: Measure
    value: float
    low: float
    high: float
    """The ends of the interval lie within the measure's range. They are NaN for one run."""
    is_cut: bool
    """Whether an end was moved to lie within that range."""
    is_best: bool


@dataclass(frozen=True)
class MeansTable:
    """For a comparison, policies by measures. For a sweep, points by policies."""

    measure: str | None
    """The measure of a sweep's table. In a comparison's, the columns name the measures."""
    keys: list[str]
    """What tells the rows apart: `policy`, or the varied keys."""
    columns: list[str]
    rows: list[tuple[list[Any], list[Mean]]]
    """Each row's values of the keys, and its means."""
    runs: int


def means_tables(
    runs: pd.DataFrame, measures: Sequence[str], less_is_better: bool | None = None
) -> list[MeansTable]:
    """One table for a comparison, and one per measure for a sweep.

    `less_is_better` overrides each measure's own direction.
    """
    keys = varied_keys(runs)
    policies = list(runs["policy"].unique())
    count = int(runs["seed"].nunique())
    if not keys:
        columns = [_means(runs, name, less_is_better) for name in measures]
        rows = [([policy], means) for policy, *means in zip(policies, *columns)]
        return [MeansTable(None, ["policy"], list(measures), rows, count)]
    tables = []
    for name in measures:
        rows = []
        for point, own in by_point(runs, keys):
            rows.append((list(point.values()), _means(own, name, less_is_better)))
        tables.append(MeansTable(name, keys, policies, rows, count))
    return tables


def _means(runs: pd.DataFrame, name: str, less_is_better: bool | None) -> list[Mean]:
    """Each policy's mean at one point. All that tie for the best are marked."""
    measure = wording.measure(name)
    summary = summarize(runs, name)
    if less_is_better is None:
        less_is_better = measure.less_is_better
    best = math.nan
    if less_is_better is not None and len(summary) > 1:
        best = summary["mean"].min() if less_is_better else summary["mean"].max()
    means = []
    for value, low, high in summary[["mean", "ci_low", "ci_high"]].to_numpy().tolist():
        is_cut = low < measure.low or high > measure.high
        is_best = math.isclose(value, best)
        means.append(Mean(measure, value, measure.clip(low), measure.clip(high), is_cut, is_best))
    return means
