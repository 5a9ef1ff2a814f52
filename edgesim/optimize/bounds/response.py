"""A lower bound on the response cost of every policy. docs/online.md has the proof."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from edgesim.model.cost import durations, is_late, tariff, usage
from edgesim.model.instants import ROUNDING, has_reached
from edgesim.model.signal import Signal
from edgesim.model.system import System, User
from edgesim.model.task import Task
from edgesim.model.work import DOWNLINK, UPLINK
from edgesim.optimize.bounds.alone import TasksAlone
from edgesim.optimize.bounds.best_case import (
    Demand,
    Way,
    best_rates,
    latencies,
    routes_to,
    shared_servers,
)
from edgesim.optimize.bounds.slot_prices import Choices, Floats, priced_bound
from edgesim.world.world import World

_PIECE_TASKS = 400
_PIECE_TASKS_A_USER = 8
_MOST_RATE_CHANGES = 200
_RADIO_LINKS = {"uplink": UPLINK, "downlink": DOWNLINK}


def response_lower_bound(world: World, warmup: float) -> float:
    """The least response cost of the tasks that arrive from `warmup` on.

    Pieces of the run are bounded one by one.
    """
    system = world.system
    best_cell = system.cell(system.best_cap, _at_strongest_signal(system))
    tasks = (task for task in world.tasks() if has_reached(task.arrival, warmup))
    size = max(_PIECE_TASKS, _PIECE_TASKS_A_USER * len(system.users))
    total = 0.0
    while piece := list(itertools.islice(tasks, size)):
        total += _Piece(world, best_cell, piece).bound()
    return total


def _at_strongest_signal(system: System) -> tuple[User, ...]:
    """Each user, with links that are as efficient as at any CAP, unless they are physical."""
    devices = system.users
    where = system.start
    if where.coverage and len(system.caps) > 1 and not system.physics:
        caps = np.arange(len(system.caps))
        snr_db = [where.snr_db(np.array([user]), caps).max() for user in range(len(devices))]
        uplinks, downlinks = where.coverage.efficiencies(slice(None), np.array(snr_db)).T
        devices = tuple(map(system.with_efficiency, devices, uplinks, downlinks))
    return tuple(system.with_best_logs(device, user) for user, device in enumerate(devices))


class _Visit(NamedTuple):
    """One step of a route at its best, with a value for each task."""

    resource: str
    work: Floats
    ready: Floats
    """No task reaches the step sooner."""
    seconds: Floats
    """The least time that it needs of one server, whenever it is served."""
    end: Floats
    """No task is past the step sooner."""


class _Piece:
    """Some tasks of a run, as arrays, and the options that each of them has."""

    def __init__(self, world: World, best_cell: System, tasks: list[Task]) -> None:
        self._world = world
        self._best_cell = best_cell
        columns: Any = zip(*tasks)
        arrays: Any = Task._make(map(np.array, columns))
        self._tasks = arrays
        self._devices: Any = best_cell.devices(self._tasks.user)
        self._rates = best_rates(world.system, self._devices)
        self._latencies = latencies(world.system)
        self._shared_servers = shared_servers(world.system)
        self._release: Floats = self._tasks.arrival.astype(float)
        if world.rules.is_periodic:
            ticks = np.ceil(self._release / world.rules.period * (1 - 2 * ROUNDING))
            self._release = np.maximum(self._release, ticks * world.rules.period)

    def bound(self) -> float:
        """The least response cost of these tasks.

        Prices for waiting need each task's work to be fixed. A plan that can slow a task down or
        split it leaves only what each costs alone.
        """
        system = self._world.system
        if not (system.scales_cpu_rates or system.physics or system.is_divisible):
            return priced_bound(self.choices())
        alone = TasksAlone(self._world, self._best_cell, self._tasks, self._release)
        costs = np.minimum(alone.least_costs(), self._cost_of_giving_up())
        if system.caps_may_refuse:
            costs = np.minimum(costs, system.miss_penalty)
        return float(costs.sum())

    def choices(self) -> Choices:
        """Every way in which a task can leave the system."""
        system = self._world.system
        options = []
        for site in system.sites:
            for route in sorted(routes_to(system.router, len(system.caps), site)):
                options.extend(self._options_on(route, site))
        if self._world.rules.drop_late or system.may_refuse or system.batteries:
            cost = self._cost_of_giving_up()
            options.append(options[0]._replace(cost=cost, seconds=np.zeros(len(cost))))
        columns = [np.stack(np.broadcast_arrays(*column), 1) for column in zip(*options)]
        return Choices._make(columns)

    def _options_on(self, route: Way, site: str) -> list[Choices]:
        """To finish a route, or to be refused at a CAP's entrance on it."""
        visits = self._visits(route)
        deadline_missed = is_late(
            self._tasks.arrival, self._tasks.deadline, visits[-1].end * (1 - 10 * ROUNDING)
        )
        options = [self._option(site, visits, deadline_missed)]
        for index, step in enumerate(route):
            if step.resource == "cap_entrance":
                options.append(self._option(site, visits[: index + 1], has_missed=True))
        return options

    def _cost_of_giving_up(self) -> Floats:
        """The least that each task costs if it is dropped or lost. It may have spent nothing.

        A plan or an empty battery can end it at once, and else it waits for its whole deadline.
        """
        system = self._world.system
        if system.may_refuse or system.batteries:
            return np.full(len(self._release), float(system.miss_penalty))
        has_deadline = (self._tasks.deadline < math.inf) & self._world.rules.drop_late
        waited = np.where(has_deadline, self._tasks.deadline, 0.0)
        cost = self._devices.delay_weight * waited + system.miss_penalty
        return np.where(has_deadline, cost, math.inf)

    def _option(self, site: str, visits: list[_Visit], has_missed: Any) -> Choices:
        """The option to leave after some steps. Only the busiest of them is priced."""
        tasks = self._tasks
        cost = self._cost_alone(site, visits, has_missed)
        kinds = list(self._rates)
        served = [visit for visit in visits if visit.resource in self._rates]

        counts = np.array([self._server_count(visit.resource) for visit in served])
        owners = np.array([self._owners(visit.resource) for visit in served])
        seconds = np.array([visit.seconds for visit in served])
        ready = np.array([visit.ready for visit in served])
        loads = np.array([np.bincount(owner, own)[owner] for owner, own in zip(owners, seconds)])
        busiest = np.argmax(loads / counts[:, None], 0)

        rows = np.arange(len(tasks.user))
        kind = np.array([kinds.index(visit.resource) for visit in served])[busiest]
        return Choices(
            cost=cost,
            weight=self._devices.delay_weight,
            ready=ready[busiest, rows],
            seconds=seconds[busiest, rows],
            resource=owners[busiest, rows] * len(kinds) + kind,
            kind=kind,
            servers=counts[busiest],
        )

    def _cost_alone(self, site: str, visits: list[_Visit], has_missed: Any) -> Floats:
        """The response cost of each task if it never waits, and infinite if it never ends."""
        system = self._world.system
        charge = 0.0
        for visit in visits:
            prices = tariff(self._devices, visit.resource, system.radio_energy == "power")
            if prices is not None:
                charge += prices.joules(visit.work, visit.seconds)
        charge += usage(self._best_cell, self._tasks, site)

        end = visits[-1].end
        is_possible = np.isfinite(end)
        seconds = np.where(is_possible, end - self._tasks.arrival, 0.0)
        cost = charge + self._devices.delay_weight * seconds + system.miss_penalty * has_missed
        return np.where(is_possible, cost, math.inf)

    def _server_count(self, resource: str) -> float:
        """How many tasks one copy of a resource can serve at its best rate at once."""
        if resource in self._shared_servers:
            return self._shared_servers[resource]
        if resource == "cloud_cpu":  # cloud.parallel may be infinite
            return min(self._world.system.cloud_parallel, len(self._release))
        return 1

    def _owners(self, resource: str) -> Any:
        """For each task, which copy of a resource it uses: its user's, or the only one."""
        if resource in self._shared_servers:
            return np.zeros_like(self._tasks.user)
        return self._tasks.user

    def _visits(self, route: Way) -> list[_Visit]:
        visits = []
        ready = self._release
        for step in route:
            visits.append(self._visit(step, ready))
            ready = visits[-1].end
        return visits

    def _visit(self, step: Demand, ready: Floats) -> _Visit:
        work = getattr(self._tasks, step.size) * step.scale
        if step.resource not in self._rates:
            return _Visit(step.resource, work, ready, np.zeros(len(ready)), ready)
        seconds = durations(work, self._rates[step.resource])
        from_ready = seconds
        if step.resource in _RADIO_LINKS and self._world.conditions.vary:
            seconds, from_ready = self._on_varying_link(step.resource, ready, seconds)
        latency = self._latencies.get(step.resource, 0.0)
        return _Visit(step.resource, work, ready, seconds, ready + (from_ready + latency))

    def _on_varying_link(
        self, resource: str, ready: Floats, mean_seconds: Floats
    ) -> tuple[Floats, Floats]:
        """The least seconds on a radio link: whenever a task is served, and from when it is ready.

        A link that varies may be much faster than its mean, so the former is 0. The latter is
        worked out for an upload, if there is only one CAP whose channel it can have.
        """
        conditions = self._world.conditions
        link = _RADIO_LINKS[resource]
        follows_channel = link == UPLINK and not self._world.system.is_network
        whenever = mean_seconds.copy()
        from_ready = mean_seconds.copy()
        for row, user in enumerate(self._tasks.user.tolist()):
            if not conditions.may_exceed_mean(user, link):
                continue
            whenever[row] = 0.0
            from_ready[row] = 0.0
            if follows_channel and ready[row] < math.inf:
                signal = conditions.signal(user, link)
                assert signal is not None
                from_ready[row] = _time_for(signal, ready[row], mean_seconds[row])
        return whenever, from_ready


def _time_for(signal: Signal, start: float, mean_seconds: float) -> float:
    """How long work takes from `start` at a varying rate, or less if that is very long."""
    if not mean_seconds:
        return 0.0
    time = start
    left = mean_seconds
    for _ in range(_MOST_RATE_CHANGES):
        factor, until = signal.at(time)
        if factor and left <= factor * (until - time):
            return time + left / factor - start
        if until == math.inf:
            return math.inf
        left -= factor * (until - time)
        time = until
    return time - start
