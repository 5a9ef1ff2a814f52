"""The distributions of response times that a CDF shows, from runs or from an experiment."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from edgesim.basics.errors import InputError, choose
from edgesim.basics.wording import value_label
from edgesim.experiments.responses import arrivals_of
from edgesim.experiments.results import Results
from edgesim.experiments.statistics import varied_keys
from edgesim.run.result import Run

_MOST_STEPS = 1000


@dataclass(frozen=True)
class ResponseCurve:
    """For each of some times, the share of all that arrived and took no longer than it."""

    name: str
    times: NDArray[np.float64]
    shares: NDArray[np.float64]
    never: float
    """The share that never completed, by which the curve ends below 1."""
    deadline: float = math.nan
    """The deadline, if all have the same one."""
    remark: str = ""


def curve_of(name: str, arrivals: pd.DataFrame) -> ResponseCurve:
    """The empirical distribution of some rows of `arrivals_of`."""
    if arrivals.empty:
        return _no_curve(name, "nothing arrived")
    responses = np.sort(arrivals["response"].dropna().to_numpy(float))
    deadline = _common_deadline(arrivals)
    times = _steps(responses, deadline)
    shares = np.searchsorted(responses, times, side="right") / len(arrivals)
    return ResponseCurve(name, times, shares, 1 - len(responses) / len(arrivals), deadline)


def curves_of_run(run: Run) -> list[ResponseCurve]:
    """A curve per kind of task, or one for all tasks."""
    arrivals = arrivals_of(run)
    if not run.scenario.kinds:
        return [curve_of(run.policy, arrivals)]
    return [curve_of(kind, arrivals[arrivals["kind"] == kind]) for kind in run.scenario.kinds]


def chosen_point(results: Results, point: Mapping[str, Any] | None) -> dict[str, Any]:
    """A value for each varied key. `point` must give it where the key has several."""
    keys = varied_keys(results.runs)
    asked = dict(point or {})
    for key in asked:
        if not keys:
            raise InputError("this experiment varies no key, so it has no point to choose")
        choose("varied key", key, keys)
    chosen = {}
    for key in keys:
        values = results.runs[key].drop_duplicates().tolist()
        if key in asked:
            matches = [value for value in values if asked[key] in (value, value_label(key, value))]
        else:
            matches = values
        if len(matches) != 1:
            raise InputError(
                f"a CDF shows one point of a sweep, and {key} has the values {values}. "
                f"Choose one, as in point={{{key!r}: {values[0]!r}}}."
            )
        chosen[key] = matches[0]
    return chosen


def curves_of_experiment(results: Results, point: Mapping[str, Any]) -> list[ResponseCurve]:
    """A curve per policy at one point: the mean of its runs' distributions."""
    runs = _at(results.runs, point)
    responses = _at(results.responses, point)
    if not (responses["arrived"] > 0).any():
        raise InputError(
            "this experiment holds no response times. None are saved if output.records is false, "
            "and early releases saved none. Run it with records, in a new folder."
        )
    return [
        _mean_curve(str(policy), responses[responses["policy"] == policy], own)
        for policy, own in runs.groupby("policy", sort=False)
    ]


def _at(table: pd.DataFrame, point: Mapping[str, Any]) -> pd.DataFrame:
    for key, value in point.items():
        if pd.isna(value):
            table = table[table[key].isna()]
        else:
            table = table[table[key] == value]
    return table


def _mean_curve(policy: str, responses: pd.DataFrame, runs: pd.DataFrame) -> ResponseCurve:
    """As for a mean, the runs that remain after a failure are no fair sample."""
    lacking = len(runs) - responses["seed"].nunique()
    if lacking:
        return _no_curve(policy, f"no times for {lacking} of {len(runs)} runs")
    responses = responses[responses["arrived"] > 0]
    if responses.empty:
        return _no_curve(policy, "nothing arrived")
    deadline = _common_deadline(responses)
    times = _steps(np.sort(responses["response"].dropna().to_numpy(float)), deadline)
    shares = [_shares_of_run(own, times) for _, own in responses.groupby("seed")]
    never = 1 - float((responses["completed"] / responses["arrived"]).mean())
    return ResponseCurve(policy, times, np.mean(shares, axis=0), never, deadline)


def _shares_of_run(quantiles: pd.DataFrame, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """One run's distribution at some times, from its saved quantiles."""
    arrived = quantiles["arrived"].iloc[0]
    completed = quantiles["completed"].iloc[0]
    if not completed:
        return np.zeros(len(times))
    responses = quantiles["response"].to_numpy(float)
    levels = np.interp(times, responses, quantiles["level"].to_numpy(float))
    # The quantile at level q lies q (n − 1) places after the first of n sorted times.
    counts = np.floor(levels * (completed - 1) + 1e-9) + 1
    return np.asarray(np.where(times < responses[0], 0, counts) / arrived, float)


def _steps(responses: NDArray[np.float64], deadline: float) -> NDArray[np.float64]:
    """The times at which to draw a curve: few enough for a small file, and exact at a deadline."""
    if not len(responses):
        return responses
    ranks = np.linspace(0, len(responses) - 1, min(len(responses), _MOST_STEPS))
    times = responses[ranks.round().astype(int)]
    if times[0] < deadline < times[-1]:
        times = np.append(times, deadline)
    return np.unique(times)


def _common_deadline(table: pd.DataFrame) -> float:
    if "deadline" not in table or table["deadline"].nunique(dropna=False) != 1:
        return math.nan
    return float(table["deadline"].iloc[0])


def _no_curve(name: str, remark: str) -> ResponseCurve:
    return ResponseCurve(name, np.zeros(0), np.zeros(0), 0.0, remark=remark)
