"""An experiment's results, for the terminal."""

import json
import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from edgesim.basics.errors import suggestion, warn
from edgesim.basics.wording import number, value_label
from edgesim.cli.terminal import print_table
from edgesim.experiments.folder import FOLDER_FORMAT
from edgesim.experiments.results import Results
from edgesim.experiments.statistics import (
    by_point,
    leading_metric,
    summarize,
    users_measures,
    varied_keys,
)
from edgesim.scenario.scenario import plain

_HEADLINES = {
    "response_cost": "response cost (J)",
    "response_gap": "response cost above its proven lower bound",
    "mean_response": "mean response time (s)",
    "cost": "measured cost (J)",
    "overstatement": "by how much the worst case overstates the measured cost",
    "paper_gap": "measured cost above the paper's lower bound of optimum",
    "certified_gap": "measured cost above the certified lower bound",
}
_FRACTIONS = ("overstatement", "paper_gap", "certified_gap", "response_gap")


def print_experiment(
    results: Results, metrics: str | None, baseline: str | None, as_json: bool
) -> None:
    runs = results.runs
    chosen = [name.strip() for name in metrics.split(",")] if metrics else None
    if unknown := [name for name in chosen or () if name not in runs]:
        # Only now are the columns known, and the runs must not be lost to a slip.
        warn(f"there is no metric {unknown[0]!r}. {suggestion(unknown[0], runs.columns[2:])}")
        chosen = None
    if as_json:
        tables = {"runs": runs, "summary": summarize(runs, chosen, baseline)}
        if "overstatement" in runs:
            tables["distribution"] = results.distribution
        rows = {name: plain(table.to_dict("records")) for name, table in tables.items()}
        print(json.dumps({"format": FOLDER_FORMAT} | rows, indent=2, allow_nan=False))
        return
    if "overstatement" in runs and not results.positions.empty:
        _print_distribution(results.distribution)
    usual = [name for name in _HEADLINES if name in runs and runs[name].notna().any()]
    usual = list(dict.fromkeys([leading_metric(runs), *usual, *users_measures(runs)]))
    summary = summarize(runs, chosen or usual, baseline)
    for metric, table in summary.groupby("metric", sort=False):
        _print_metric(str(metric), table)
    if "response_lower_bound" in runs and runs["response_lower_bound"].notna().any() and not chosen:
        _print_bound(runs)


def _labels(row: Mapping[Any, Any], keys: list[str]) -> list[str]:
    return [value_label(key, row[key]) for key in keys]


def _print_metric(metric: str, table: pd.DataFrame) -> None:
    def shown(value: float) -> str:
        return f"{value:.2%}" if metric in _FRACTIONS and value == value else number(value)

    def interval(mean: float, high: float) -> str:
        return shown(mean) + ("" if math.isnan(high) else f" ± {shown(high - mean)}")

    keys, first = [*varied_keys(table), "policy"], table.iloc[0]
    rows = [
        [
            *_labels(row, keys),
            interval(row["mean"], row["ci_high"]),
            "-"
            if row["policy"] == first["baseline"]
            else interval(row["difference"], row["difference_high"]),
            f"{row['runs'] - row['missing']} of {row['runs']}"
            if row["missing"]
            else str(row["runs"]),
        ]
        for row in table.to_dict("records")
    ]
    print(f"{_HEADLINES.get(metric, metric)}, with 95% intervals\n")
    print_table([*keys, "mean", f"difference from {first['baseline']}", "runs"], rows, len(keys))
    print()


def _print_bound(runs: pd.DataFrame) -> None:
    keys = varied_keys(runs)
    rows = [
        [*_labels(point, keys), number(own["response_lower_bound"].mean(skipna=False))]
        for point, own in by_point(runs, keys)
    ]
    print("no policy's mean response cost can be below this\n")
    print_table([*keys, "response_lower_bound (J)"], rows, len(keys))
    print()


def _print_distribution(table: pd.DataFrame) -> None:
    keys = [*varied_keys(table), "policy", "site"]
    names = [str(name) for name in table if name not in keys]
    rows = [
        [*_labels(row, keys), *(number(row[name]) for name in names)]
        for row in table.to_dict("records")
    ]
    print("where the measured delay falls between its lower (0) and upper (1) bound\n")
    print_table([*keys, *names], rows, len(keys))
    print()
