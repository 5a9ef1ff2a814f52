"""The response cost as it builds up, for who cannot wait for the summary."""

import math

from edgesim.engine.engine import Engine
from edgesim.engine.job import UNFINISHED, Job
from edgesim.engine.state import finished
from edgesim.model.cost import response_cost
from edgesim.model.instants import has_reached
from edgesim.run.measures import Measures
from edgesim.world.world import World


class Accrual:
    """Waiting counts as time passes, and the rest when a task leaves."""

    def __init__(self, world: World, engine: Engine, measures: Measures) -> None:
        self._system = world.system
        self._start = measures.start
        self._departed_cost = float(measures.tasks.totals["response_cost"])
        self._present = 0
        self._weight = 0.0
        """The sum of the delay weights of those present."""
        self._weighted_arrivals = 0.0
        self._latest = world.horizon
        """The last event. A task that never finishes pays for its wait up to then."""
        for job in engine.unreported_tasks():
            self._arrive(job)
            if job.has_left:
                self._leave(job)
        engine.listeners.arrivals.append(self._arrive)
        engine.listeners.departures.append(self._leave)

    def total(self, now: float) -> float:
        """The cost so far."""
        if not self._present:
            return self._departed_cost
        return self._departed_cost + (self._weight * now - self._weighted_arrivals)

    def _arrive(self, job: Job) -> None:
        self._latest = max(self._latest, job.task.arrival)
        if job.is_lead and has_reached(job.task.arrival, self._start):
            self._count(job, 1)

    def _leave(self, job: Job) -> None:
        if job.status != UNFINISHED:
            self._latest = max(self._latest, job.left)
        if not has_reached(job.task.arrival, self._start):
            return
        self._departed_cost += self._cost(job)
        if job.is_lead:
            self._count(job, -1)

    def _cost(self, job: Job) -> float:
        if job.status != UNFINISHED:
            return finished(job, self._system).cost
        charge = math.fsum(filter(math.isfinite, job.charges))
        if not job.is_lead:
            return charge
        device = self._system.users[job.task.user]
        seconds = self._latest - job.task.arrival
        return float(response_cost(self._system, device, charge, seconds, has_missed=True))

    def _count(self, job: Job, sign: int) -> None:
        weight = sign * self._system.users[job.task.user].delay_weight
        self._present += sign
        self._weight += weight
        self._weighted_arrivals += weight * job.task.arrival
        if not self._present:  # sheds the rounding
            self._weight = 0.0
            self._weighted_arrivals = 0.0
