"""The runs that an experiment consists of: points × seeds × policies."""

import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce
from edgesim.basics.randomness import whole_number
from edgesim.experiments.varied import shown_value, with_names
from edgesim.policy.registry import PolicySource, PolicySpec, policy_spec, split_policies
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import SECTIONS

Policies = str | Iterable[PolicySource] | Mapping[str, PolicySource] | None
"""Names or callables; a dictionary gives each a label."""

_DEFAULT_POLICIES: tuple[str, ...] = (
    "local-only",
    "cloud-only",
    "cap-only",
    "random",
    "mumto",
    "mumto-c",
)


class Point(NamedTuple):
    values: dict[str, Any]
    """The varied keys: numbers in base units, and anything else as text."""
    scenario: Scenario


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
    points: list[Point]
    policies: dict[str, PolicySpec]
    seeds: range
    extras: Extras
    measure: str | None = None
    """The column of the runs to lead with, if one was named."""

    def keys(self) -> list[RunKey]:
        labels = [*self.policies, *[None] * self.extras.lower_bounds]
        return list(
            map(RunKey._make, itertools.product(range(len(self.points)), self.seeds, labels))
        )


def design_study(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    policies: Policies,
    runs: int,
    seed: int,
    extras: Extras,
) -> Study:
    first = whole_number("the seed", seed)
    count = whole_number("the number of runs", runs, least=1)
    grid = _grid(vary)
    specs = None if policies is None else _specs(policies)
    total = math.prod(map(len, grid.values())) * count * len(specs or _DEFAULT_POLICIES)
    enforce("runs", total, "the number of runs")
    points = _points(scenario, grid)
    if len({repr(point.values) for point in points}) < len(points):
        raise InputError("a varied key has the same value twice")
    systems = [point.scenario.system for point in points]
    has_cap = all(
        s.cap_rate and (s.forward_rate or all(c.cpu_rate for c in s.caps)) for s in systems
    )
    usual = _DEFAULT_POLICIES
    if any(system.has_graphs or system.has_pins for system in systems):
        usual = (*usual[:-2], "heft", "online")
    specs = specs or _specs([name for name in usual if has_cap or name != "cap-only"])
    return Study(points, specs, range(first, first + count), extras)


def _grid(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    if not isinstance(vary, Mapping):
        raise InputError("give the varied keys as a dictionary, as in {'tasks.per_user': [2, 4]}")
    grid = {}
    for key, values in vary.items():
        if key in SECTIONS:
            raise InputError(f"{key} is a section. Vary its keys, each as {key}.KEY.")
        is_list = isinstance(values, Iterable) and not isinstance(values, str | Mapping)
        grid[key] = list(values) if is_list else []
        if not grid[key]:
            raise InputError(f"{key} needs a list of values to be varied over, not {values!r}")
    return grid


def _points(source: ScenarioSource, grid: Mapping[str, list[Any]]) -> list[Point]:
    """A point for each combination of the values."""
    rows = itertools.product(*grid.values())
    named_rows = itertools.product(*map(with_names, grid.values()))
    points = []
    for row, names in zip(rows, named_rows):
        scenario = load(source, dict(zip(grid, row)))
        values = {key: shown_value(scenario, key, name) for key, name in zip(grid, names)}
        points.append(Point(values, scenario))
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
    for spec in specs:
        spec.fresh()  # a wrong option is refused now, not once per run
    return dict(zip(labels, specs))
