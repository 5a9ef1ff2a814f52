"""The sweeps behind the twelve figures of the paper's evaluation, under the paper's numbers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from edgesim.basics.errors import choose
from edgesim.experiments.running import run_study
from edgesim.experiments.statistics import mean_interval
from edgesim.experiments.study import Extras, design_study


@dataclass(frozen=True)
class Sweep:
    name: str
    scenario: str
    key: str
    values: tuple[float, ...]
    policies: tuple[str, ...]
    bounds: tuple[str, ...] = ("paper_lower_bound",)


def _sweeps() -> dict[int, Sweep]:
    no_cap = ("local-only", "cloud-only", "mumto")
    steps = ("sdr-c", "st", "ao-st", "sdr-c-st", "mumto-c")
    others = ("local-only", "cloud-only", "random", "mumto-c")
    both = ("local_cloud_lower_bound", "paper_lower_bound")
    alpha = "cap.usage_weight", tuple(n / 2e7 for n in range(1, 9))
    beta = "cloud.usage_weight", tuple(n / 2e7 for n in (1, 2, 3, 4, 5, 6, 8, 10, 12))
    tasks = "tasks.per_user", (1, 2, 4, 6, 8, 10, 12)
    cloud_rate = "cloud.cpu_rate", tuple(n * 1e9 for n in (1, 2, 3, 5, 7, 10, 15, 20, 30))
    weight = "users.delay_weight", (0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3)
    sweeps = [
        Sweep("no-cap-beta", "paper-no-cap", *beta, no_cap),
        Sweep("no-cap-cloud-rate", "paper-no-cap", *cloud_rate, no_cap),
        Sweep("no-cap-rho", "paper-no-cap", *weight, no_cap),
        Sweep("no-cap-tasks", "paper-no-cap", *tasks, no_cap),
        *[Sweep("steps-alpha", "paper-cap", *alpha, steps)] * 2,
        *[Sweep("steps-beta", "paper-cap", *beta, steps)] * 2,
        *[Sweep("steps-tasks", "paper-cap", *tasks, steps)] * 2,
        Sweep("alternatives-alpha", "paper-cap", *alpha, others, both),
        Sweep("alternatives-beta", "paper-cap", *beta, others, both),
    ]
    return dict(enumerate(sweeps, start=2))


SWEEPS = _sweeps()
TIME_FIGURES = (7, 9, 11)
_BEYOND = ("exact", "pipeline")
FIGURES = {
    f"fig{number:02}-{sweep.name}{'-time' * (number in TIME_FIGURES)}": number
    for number, sweep in SWEEPS.items()
}


def figure_name(figure: str | int) -> str:
    number = re.fullmatch(r"(?:fig)?(\d+)", str(figure))
    for name in FIGURES:
        if (number and FIGURES[name] == int(number[1])) or name[6:] == figure:
            return name
    return choose("figure", str(figure), FIGURES)


def run_sweep(
    sweep: Sweep, runs: int, jobs: int, solver: str, beyond: bool, folder: Path
) -> pd.DataFrame:
    policies = {name: f"{name}:solver={solver}" for name in sweep.policies}
    policies |= {name: name for name in _BEYOND if beyond}
    vary = {sweep.key: sweep.values}
    study = design_study(sweep.scenario, vary, policies, runs, 0, Extras(True, certify=beyond))
    return run_study(study, jobs, out=folder, pictures=False).runs


def sweep_curves(sweep: Sweep, runs: pd.DataFrame, of_time: bool) -> pd.DataFrame:
    rows = []
    for value, point in runs.groupby(sweep.key):
        by_policy = {str(name): own for name, own in point.groupby("policy", sort=False)}
        for panel, curve, interval in (
            _time_points(by_policy) if of_time else _cost_points(by_policy, sweep.bounds)
        ):
            rows.append((panel, curve, value, *interval))
    return pd.DataFrame(rows, columns=["panel", "curve", sweep.key, "mean", "ci_low", "ci_high"])


Points = Iterable[tuple[str, str, Iterable[float]]]


def _cost_points(by_policy: dict[str, pd.DataFrame], bounds: tuple[str, ...]) -> Points:
    for policy, own in by_policy.items():
        as_published = "cost_lower" if policy == "cloud-only" else "cost_upper"
        if policy != "pipeline":  # it does not plan for the worst case
            yield "paper", policy, mean_interval(own.get(as_published, own["cost"]))
        yield "measured", policy, mean_interval(own["cost"])
    for bound in bounds:
        for panel in ("paper", "measured"):
            yield panel, bound, mean_interval(own[bound])
    if "certified_lower_bound" in own:
        yield "measured", "certified_lower_bound", mean_interval(own["certified_lower_bound"])


def _time_points(by_policy: dict[str, pd.DataFrame]) -> Points:
    """The geometric mean of per-seed ratios, which one slow first call cannot dominate."""
    reference = by_policy["mumto-c"]["plan_seconds"].to_numpy()
    for policy, own in by_policy.items():
        if policy in _BEYOND:
            continue
        ratios = own["plan_seconds"].to_numpy() / reference
        yield "time", policy, np.exp(mean_interval(np.log(ratios)))
        yield "allocations", policy, mean_interval(own["allocations"])
