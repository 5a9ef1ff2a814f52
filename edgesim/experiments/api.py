"""`compare`, `sweep` and `bounds`."""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict, Unpack

import pandas as pd

from edgesim.basics.errors import InputError, choose
from edgesim.experiments.results import Results
from edgesim.experiments.running import Folder, run_study
from edgesim.experiments.study import Extras, Policies, design_study
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import ScenarioSource

DEFAULT_RUNS = 100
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


def compare(
    scenario: ScenarioSource = DEFAULT_SCENARIO,
    policies: Policies = None,
    runs: int = DEFAULT_RUNS,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """Run each policy on the same `runs` seeds. Returns a row per run.

    Options:
        seed: the first seed (0).
        jobs: how many local processes to use (1); -1 is one per core.
        scheduler: the address of a Dask scheduler to use instead.
        out: a folder that saves each run as it ends, and from which a repeated call resumes.
        baseline: the policy that the folder's summary takes differences from (the first).
        lower_bounds: add the paper's lower bounds and each run's gap to them (False).
        certify: also add the bound that no policy can beat, and each run's gap to it (False).
        verify: before resuming, check that policies and plug-ins still give the saved runs (True).
    """
    return experiment(scenario, {}, policies, runs, options).runs


def sweep(
    scenario: ScenarioSource,
    vary: Grid,
    policies: Policies = None,
    runs: int = DEFAULT_RUNS,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """`compare` at every combination of the values in `vary`, with a column per varied key."""
    if not vary:
        raise InputError("a sweep needs a key to vary, as in tasks.per_user=2,4,8")
    return experiment(scenario, vary, policies, runs, options).runs


def bounds(
    scenario: ScenarioSource = DEFAULT_SCENARIO,
    policies: Policies = None,
    runs: int = DEFAULT_RUNS,
    *,
    vary: Grid | None = None,
    **options: Unpack[Options],
) -> Results:
    """Measure where the delays fall between their bounds. Takes the options of `compare`."""
    return experiment(scenario, vary or {}, policies, runs, options, positions=True)


def experiment(
    scenario: ScenarioSource,
    vary: Grid,
    policies: Policies,
    runs: int,
    options: Options,
    positions: bool = False,
) -> Results:
    for name in options:
        choose("option", name, Options.__annotations__)
    certify = bool(options.get("certify"))
    extras = Extras(positions or certify or bool(options.get("lower_bounds")), positions, certify)
    study = design_study(scenario, vary, policies, runs, options.get("seed", 0), extras)
    if positions and not all(point.scenario.keeps_records for point in study.points):
        raise InputError("bounds needs each user's delays. Set output.records to true.")
    where = options.get("jobs", 1), options.get("scheduler"), options.get("out")
    return run_study(study, *where, options.get("baseline"), verify=options.get("verify", True))
