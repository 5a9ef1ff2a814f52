"""The stations on a task's way, with the backlog and the rates that a batch shows."""

import math
from collections.abc import Hashable
from statistics import fmean

import numpy as np

from edgesim.model.batch import MEAN_SPEEDS, Batch
from edgesim.model.system import SHARED_STAGES, Shares
from edgesim.model.task import Task
from edgesim.model.work import (
    CAP_CPU,
    CLOUD_CPU,
    DOWNLINK,
    FORWARD_BACK,
    FORWARD_OUT,
    ROUTE_INDICES,
    UPLINK,
)
from edgesim.optimize.allocation.shares import split_band
from edgesim.optimize.forecast.experience import Experience, urgency
from edgesim.optimize.forecast.lines import Line, SharedLine

_PRESENT_CHANNEL = 0.2  # its weight against the mean, to which it returns
_MOST_SERVERS, _SAMPLE = 1e6, 200

Leg = tuple[int, Line, float, float, float]
"""A stage, its line, its seconds per bit or cycle, the seconds until it is up, and its latency."""


class Stations:
    """Lines are made when they are first asked for, so other cells cost nothing."""

    def __init__(self, batch: Batch, seen: Experience, lead: float) -> None:
        self._batch, self._system, self.seen, self._lead = batch, batch.system, seen, lead
        self._tasks_in: dict[int, list[Task]] = {}
        """By CAP, the batch's tasks from its own users."""
        for task in batch.tasks:
            self._tasks_in.setdefault(batch.cap_of(task.user), []).append(task)
        self._legs: dict[int, list[Leg]] = {}
        self._away: dict[tuple[int, int], Leg] = {}
        self._cpus: dict[int, SharedLine] = {}
        self._bands: dict[int, tuple[Shares, SharedLine, SharedLine]] = {}

    def legs(self, user: int) -> list[Leg]:
        """By stage, in the user's own cell."""
        return self._legs.get(user) or self._own_legs(user)

    def route(self, user: int, site: str) -> list[Leg]:
        legs = self._legs.get(user) or self._own_legs(user)
        if site in ROUTE_INDICES:
            return [legs[stage] for stage in ROUTE_INDICES[site]]
        if (cap := self._batch.cap_at(user, site)) == self._batch.cap_of(user):
            return self.route(user, "cap")
        out, back = self.forwarding(user)
        return [legs[UPLINK], out, self.guest_cpu(user, cap), back, legs[DOWNLINK]]

    def _common(self, cap: int) -> tuple[float, float, float]:
        """What every shared line of a cell is told: the time, the lead and a task's urgency."""
        tasks = self._tasks_in.get(cap) or self._batch.tasks
        return self._batch.now, self._lead, urgency(self._system, tasks[0]) if tasks else 0.0

    def cpu(self, cap: int) -> SharedLine:
        if cap not in self._cpus:
            server, load = self._system.caps[cap], self._batch.cap_loads[cap]
            flow = self.seen.flows[CAP_CPU, cap]
            line = self._cpus[cap] = SharedLine(
                self._system.cap_sharing, server.cores, flow, *self._common(cap)
            )
            if load.cycles:
                line.seconds, line.users, line.tasks = (
                    load.cycles / server.cpu_rate,
                    load.users,
                    load.tasks,
                )
        return self._cpus[cap]

    def queued(self, cap: int) -> float:
        """The seconds of work at a CAP's CPU, without making its line."""
        if cap in self._cpus:
            return self._cpus[cap].seconds
        return float(self._batch.cap_loads[cap].cycles / self._system.caps[cap].cpu_rate)

    def band(self, cap: int) -> tuple[Shares, SharedLine, SharedLine]:
        """A cell's capacities, with the lines of its uplinks and downlinks."""
        if cap in self._bands:
            return self._bands[cap]
        batch, system, flows = self._batch, self._system, self.seen.flows
        up = SharedLine(system.radio_sharing, 1, flows[UPLINK, cap], *self._common(cap))
        down = SharedLine(system.radio_sharing, 1, flows[DOWNLINK, cap], *self._common(cap))
        if system.radio_energy == "power":
            members = np.flatnonzero(batch.where.attached == cap)[:_SAMPLE]
            some = [system.users[user] for user in members] or system.users[:1]
            up.power = fmean(user.tx_power for user in some)
            down.power = fmean(user.rx_power for user in some)
        if system.radio_sharing == "equal":  # a count is enough, and costs no look at each user
            capacity, load = system.caps[cap].capacity, batch.cap_loads[cap]
            for line, busy in ((up, load.uplinks), (down, load.downlinks)):
                if busy and line.flow.tasks:
                    line.users = line.tasks = busy
                    line.seconds = busy * line.flow.seconds / line.flow.tasks
        else:
            capacity = self._as_a_plan_splits_it(cap)
            users = batch.network.cell_users[cap] if batch.network else batch.backlog.entries()
            for user in [user for user in users if batch.cap_of(user) == cap]:
                work, rates = batch.backlog[user], system.device_rates(batch.device(user), capacity)
                for line, stage in ((up, UPLINK), (down, DOWNLINK)):
                    if work[stage]:
                        line.seconds += work[stage] / rates[stage]
                        line.users = line.tasks = line.users + 1
        self._bands[cap] = capacity, up, down
        return capacity, up, down

    def _as_a_plan_splits_it(self, cap: int) -> Shares:
        server, tasks = self._system.caps[cap], self._tasks_in.get(cap, [])[:_SAMPLE]
        up = math.sqrt(sum([task.input_bits + task.edge_bits / 4 for task in tasks]))
        down = math.sqrt(sum([task.output_bits + task.edge_bits / 4 for task in tasks]))
        up, down = split_band(server, up + 0.01 * down + 1e-9, down + 0.01 * up + 1e-9)
        return Shares(up, down, server.cpu_rate)

    def _own_legs(self, user: int) -> list[Leg]:
        batch, system, home = self._batch, self._system, self._batch.cap_of(user)
        capacity, up, down = self.band(home)
        rates, pauses = (
            list(system.device_rates(batch.device(user), capacity)),
            [0.0] * len(MEAN_SPEEDS),
        )
        if (speeds := batch.speeds[user]) != MEAN_SPEEDS or self.seen.outages:
            for stage, speed in enumerate(speeds):
                owner = home if stage == CAP_CPU else None if stage == CLOUD_CPU else user
                factor, pauses[stage] = self._outlook(stage, owner, speed)
                rates[stage] *= factor
        parallel, backlog = min(system.cloud_parallel, _MOST_SERVERS), batch.backlog[user]
        rates[CLOUD_CPU] *= parallel
        if batch.network and backlog.cap_cpu:
            backlog = backlog._replace(cap_cpu=batch.network.at_caps[user].cycles.get(home, 0.0))
        flows, now, lead, legs = self.seen.flows, batch.now, self._lead, []
        for stage, (work, rate, pause, latency) in enumerate(
            zip(backlog, rates, pauses, system.latencies)
        ):
            pace = rate and 1 / rate
            line: Line
            if stage in SHARED_STAGES:
                line = shared = (
                    up if stage == UPLINK else down if stage == DOWNLINK else self.cpu(home)
                )
                shared.note(user, work * pace)
            else:
                servers = parallel if stage == CLOUD_CPU else 1
                line = Line(work * pace, servers, flows[stage, user], now, lead)
            legs.append((stage, line, pace, pause, latency))
        self._legs[user] = legs
        return legs

    def _outlook(self, stage: int, owner: Hashable, speed: float) -> tuple[float, float]:
        """A factor on a station's rate, and the seconds until it is up."""
        outages = self.seen.outages[stage]
        outages.observe(owner, self._batch.now, not speed)
        if not speed:
            return 1.0, outages.pause
        return outages.availability * (1 + _PRESENT_CHANNEL * (speed - 1)), 0.0

    def guest_cpu(self, user: int, cap: int) -> Leg:
        if (user, cap) not in self._away:
            batch, line, rate = self._batch, self.cpu(cap), self._system.caps[cap].cpu_rate
            factor, pause = 1.0, 0.0
            if (speed := batch.cap_speed(cap)) != 1 or self.seen.outages:
                factor, pause = self._outlook(CAP_CPU, cap, speed)
            pace = 1 / (rate * factor)
            has_work = batch.backlog[user].cap_cpu
            line.note(user, has_work and batch.cycles_at_caps(user, (), ()).get(cap, 0.0) * pace)
            self._away[user, cap] = CAP_CPU, line, pace, pause, 0.0
        return self._away[user, cap]

    def forwarding(self, user: int) -> tuple[Leg, Leg]:
        """The links out and back. Without forwarding they never come up."""
        batch, rate, away = self._batch, self._system.forward_rate, self._away
        if (user, -FORWARD_OUT) not in away:
            assert batch.network is not None
            is_busy = batch.backlog[user].cap_cpu or batch.backlog[user].downlink
            own = batch.network.at_caps[user] if is_busy else None
            works = (own.forward_out, own.forward_back) if own else (0.0, 0.0)
            pace, pause = (1 / rate, 0.0) if rate else (0.0, math.inf)
            for stage, work in zip((FORWARD_OUT, FORWARD_BACK), works):
                line = Line(work * pace, 1, self.seen.flows[stage, user], batch.now, self._lead)
                away[user, -stage] = stage, line, pace, pause, self._system.forward_latency
        return away[user, -FORWARD_OUT], away[user, -FORWARD_BACK]
