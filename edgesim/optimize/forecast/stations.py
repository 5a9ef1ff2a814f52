"""The stations on a task's way, with the backlog and the rates that a batch shows."""

import math

from edgesim.model.batch import MEAN_SPEEDS, Batch
from edgesim.model.routes import (
    CAP_CPU,
    CLOUD_CPU,
    DOWNLINK,
    ROUTE_INDICES,
    UPLINK,
    Work,
)
from edgesim.model.system import SHARED_STAGES, Shares
from edgesim.model.task import Task
from edgesim.optimize.allocation.shares import split_band
from edgesim.optimize.forecast.experience import Experience, urgency
from edgesim.optimize.forecast.lines import Line, SharedLine

_PRESENT_CHANNEL = 0.2  # its weight against the mean, to which it returns
_MOST_SERVERS = 1e6

Leg = tuple[int, Line, float, float, float]
"""A stage, its line, its seconds per bit or cycle, the seconds until it is up, and its latency."""


class Stations:
    def __init__(self, batch: Batch, seen: Experience, lead: float) -> None:
        self._batch, self._system, self._seen, self._lead = batch, batch.system, seen, lead
        self._legs: dict[int, list[Leg]] = {}
        self.capacity = self._capacity()
        self.shared = self._shared_lines()

    def route(self, task: Task, site: str) -> list[Leg]:
        legs = self._legs.get(task.user) or self._own_legs(task)
        return [legs[stage] for stage in ROUTE_INDICES[site]]

    def _capacity(self) -> Shares:
        """With the band split between the directions roughly as the plan will split it."""
        system, tasks = self._system, self._batch.tasks
        if system.radio_sharing == "equal":
            return system.capacity
        up = math.sqrt(sum([task.input_bits for task in tasks]))
        down = math.sqrt(sum([task.output_bits for task in tasks]))
        up, down = split_band(system, up + 0.01 * down + 1e-9, down + 0.01 * up + 1e-9)
        return Shares(up, down, system.cap_rate)

    def _shared_lines(self) -> dict[int, SharedLine]:
        batch, system, flows = self._batch, self._system, self._seen.flows
        (cap,), (load,) = system.caps, (batch.cap_loads[0],)
        common = batch.now, self._lead, urgency(system, batch.tasks[0]) if batch.tasks else 0.0
        up = SharedLine(system.radio_sharing, 1, flows[UPLINK], *common)
        down = SharedLine(system.radio_sharing, 1, flows[DOWNLINK], *common)
        cpu = SharedLine(system.cap_sharing, cap.cores, flows[CAP_CPU], *common)
        if load.cycles:
            cpu.seconds, cpu.users, cpu.tasks = load.cycles / cap.cpu_rate, load.users, load.tasks
        if system.radio_sharing == "equal":  # a count is enough, and costs no look at each user
            for line, busy in ((up, load.uplinks), (down, load.downlinks)):
                if busy and line.flow.tasks:
                    line.users = line.tasks = busy
                    line.seconds = busy * line.flow.seconds / line.flow.tasks
        else:
            for user, work in batch.backlog.entries().items():
                rates = system.rates(user, self.capacity)
                for line, stage in ((up, UPLINK), (down, DOWNLINK)):
                    if work[stage]:
                        line.seconds += work[stage] / rates[stage]
                        line.users = line.tasks = line.users + 1
        return {UPLINK: up, DOWNLINK: down, CAP_CPU: cpu}

    def _own_legs(self, task: Task) -> list[Leg]:
        batch, system, user = self._batch, self._system, task.user
        rates, pauses = list(system.rates(user, self.capacity)), [0.0] * len(MEAN_SPEEDS)
        if (speeds := batch.speeds[user]) != MEAN_SPEEDS or self._seen.outages:
            self._apply_speeds(user, speeds, rates, pauses)
        parallel = min(system.cloud_parallel, _MOST_SERVERS)
        rates[CLOUD_CPU] *= parallel
        flows, now, lead, legs = self._seen.flows, batch.now, self._lead, []
        states = zip(batch.backlog[user], rates, pauses, system.latencies)
        for stage, (work, rate, pause, latency) in enumerate(states):
            pace = rate and 1 / rate
            line: Line
            if stage in SHARED_STAGES:
                line = shared = self.shared[stage]
                shared.note(user, work * pace)
            else:
                servers = parallel if stage == CLOUD_CPU else 1
                line = Line(work * pace, servers, flows[user, stage], now, lead)
            legs.append((stage, line, pace, pause, latency))
        self._legs[user] = legs
        return legs

    def _apply_speeds(
        self, user: int, speeds: Work, rates: list[float], pauses: list[float]
    ) -> None:
        for stage, speed in enumerate(speeds):
            outages = self._seen.outages[stage]
            owner = None if stage in (CAP_CPU, CLOUD_CPU) else user
            outages.observe(owner, self._batch.now, not speed)
            if speed:
                rates[stage] *= outages.availability * (1 + _PRESENT_CHANNEL * (speed - 1))
            else:
                pauses[stage] = outages.pause
