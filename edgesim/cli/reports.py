"""An experiment's results, for the terminal."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from edgesim.basics import wording
from edgesim.basics.errors import suggestion, warn
from edgesim.basics.wording import Measure, number, value_label
from edgesim.cli.terminal import print_table
from edgesim.experiments.folder import FOLDER_FORMAT
from edgesim.experiments.results import Results
from edgesim.experiments.statistics import (
    by_point,
    leading_measures,
    leading_metric,
    measure_names,
    summarize,
    users_measures,
    varied_keys,
)
from edgesim.scenario.scenario import plain

_USUAL = (
    "response_cost",
    "response_gap",
    "mean_response",
    "cost",
    "overstatement",
    "paper_gap",
    "certified_gap",
)
_HEADLINES = {
    "miss_rate": "miss rate (late or not completed)",
    "response_gap": "response cost above its proven lower bound",
    "mean_response": "mean response time (s)",
    "overstatement": "by how much the worst case overstates the measured cost",
    "paper_gap": "measured cost above the paper's lower bound of optimum",
    "certified_gap": "measured cost above the certified lower bound",
}
_FOOTNOTES = {
    "first_empty": "A run in which no battery ran empty has no such time. See empty_users too.",
    "paper_gap": "The paper's bound leaves out all time on the radio and at the CAP.",
    "certified_gap": "The certified bound counts the radio and the CAP. No plan costs less.",
}


def print_experiment(
    results: Results, metrics: str | None, baseline: str | None, as_json: bool
) -> None:
    """Print the leading measures and then the usual ones, or else those that `metrics` lists."""
    runs = results.runs
    chosen = _chosen(runs, metrics)
    if as_json:
        _print_json(results, chosen, baseline)
        return
    names = chosen or _usual_measures(results)
    # Where no other measure leads, the answer of `bounds` is where the delays fall.
    answers = []
    if not chosen and (results.measure or names[0] != leading_metric(runs)):
        answers = names[:1]
    for name in answers:
        _print_measure(runs, name, baseline)
    if not results.positions.empty:
        _print_distribution(results.distribution)
    for name in names[len(answers) :]:
        _print_measure(runs, name, baseline)
    if not chosen and _has_values(runs, "response_lower_bound"):
        _print_response_bound(runs)


def _chosen(runs: pd.DataFrame, metrics: str | None) -> list[str] | None:
    if not metrics:
        return None
    known = measure_names(runs)
    chosen = list(dict.fromkeys(name.strip() for name in metrics.split(",")))
    for name in chosen:
        if name not in known:
            # Only now are the columns known, and the runs must not be lost to a slip.
            warn(f"there is no metric {name!r}. {suggestion(name, known)}")
            return None
    return chosen


def _print_json(results: Results, chosen: list[str] | None, baseline: str | None) -> None:
    tables = {"runs": results.runs, "summary": summarize(results.runs, chosen, baseline)}
    if "overstatement" in results.runs:
        tables["distribution"] = results.distribution
    rows = {name: plain(table.to_dict("records")) for name, table in tables.items()}
    print(json.dumps({"format": FOLDER_FORMAT} | rows, indent=2, allow_nan=False))


def _has_values(runs: pd.DataFrame, name: str) -> bool:
    return name in runs and bool(runs[name].notna().any())


def _usual_measures(results: Results) -> list[str]:
    """The measures to print, without those that are empty or repeat an earlier one."""
    runs = results.runs
    leading = leading_measures(runs, results.measure)
    names = leading[:1]
    for name in dict.fromkeys([*leading[1:], *_USUAL]):
        if name not in runs or summarize(runs, name)["mean"].isna().all():
            continue
        if not any(_is_same(runs, name, earlier) for earlier in names):
            names.append(name)
    return list(dict.fromkeys([*names, *users_measures(runs)]))


def _is_same(runs: pd.DataFrame, name: str, other: str) -> bool:
    """Whether two columns agree in unit and numbers, as the costs do when nothing waits."""
    if wording.measure(name).unit != wording.measure(other).unit:
        return False
    return bool(np.allclose(runs[name], runs[other], rtol=1e-9, atol=0, equal_nan=True))


def _labels(row: Mapping[Any, Any], keys: list[str]) -> list[str]:
    return [value_label(key, row[key]) for key in keys]


def _print_measure(runs: pd.DataFrame, name: str, baseline: str | None) -> None:
    measure = wording.measure(name)
    span = measure.high - measure.low
    of_difference = replace(measure, low=-span, high=span)
    summary = summarize(runs, name, baseline)
    keys = [*varied_keys(summary), "policy"]
    baseline = summary["baseline"].iloc[0]
    count = summary["runs"].iloc[0]
    has_differences = summary["difference"].notna().any()
    has_missing = summary["missing"].any()

    header = [*keys, "mean"]
    if has_differences:
        header.append(f"difference from {baseline}")
    if has_missing:
        header.append("runs")
    rows = []
    for row in summary.to_dict("records"):
        cells = _labels(row, keys)
        cells.append(_interval(measure, row["mean"], row["ci_low"], row["ci_high"]))
        if has_differences and row["policy"] == baseline:
            cells.append("-")
        elif has_differences:
            ends = (row["difference_low"], row["difference_high"])
            cells.append(_interval(of_difference, row["difference"], *ends))
        if has_missing:
            cells.append(f"{count - row['missing']} of {count}")
        rows.append(cells)

    headline = _HEADLINES.get(name, measure.title)
    if count == 1:
        print(f"{headline}, in one run\n")
    else:
        print(f"{headline}, with 95% intervals over {count} runs\n")
    print_table(header, rows, len(keys))
    if name in _FOOTNOTES:
        print(_FOOTNOTES[name])
    print()


def _interval(measure: Measure, mean: float, low: float, high: float) -> str:
    """A mean ± its margin, or with both ends in brackets if the measure's range cuts one."""
    shown = _shown(measure, mean)
    if math.isnan(high):
        return shown
    if low < measure.low or high > measure.high:
        ends = [_shown(measure, measure.clip(end)) for end in (low, high)]
        return f"{shown} [{', '.join(ends)}]"
    return f"{shown} ± {_shown(measure, high - mean)}"


def _shown(measure: Measure, value: float) -> str:
    if not measure.is_percentage or math.isnan(value):
        return number(value)
    if 0 < abs(value) < 1e-4:  # a rare miss must not look like none
        return f"{value * 100:.2g}%"
    return f"{value:.2%}"


def _print_response_bound(runs: pd.DataFrame) -> None:
    keys = varied_keys(runs)
    rows = [
        [*_labels(point, keys), number(own["response_lower_bound"].mean(skipna=False))]
        for point, own in by_point(runs, keys)
    ]
    print("the proven lower bound: no policy's mean response cost can be below this\n")
    print_table([*keys, "response_lower_bound (J)"], rows, len(keys))
    print()


def _print_distribution(table: pd.DataFrame) -> None:
    keys = [*varied_keys(table), "policy", "site"]
    names = [str(name) for name in table if name not in keys and table[name].notna().any()]
    rows = [
        [*_labels(row, keys), *(number(row[name]) for name in names)]
        for row in table.to_dict("records")
    ]
    print("where the measured delay falls between its lower (0) and upper (1) bound\n")
    print_table([*keys, *names], rows, len(keys))
    print()
