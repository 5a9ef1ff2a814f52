"""`compare`, `sweep` and `bounds`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypedDict, Unpack

import pandas as pd

from edgesim.basics.errors import InputError, choose
from edgesim.basics.limits import enforce
from edgesim.experiments.precision import FIRST_RUNS, Precision, parse_precision
from edgesim.experiments.results import Results
from edgesim.experiments.running import Folder, run_study
from edgesim.experiments.study import DEFAULT_RUNS as DEFAULT_RUNS
from edgesim.experiments.study import Extras, Policies, Study, design_study
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.study import parse_measure

Grid = Mapping[str, Iterable[Any]]


class Options(TypedDict, total=False):
    seed: int
    jobs: int
    scheduler: str | None
    out: Folder
    baseline: str | None
    lower_bounds: bool
    certify: bool
    verify: bool
    measure: str | None
    precision: float | str | None
    max_runs: int | None


def compare(
    scenario: ScenarioSource = DEFAULT_SCENARIO,
    policies: Policies = None,
    runs: int | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Run each policy on the same `runs` seeds. Returns a row per run.

    By default the baselines and the usual planners run 100 seeds.

    Options:
        seed: the first seed (0).
        jobs: how many local processes to use (1); -1 is one per core.
        scheduler: the address of a Dask scheduler to use instead.
        out: a folder that saves each run as it ends, so that a later call does only those it lacks.
        baseline: the policy that the folder's summary takes differences from (the first).
        lower_bounds: add the paper's lower bounds and each run's gap to them (False).
        certify: also add the bound that no policy can beat, and each run's gap to it (False).
        verify: before resuming, check that policies and plug-ins still give the saved runs (True).
        measure: the column that the folder's pictures and tables lead with.
        precision: such as "2%" or 0.02. Seeds are added to the first `runs` (10), until each 95%
            interval of the leading measure reaches no farther than that share of its mean.
        max_runs: the most seeds that `precision` may take (1000).
    """
    return experiment(scenario, {}, policies, runs, options).runs


def sweep(
    scenario: ScenarioSource,
    vary: Grid | None = None,
    policies: Policies = None,
    runs: int | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """`compare` at every combination of the values in `vary`, with a column per varied key.

    A key is one of the scenario, or `policy.OPTION` for an option of the policies. Without `vary`,
    it does the scenario's [study], which also gives the policies, runs and measure not given here.
    """
    if vary is None:
        scenario = load(scenario)
        vary = scenario.settings.study.vary
        policies, runs, options = with_study(scenario, policies, runs, options)
    if not vary:
        raise InputError("a sweep needs a key to vary, as in tasks.per_user=2,4,8")
    return experiment(scenario, vary, policies, runs, options).runs


def bounds(
    scenario: ScenarioSource = DEFAULT_SCENARIO,
    policies: Policies = None,
    runs: int | None = None,
    *,
    vary: Grid | None = None,
    **options: Unpack[Options],
) -> Results:
    """Measure where the delays fall between their bounds. Takes the options of `compare`."""
    return experiment(scenario, vary or {}, policies, runs, options, positions=True)


def with_study(
    scenario: Scenario, policies: Policies, runs: int | None, options: Options
) -> tuple[Policies, int | None, Options]:
    """The same arguments, with the scenario's [study] in the place of those that are None."""
    study = scenario.settings.study
    if policies is None and study.policies:
        policies = study.policies
    if runs is None and study.runs is not None:
        runs = min(study.runs, options.get("max_runs") or study.runs)
    completed = options.copy()
    if options.get("measure") is None:
        completed["measure"] = study.measure
    return policies, runs, completed


def experiment(
    scenario: ScenarioSource,
    vary: Grid,
    policies: Policies,
    runs: int | None,
    options: Options,
    positions: bool = False,
) -> Results:
    """The results behind `compare`, `sweep` and, with `positions`, `bounds`."""
    for name in options:
        choose("option", name, Options.__annotations__)
    certify = bool(options.get("certify"))
    extras = Extras(positions or certify or bool(options.get("lower_bounds")), positions, certify)
    precision = parse_precision(options.get("precision"), options.get("max_runs"))
    if runs is None and precision is not None:
        runs = min(FIRST_RUNS, precision.max_runs)
    elif runs is None:
        runs = DEFAULT_RUNS
    seed = options.get("seed", 0)
    study = design_study(scenario, vary, policies, runs, seed, extras)
    if positions and not all(point.scenario.keeps_records for point in study.points):
        raise InputError("bounds needs each user's delays. Set output.records to true.")
    if options.get("measure") is not None:
        study = replace(study, measure=parse_measure(options["measure"], "measure"))
    if precision is not None:
        study = _first_round(study, runs, precision)
    return run_study(
        study,
        jobs=options.get("jobs", 1),
        scheduler=options.get("scheduler"),
        out=options.get("out"),
        baseline=options.get("baseline"),
        verify=options.get("verify", True),
        precision=precision,
    )


def _first_round(study: Study, runs: int, precision: Precision) -> Study:
    """The study with enough seeds for an interval, if the precision's limit allows them."""
    limit = precision.max_runs
    if runs > limit:
        raise InputError(f"{runs} runs are more than the limit of {limit}. Raise --max-runs.")
    enforce("runs", len(study.points) * len(study.policies) * limit, "the limit on runs")
    return study.with_runs(max(runs, 2))
