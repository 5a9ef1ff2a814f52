"""Reasons to read an experiment's numbers with care."""

from collections import Counter
from collections.abc import Iterator, Mapping

import pandas as pd

from edgesim.experiments.references import why_uncertified
from edgesim.experiments.results import Results
from edgesim.experiments.statistics import by_point, varied_keys
from edgesim.experiments.study import Point, RunKey, Study
from edgesim.experiments.worker import Record

_FAILURES_SHOWN = 10
_CLEAR_DIFFERENCE = 0.02  # in the share of tasks that are dropped


def cautions(study: Study, records: Mapping[RunKey, Record], results: Results) -> Iterator[str]:
    yield from _failures(study, records)
    notes = Counter((key.policy, note) for key, r in records.items() for note in r.get("notes", ()))
    each = len(study.points) * len(study.seeds)
    for (policy, note), count in notes.items():
        yield f"{policy}, in {count} of {each} runs: {note}"
    yield from _unequal_drops(study, results.runs)
    yield from _batteries_that_lasted(results.runs)
    extras, scenarios = study.extras, [point.scenario for point in study.points]
    bounded = [s for s in scenarios if extras.certify or (extras.positions and s.is_dynamic)]
    yield from filter(None, dict.fromkeys(map(why_uncertified, bounded)))
    if extras.positions and results.positions.empty:
        yield (
            "no remote delay has both bounds: they need an epoch alone, at reserved, constant rates"
        )


def _place(point: Point) -> str:
    return "".join(f", {name}={value}" for name, value in point.values.items())


def _failures(study: Study, records: Mapping[RunKey, Record]) -> Iterator[str]:
    errors = {key: record["error"] for key, record in records.items() if "error" in record}
    points = {point.number: point for point in study.points}
    lines = [
        f"{key.policy or 'lower bounds'}, seed {key.seed}{_place(points[key.point])}: "
        + error.splitlines()[-1]
        for key, error in errors.items()
    ]
    if errors:
        first = next(iter(errors.values()))
        yield (
            f"{len(errors)} of {len(records)} runs failed. The column 'error' has each cause, "
            "and the means that they belong to are left empty.\n  "
            + "\n  ".join(lines[:_FAILURES_SHOWN])
            + (f"\nThe first in full: {first}" if "\n" in first else "")
        )


def _batteries_that_lasted(runs: pd.DataFrame) -> Iterator[str]:
    """Why a mean of `first_empty` is left empty, although some of its runs have a value."""
    if "first_empty" not in runs:
        return
    groups = runs.groupby([*varied_keys(runs), "policy"], dropna=False)["empty_users"]
    if ((groups.min() == 0) & (groups.max() > 0)).any():
        yield (
            "batteries ran empty on some seeds and not on others. There, first_empty has no mean, "
            "since that of the rest would be too low. Compare empty_users, or raise arrivals.until."
        )


def _unequal_drops(study: Study, runs: pd.DataFrame) -> Iterator[str]:
    """The first point at which a policy may look cheap only because it drops more."""
    if "dropped" not in runs:
        return
    for point, (_, rows) in zip(study.points, by_point(runs, varied_keys(runs))):
        totals = rows.groupby("policy")[["arrived", "dropped", "response_cost"]].sum()
        totals, penalty = totals[totals["arrived"] > 0], point.scenario.system.miss_penalty
        shares = totals["dropped"] / totals["arrived"]
        a_task = totals["response_cost"] / totals["arrived"] - penalty * shares
        if shares.max() - shares.min() > _CLEAR_DIFFERENCE and not 0 < penalty >= a_task.min():
            yield (
                f"the policies drop different shares of the tasks{_place(point)}: "
                f"{shares.idxmax()} {shares.max():.1%}, {shares.idxmin()} {shares.min():.1%}. "
                "A drop lowers the costs, so compare `dropped` too, or set "
                "admission.miss_penalty above what a task costs."
            )
            return
