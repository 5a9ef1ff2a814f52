"""How many runs make every interval of a measure narrow enough."""

import math
from dataclasses import dataclass

import pandas as pd

from edgesim.basics.errors import InputError
from edgesim.basics.randomness import whole_number
from edgesim.basics.wording import value_label
from edgesim.experiments.statistics import summarize, varied_keys

FIRST_RUNS = 10
MAX_RUNS = 1000
_LEAST_GROWTH = 1.1
_MOST_GROWTH = 2


@dataclass(frozen=True)
class Precision:
    """A target for the margin of an interval, which is half its width."""

    fraction: float
    """The greatest margin, as a fraction of the mean."""
    max_runs: int

    def runs_wanted(self, runs: pd.DataFrame, measure: str) -> int:
        """How many seeds to have next. It is as many as `runs` has if that is to be all.

        The answer depends on these runs alone, and so not on jobs or on what a folder has saved.
        """
        count = int(runs["seed"].nunique())
        widest = _margins(runs, measure)["margin"].max()
        if runs["error"].notna().any() or not widest > self.fraction:
            return count
        growth = (widest / self.fraction) ** 2  # a margin falls with the root of the count
        growth = min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)
        return min(math.ceil(count * growth), self.max_runs)

    def shortfall(self, runs: pd.DataFrame, measure: str) -> str | None:
        """In words, how the runs miss the target, if they do."""
        start = f"a precision of {self} in {measure} was not reached"
        if runs["error"].notna().any():
            return f"{start}: no runs are added once one has failed"
        table = _margins(runs, measure)
        wide = table[table["margin"] > self.fraction]
        if len(wide):
            worst = wide.sort_values("margin").iloc[-1]
            return (
                f"{start} within the limit of {self.max_runs} runs, for {len(wide)} of "
                f"{len(table)} means. The widest is that of {_place(table, worst)}: "
                f"{worst['mean']:.3g} ± {worst['ci_high'] - worst['mean']:.2g}. A mean near 0 "
                "takes very many runs. To go on, raise --max-runs, or max_runs in Python."
            )
        unknown = table[table["margin"].isna()]
        if len(unknown):
            return f"{start}: {_place(table, unknown.iloc[0])} has runs without a finite value"
        return None

    def __str__(self) -> str:
        return f"{self.fraction * 100:g}%"


def parse_precision(given: float | str | None, max_runs: int | None) -> Precision | None:
    """The target that "2%" or 0.02 stands for."""
    if given is None:
        if max_runs is not None:
            raise InputError("the limit on runs belongs to a precision. Give one, such as 2%.")
        return None
    text = str(given).strip()
    try:
        fraction = float(text.removesuffix("%"))
    except ValueError:
        fraction = math.nan
    if text.endswith("%"):
        fraction /= 100
    if not 0 < fraction < 1:
        raise InputError(f"the precision lies between 0 and 100%, as in 2% or 0.02, not {given!r}")
    if max_runs is None:
        max_runs = MAX_RUNS
    return Precision(fraction, whole_number("the limit on runs", max_runs, least=2))


def _margins(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The summary, with each margin as a fraction of its mean. Runs that all agree have 0."""
    table = summarize(runs, measure)
    margin = table["ci_high"] - table["mean"]
    return table.assign(margin=(margin / table["mean"].abs()).mask(margin == 0, 0.0))


def _place(table: pd.DataFrame, row: "pd.Series[float]") -> str:
    values = [f" at {key} = {value_label(key, row[key])}" for key in varied_keys(table)]
    return str(row["policy"]) + ",".join(values)
