"""The response cost as it builds up, for who cannot wait for the summary."""

from edgesim.engine.engine import Engine
from edgesim.engine.job import COMPLETED, UNFINISHED, Job
from edgesim.engine.meter import job_charge
from edgesim.model.cost import is_late, response_cost
from edgesim.model.instants import has_reached
from edgesim.run.measures import Measures
from edgesim.world.world import World


class Accrual:
    """Waiting counts as time passes, and the rest when a task leaves."""

    def __init__(self, world: World, engine: Engine, measures: Measures) -> None:
        self._system, self._start = world.system, measures.start
        self._departed = float(measures.tasks.totals["response_cost"])
        self._weight = self._weighted_arrivals = 0.0
        self._present = 0
        self._latest = world.horizon
        for job in (*engine.ledger.unreported_jobs(), *engine.waiting_jobs()):
            self.arrived(job)
            if job.has_left:
                self.left(job)
        engine.observers.append(self)

    def total(self, now: float) -> float:
        return self._departed + (self._present and self._weight * now - self._weighted_arrivals)

    def arrived(self, job: Job) -> None:
        self._latest = max(self._latest, job.task.arrival)
        self._count(job, 1)

    def left(self, job: Job) -> None:
        task = job.task
        if job.status != UNFINISHED:  # such a task pays for its wait up to the last event
            self._latest = max(self._latest, job.left)
        if self._count(job, -1):
            left = job.graph.end if job.graph else job.left
            end = self._latest if job.status == UNFINISHED else left
            is_missed = job.status != COMPLETED or is_late(task.arrival, task.deadline, end)
            device, charge = self._system.users[task.user], job_charge(self._system, job)
            whole = response_cost(self._system, device, charge, end - task.arrival, is_missed)
            self._departed += whole if job.is_lead else charge

    def _count(self, job: Job, sign: int) -> bool:
        task = job.task
        if not has_reached(task.arrival, self._start):
            return False
        sign *= job.is_lead
        weight = sign * self._system.users[task.user].delay_weight
        self._present += sign
        self._weight = self._present and self._weight + weight
        self._weighted_arrivals = self._present and self._weighted_arrivals + weight * task.arrival
        return True
