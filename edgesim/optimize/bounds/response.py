"""A lower bound on the response cost of every policy. docs/online.md has the proof."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from edgesim.model.cost import durations, energy, is_late, usage
from edgesim.model.instants import ROUNDING, has_reached
from edgesim.model.signal import Signal
from edgesim.model.system import SHARED_STAGES, System
from edgesim.model.task import Task
from edgesim.model.work import CLOUD_CPU, DOWNLINK, ROUTE_INDICES, STAGES, UPLINK, task_work
from edgesim.optimize.bounds.slot_prices import Choices, Floats, priced_bound
from edgesim.world.world import World

_PIECE_TASKS, _PIECE_TASKS_A_USER = 400, 8
_MOST_RATE_CHANGES = 200


def response_lower_bound(world: World, warmup: float) -> float:
    """For the tasks that arrive from `warmup` on. Pieces of the run are bounded one by one."""
    tasks = (task for task in world.tasks() if has_reached(task.arrival, warmup))
    size, total = max(_PIECE_TASKS, _PIECE_TASKS_A_USER * len(world.system.users)), 0.0
    system, servers = _as_one_cell(world.system)
    while piece := list(itertools.islice(tasks, size)):
        total += priced_bound(_Piece(world, system, servers, piece).choices())
    return total


def _as_one_cell(system: System) -> tuple[System, dict[int, float]]:
    """A system that is nowhere slower, with one server of each shared stage; and how many it has.

    All CAPs become one pool of the fastest core, and all bands one of the widest. Each user has its
    strongest signal.
    """
    caps, users, where = system.caps, system.users, system.start
    best = replace(system.best_cap, cpu_rate=max(cap.cpu_rate / cap.cores for cap in caps))
    totals = np.sum([cap.capacity for cap in caps], axis=0)
    servers = {
        stage: total / one if 0 < one < math.inf else 1.0
        for stage, total, one in zip(SHARED_STAGES, totals, best.capacity)
    }
    if where.coverage and caps[1:]:
        everyone = np.arange(len(caps))
        snr = np.array(
            [where.snr_db(np.array([user]), everyone).max() for user in range(len(users))]
        )
        users = tuple(
            map(system.with_efficiency, users, *where.coverage.efficiencies(slice(None), snr).T)
        )
    users = tuple(system.with_best_logs(device, user) for user, device in enumerate(users))
    return system.cell(best, users), servers


class _Piece:
    def __init__(
        self, world: World, system: System, servers: dict[int, float], tasks: list[Task]
    ) -> None:
        self._world, self._system, self._shared_servers = world, system, servers
        columns: Any = zip(*tasks)
        self._tasks: Any = Task._make(map(np.array, columns))
        self._devices: Any = system.devices(np.array([task.user for task in tasks]))
        self._release: Floats = np.array([task.arrival for task in tasks], float)
        if world.rules.trigger == "period":
            ticks = np.ceil(self._release / world.rules.period * (1 - 2 * ROUNDING))
            self._release = np.maximum(self._release, ticks * world.rules.period)

    def choices(self) -> Choices:
        options = [self._option(site) for site in self._system.sites]
        if self._world.rules.drop_late:
            options.append(self._drop(options[0]))
        return Choices._make(np.stack(np.broadcast_arrays(*column), 1) for column in zip(*options))

    def _drop(self, like: Choices) -> Choices:
        """A dropped task has waited for its whole deadline, and may have spent nothing."""
        deadline = self._tasks.deadline
        waited = self._devices.delay_weight * np.where(deadline < math.inf, deadline, 0.0)
        cost = np.where(deadline < math.inf, waited + self._system.miss_penalty, math.inf)
        return like._replace(cost=cost, seconds=np.zeros(len(cost)))

    def _option(self, site: str) -> Choices:
        system, tasks, stages = self._system, self._tasks, ROUTE_INDICES[site]
        work, (least, steady) = task_work(tasks, site), self._least_seconds(site)
        airtime: Any = (
            (steady[UPLINK], steady[DOWNLINK]) if system.radio_energy == "power" else None
        )
        charge = sum(energy(self._devices, work, airtime)) + usage(
            system, tasks, site, self._world.system.best_cap
        )
        hops = [least[stage] + system.latencies[stage] for stage in stages]
        *readies, end = np.cumsum([self._release, *hops], 0)
        is_possible = np.isfinite(end)
        waited = self._devices.delay_weight * np.where(is_possible, end - tasks.arrival, 0.0)
        is_missed = is_late(tasks.arrival, tasks.deadline, end * (1 - 10 * ROUNDING))
        cost = np.where(is_possible, charge + waited + system.miss_penalty * is_missed, math.inf)

        servers = np.array([self._servers(stage) for stage in stages])
        owners = np.array([tasks.user * (stage not in SHARED_STAGES) for stage in stages])
        seconds = np.array([steady[stage] for stage in stages])
        loads = [np.bincount(owner, own)[owner] for owner, own in zip(owners, seconds)]
        step = np.argmax(np.array(loads) / servers[:, None], 0)  # only the busiest is priced
        at, kind = (step, np.arange(len(step))), np.array(stages)[step]
        resource = owners[at] * len(STAGES) + kind
        weight, ready = self._devices.delay_weight, np.array(readies)[at]
        return Choices(cost, weight, ready, seconds[at], resource, kind, servers[step])

    def _servers(self, stage: int) -> float:
        if stage in SHARED_STAGES:
            return self._shared_servers[stage]
        return min(self._system.cloud_parallel, len(self._release)) if stage == CLOUD_CPU else 1

    def _least_seconds(self, site: str) -> tuple[list[Floats], list[Floats]]:
        """By stage, with the whole capacity: from when the work is ready, and whenever it is done.

        A link that varies may be much faster than its mean, so only an upload has a least time.
        """
        system, tasks, conditions = self._system, self._tasks, self._world.conditions
        rates = system.device_rates(self._devices, system.capacity)
        nothing = np.zeros(len(self._release))
        steady = [
            durations(work + nothing, rate) for work, rate in zip(task_work(tasks, site), rates)
        ]
        least = [seconds.copy() for seconds in steady]
        if conditions.vary and site != "local":
            for row, user in enumerate(tasks.user.tolist()):
                signal = conditions.signal(user, UPLINK)
                if signal and conditions.may_exceed_mean(user, UPLINK):
                    seconds = least[UPLINK][row] * (not self._world.system.is_network)
                    least[UPLINK][row] = _time_for(signal, self._release[row], seconds)
                    steady[UPLINK][row] = 0.0
                if conditions.may_exceed_mean(user, DOWNLINK):
                    least[DOWNLINK][row] = steady[DOWNLINK][row] = 0.0
        return least, steady


def _time_for(signal: Signal, start: float, mean_seconds: float) -> float:
    """How long work takes from `start` at a varying rate, or less if that is very long."""
    time, left = start, mean_seconds
    for _ in range(_MOST_RATE_CHANGES if left else 0):
        factor, until = signal.at(time)
        if factor and left <= factor * (until - time):
            return time + left / factor - start
        if until == math.inf:
            return math.inf
        time, left = until, left - factor * (until - time)
    return time - start
