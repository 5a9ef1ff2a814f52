"""One user's CPU rate and transmit power, while a plan is being made."""

import math
from collections.abc import Sequence
from dataclasses import replace

from edgesim.model.batch import Batch
from edgesim.optimize.forecast.curves import CpuCurve, Curve, LinkCurve, fades, link_curve
from edgesim.optimize.forecast.epochs import Gate
from edgesim.optimize.forecast.experience import Flow
from edgesim.optimize.forecast.pacing import Job, Pacing, Terms, still_there
from edgesim.optimize.forecast.stations import Stations

_PROBE = 0.1  # of the work in line


class Record:
    """What a run's plans have sent to one CPU or uplink. It is kept in `batch.memory`."""

    def __init__(self) -> None:
        self.jobs: list[Job] = []
        self.flow = Flow()
        """Its `seconds` are cycles or bits."""


class Throttle:
    """A device's CPU, with the jobs in its line."""

    resource = "local_cpu"

    def __init__(
        self, batch: Batch, stations: Stations, record: Record, gate: Gate, others: float
    ) -> None:
        """`others` is the part of later tasks whose delay counts."""
        self._batch = batch
        self._stations = stations
        self._record = record
        self._gate = gate
        self._others = others
        backlog = getattr(batch.backlog[stations.user], self.resource)
        self.jobs = still_there(record.jobs, backlog, stations.device.delay_weight)
        self._new_work: list[float] = []

    @property
    def is_adjustable(self) -> bool:
        """Whether a plan may set its speed."""
        return bool(self._stations.device.capacitance)

    def pacing(self, work: float = 0.0) -> Pacing:
        """The jobs in line, as some more work would find them."""
        return Pacing(self._curve(work), self.jobs, self._terms(work))

    def with_job(self, before: Pacing, job: Job) -> Pacing:
        """The same with one more job."""
        return Pacing(before.curve, self._in_line(job), before.terms)

    def add(self, job: Job) -> None:
        """Put a job in line."""
        if job.work:
            self.jobs = self._in_line(job)
            self._new_work.append(job.work)

    def set_speed(self, curve: Curve, speed: float) -> None:
        """Let the forecast go by a speed."""
        self._stations.set_cpu_rate(speed)

    def learn(self) -> None:
        """Let later plans know of the jobs."""
        self._record.jobs = self.jobs
        for work in self._new_work:
            self._record.flow.add(self._batch.now, work, 0.0)

    def _in_line(self, job: Job) -> list[Job]:
        """The jobs with one more, which may jump all but the one in service."""
        place = len(self.jobs)
        while place > 1 and job.key < self.jobs[place - 1].key:
            place -= 1
        return [*self.jobs[:place], job, *self.jobs[place:]]

    def _curve(self, work: float) -> Curve:
        return CpuCurve(self._stations.device)

    def _terms(self, work: float) -> Terms:
        flow = self._record.flow
        span = flow.span + self._batch.now - flow.latest
        pause = self._stations[self.resource].pause
        return Terms(
            now=self._batch.now + pause,
            energy_price=self._stations.energy_price,
            penalty=self._batch.system.miss_penalty,
            least=flow.seconds / span if span else 0.0,
            gate_price=self._others * self._gate.price,
            gate_end=self._gate.end,
        )


class LinkThrottle(Throttle):
    """A device's uplink."""

    resource = "uplink"

    @property
    def is_adjustable(self) -> bool:
        return self._batch.system.physics is not None and self._stations.has_uplink

    def pacing(self, work: float = 0.0, hertz: float | None = None) -> Pacing:
        """The same, on `hertz` if its share is known."""
        stations = self._stations
        probe = work or _PROBE * _work(self.jobs) or 1.0
        visit = stations["uplink"].visit(stations.user, probe, 0.0)
        on_air = visit.end - visit.start
        if hertz is None:
            hertz = stations.uplink_hz * visit.seconds / on_air
        harm = visit.congestion * self._others
        if self._others:
            harm += visit.to_others
        curve = link_curve(self._batch, stations.user, hertz, _work(self.jobs) + work)
        curve = replace(curve, hertz=hertz * self._factor)
        return Pacing(curve, self.jobs, self._terms(work)._replace(to_others=harm / on_air))

    def set_speed(self, curve: Curve, speed: float) -> None:
        assert isinstance(curve, LinkCurve)
        hertz = curve.hertz / self._factor
        self._stations.set_tx_power(curve.power(speed), speed / hertz)

    @property
    def _factor(self) -> float:
        """What outages and the like leave of the rate. A curve allows for fading itself."""
        if fades(self._batch, self._stations.user):
            return 1.0
        return self._stations.uplink_factor


def _work(jobs: Sequence[Job]) -> float:
    return math.fsum(job.work for job in jobs)
