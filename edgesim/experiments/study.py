"""The runs that an experiment consists of: points × seeds × policies."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce
from edgesim.basics.randomness import whole_number
from edgesim.experiments.policy_options import (
    check_option,
    option_values,
    scenario_values,
    with_options,
)
from edgesim.experiments.varied import shown_value, with_names
from edgesim.policy.registry import PolicySource, PolicySpec, policy_spec, split_policies
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.scenario.overrides import check_varied_key
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import SECTIONS

Policies = str | Iterable[PolicySource] | Mapping[str, PolicySource] | None
"""Names or callables; a dictionary gives each a label."""

DEFAULT_RUNS = 100
_DEFAULT_POLICIES: tuple[str, ...] = (
    "local-only",
    "cloud-only",
    "cap-only",
    "random",
    "mumto",
    "mumto-c",
)


class Point(NamedTuple):
    """One combination of the varied values."""

    values: dict[str, Any]
    """The varied keys: numbers in base units, and anything else as text."""
    scenario: Scenario
    options: dict[str, Any]
    """The varied options of the policies, as they were given."""
    number: int
    """What a `RunKey` calls it. In a folder, a point keeps the number that it first got."""


class RunKey(NamedTuple):
    point: int
    seed: int
    policy: str | None
    """None stands for the lower bounds, which all policies share."""


@dataclass(frozen=True)
class Extras:
    """What is computed beside each run's summary."""

    lower_bounds: bool = False
    positions: bool = False
    certify: bool = False


@dataclass(frozen=True)
class Study:
    """An experiment's design: each policy runs each seed at each point."""

    points: list[Point]
    policies: dict[str, PolicySpec]
    seeds: range
    extras: Extras
    measure: str | None = None
    """The column of the runs to lead with, if one was named."""

    @property
    def varied_keys(self) -> list[str]:
        """The keys that differ between the points."""
        return list(self.points[0].values)

    def run_keys(self) -> list[RunKey]:
        """Every run that the study asks for."""
        numbers = [point.number for point in self.points]
        labels: list[str | None] = [*self.policies]
        if self.extras.lower_bounds:
            labels.append(None)
        return [RunKey(*key) for key in itertools.product(numbers, self.seeds, labels)]

    def with_runs(self, runs: int) -> "Study":
        """The same study with so many seeds, from the same first one."""
        return replace(self, seeds=range(self.seeds.start, self.seeds.start + runs))


def design_study(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    policies: Policies,
    runs: int,
    seed: int,
    extras: Extras,
) -> Study:
    """A checked study. Without policies, it has the usual ones."""
    first = whole_number("the seed", seed)
    grid = _grid(vary)
    enforce("runs", math.prod(map(len, grid.values())), "the number of runs")
    points = _points(scenario, grid)
    count = whole_number("the number of runs", runs, least=1)
    if policies is None:
        policies = _usual_policies(points)
    specs = _specs(policies)
    enforce("runs", len(points) * count * len(specs), "the number of runs")
    _check_policies(specs, points)
    return Study(points, specs, range(first, first + count), extras)


def _usual_policies(points: list[Point]) -> list[str]:
    """The baselines, and the planners that suit the scenario."""
    systems = [point.scenario.system for point in points]
    names = list(_DEFAULT_POLICIES)
    if any(system.has_graphs or system.has_pins for system in systems):
        names[-2:] = ["heft", "online"]
    has_cap = all(
        s.cap_rate and (s.forward_rate or all(c.cpu_rate for c in s.caps)) for s in systems
    )
    if not has_cap:
        names.remove("cap-only")
    return names


def _check_policies(specs: Mapping[str, PolicySpec], points: list[Point]) -> None:
    """Refuse a wrong option now, and not once per run."""
    for name in points[0].options:
        check_option(name, specs.values())
    settings = [point.options for point in points if point.options] or [{}]
    for spec in specs.values():
        for options in settings:
            with_options(spec, options).fresh()


def _grid(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError("give the varied keys as a dictionary, as in {'tasks.per_user': [2, 4]}")
    grid = {}
    for key, values in vary.items():
        if key in SECTIONS:
            raise InputError(f"{key} is a section. Vary its keys, each as {key}.KEY.")
        if key.startswith(("policy", "study.")):
            check_varied_key(key)
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        grid[key] = list(values) if is_list else []
        if not grid[key]:
            raise InputError(f"{key} needs a list of values to be varied over, not {values!r}")
    return grid


def _points(source: ScenarioSource, grid: Mapping[str, list[Any]]) -> list[Point]:
    """A point for each combination of the values."""
    rows = itertools.product(*grid.values())
    named_rows = itertools.product(*map(with_names, grid.values()))
    points: list[Point] = []
    for row, names in zip(rows, named_rows):
        given = dict(zip(grid, row))
        scenario = load(source, scenario_values(given))
        values = {key: shown_value(scenario, key, name) for key, name in zip(grid, names)}
        points.append(Point(values, scenario, option_values(given), len(points)))
    if len({tuple(point.values.values()) for point in points}) < len(points):
        raise InputError("a varied key has the same value twice")
    return points


def _specs(policies: Policies) -> dict[str, PolicySpec]:
    if isinstance(policies, Mapping):
        specs = [replace(policy_spec(p), label=str(label)) for label, p in policies.items()]
    elif isinstance(policies, str):
        specs = list(map(policy_spec, split_policies(policies)))
    else:
        specs = list(map(policy_spec, [policies] if callable(policies) else policies or ()))
    labels = [spec.label for spec in specs]
    if not labels:
        raise InputError("name at least one policy")
    if len(set(labels)) < len(labels):
        raise InputError(
            f"two policies are called {max(labels, key=labels.count)!r}. "
            "Drop one, or pass a dictionary that gives each its own label."
        )
    return dict(zip(labels, specs))
