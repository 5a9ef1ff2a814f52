"""The steps that take a task to its site and back. Every route is built here.

A step asks one resource for some work. The engine, the forecasts and the bounds all follow these
routes, and none of them has a list of stages of its own.
"""

from collections.abc import Callable, Sequence
from operator import itemgetter, mul
from typing import NamedTuple

from edgesim.basics.errors import InputError
from edgesim.model.task import Task

SITES = ("local", "cap", "cloud")


def word_of(site: str) -> str:
    """The one of `SITES` that a site belongs to: "cap" for "cap:NAME"."""
    if site in SITES:
        return site
    return "cap"


class Place(NamedTuple):
    """Where a task runs or data lies: the user's device, a CAP or the cloud."""

    site: str
    cap: int | None = None
    """The index of the CAP."""


ON_DEVICE = Place("local")
IN_CLOUD = Place("cloud")


class Step(NamedTuple):
    """One request for service on a route."""

    stage: str
    """Its name in `run.spans` and in the summary."""
    resource: str
    """The name of the resource that serves it."""
    cap: int | None = None
    """The CAP that it is at. A step that forwards is left out if its user is attached there."""
    scale: float = 1.0
    """Its work for each bit that is carried or cycle that is run. A mere check has 0."""


def at(resource: str, cap: int | None = None) -> Step:
    """The usual step, which has the name of its resource."""
    return Step(resource, resource, cap)


class Way:
    """Some steps in a row."""

    def __init__(self, steps: Sequence[Step], all_stages: Sequence[str]) -> None:
        self.steps = tuple(steps)
        self.stages = tuple(_code(step, all_stages) for step in steps)
        """The index of each step's stage among all."""


def _code(step: Step, all_stages: Sequence[str]) -> int:
    if not step.scale:  # a check has no span
        return len(all_stages)
    if step.stage not in all_stages:
        raise InputError(f"a route has the stage {step.stage!r}, but its router's `stages` do not")
    return all_stages.index(step.stage)


class Route(Way):
    """The steps of a whole task: its input's way to a place, its run, and its output's way back."""

    def __init__(
        self, there: list[Step], run: list[Step], back: list[Step], all_stages: Sequence[str]
    ) -> None:
        super().__init__([*there, *run, *back], all_stages)
        self.sizes = (
            *["input_bits"] * len(there),
            *["cycles"] * len(run),
            *["output_bits"] * len(back),
        )
        """For each step, the field of a task that its work goes by."""
        self._scales = [step.scale for step in self.steps]
        self._sizes_of = _getter([Task._fields.index(size) for size in self.sizes])
        self.work: Callable[[Task], tuple[float, ...]] = self._scaled_work
        """Gives a task's work at each step."""
        if set(self._scales) == {1.0}:
            self.work = self._sizes_of  # it runs for every task

    def _scaled_work(self, task: Task) -> tuple[float, ...]:
        return tuple(map(mul, self._sizes_of(task), self._scales))


def _getter(fields: list[int]) -> Callable[[Task], tuple[float, ...]]:
    if len(fields) == 1:  # with one index, itemgetter would give a bare value
        return itemgetter(slice(fields[0], fields[0] + 1))
    return itemgetter(*fields)


class Router:
    """Builds the routes of a system. A subclass may add steps, and then names them in `stages`."""

    stages: tuple[str, ...] = (
        *("local_cpu", "uplink", "cap_cpu", "backhaul_out", "cloud_cpu", "backhaul_back"),
        *("downlink", "forward_out", "forward_back"),
    )
    """All that a span can be of."""

    def __init__(self, has_several_caps: bool = False, caps_may_refuse: bool = False) -> None:
        self._has_several_caps = has_several_caps
        self._caps_may_refuse = caps_may_refuse
        self._routes: dict[Place, Route] = {}
        self._ways: dict[tuple[Place | None, Place], Way] = {}

    def route(self, place: Place) -> Route:
        """The route of an independent task that runs at a place."""
        if place not in self._routes:
            there = self.transfer(ON_DEVICE, place)
            back = self.transfer(place, ON_DEVICE)
            self._routes[place] = Route(there, self.execution(place), back, self.stages)
        return self._routes[place]

    def way(self, origin: Place | None, target: Place) -> Way:
        """A graph's transfer between two places; or with no origin, the run of one of its tasks."""
        if (origin, target) not in self._ways:
            steps = self.execution(target) if origin is None else self.transfer(origin, target)
            self._ways[origin, target] = Way(steps, self.stages)
        return self._ways[origin, target]

    def execution(self, place: Place) -> list[Step]:
        """The steps that run a task whose input is at a place."""
        if place == ON_DEVICE:
            return [at("local_cpu")]
        if place == IN_CLOUD:
            return [at("cloud_cpu")]
        cpu = at("cap_cpu", place.cap)
        if not self._caps_may_refuse:
            return [cpu]
        enter = Step("cap_entrance", "cap_entrance", place.cap, scale=0.0)
        leave = Step("cap_exit", "cap_exit", place.cap, scale=0.0)
        return [enter, cpu, leave]

    def transfer(self, origin: Place, target: Place) -> list[Step]:
        """The steps that carry data from one place to another."""
        if origin == target:
            return []
        match origin.site, target.site:
            case "local", "cap":
                return [at("uplink"), *self._forwarding("forward_out", target.cap)]
            case "local", "cloud":
                return [at("uplink"), at("backhaul_out")]
            case "cap", "local":
                return [*self._forwarding("forward_back", origin.cap), at("downlink")]
            case "cap", "cap":
                return [at("forward_out")]
            case "cap", "cloud":
                return [at("backhaul_out")]
            case "cloud", "cap":
                return [at("backhaul_back")]
        return [at("backhaul_back"), at("downlink")]

    def settling_order(self, has_edges: bool) -> tuple[str, ...]:
        """The resources in an order in which each line chooses after those that feed it.

        Along a graph's edges, any link may feed any CPU.
        """
        cpus = ("cap_entrance", "cap_cpu", "cloud_cpu", "local_cpu")
        along_a_task = (
            *("local_cpu", "uplink", "forward_out", "cap_entrance", "cap_cpu", "backhaul_out"),
            *("cloud_cpu", "backhaul_back", "forward_back", "downlink"),
        )
        if has_edges:
            return tuple(sorted(along_a_task, key=cpus.__contains__))
        return along_a_task

    def _forwarding(self, link: str, cap: int | None) -> list[Step]:
        if self._has_several_caps:
            return [at(link, cap)]
        return []
