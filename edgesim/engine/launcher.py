"""What a plan's sites mean for its jobs: they set out, are split, wait or are dropped."""

from collections.abc import Sequence
from typing import Any

from edgesim.basics.limits import enforce
from edgesim.engine.batcher import Batcher
from edgesim.engine.departures import Departures
from edgesim.engine.job import REFUSED, Job
from edgesim.engine.ledger import Ledger
from edgesim.engine.listeners import Listeners
from edgesim.engine.platform import Platform
from edgesim.engine.splits import DivisibleJob
from edgesim.model.parts import DROP, WAIT, fractions_of
from edgesim.model.plan_check import CheckedPlan


class Launcher:
    """Opens the epoch of each plan, and sends its jobs on their way."""

    def __init__(
        self,
        platform: Platform,
        ledger: Ledger,
        batcher: Batcher,
        departures: Departures,
        listeners: Listeners,
    ) -> None:
        self.epochs_that_handed_back = 0
        self._platform = platform
        self._ledger = ledger
        self._batcher = batcher
        self._departures = departures
        self._listeners = listeners

    def send(
        self,
        jobs: list[Job],
        sites: Sequence[Any],
        order: list[int] | None,
        plan: CheckedPlan,
        now: float,
    ) -> None:
        """Let some jobs set out, each for one site."""
        ledger = self._ledger
        platform = self._platform
        epoch = None
        if jobs:
            epoch = ledger.open_epoch(now, jobs)
        for listener in self._listeners.plans:
            listener(epoch, plan)
        for job, site in zip(jobs, sites):
            job.epoch = epoch
            platform.place(job, site)
        for position in order or range(len(jobs)):
            job = jobs[position]
            job.rank = ledger.next_rank
            ledger.next_rank += 1
            job.send(platform, now)

    def send_in_parts(self, jobs: list[Job], plan: CheckedPlan, now: float) -> None:
        """Carry out a plan that may split tasks, hand them back or drop them."""
        running: list[tuple[Job, str]] = []
        outcomes: list[tuple[Job, int | None]] = []
        for position in plan.order or range(len(jobs)):
            job = jobs[position]
            site = plan.sites[position]
            if isinstance(job, DivisibleJob) and (job.is_split or not isinstance(site, str)):
                if not job.parts:  # its first part stands for it in the tables
                    job.rank = self._ledger.next_rank + len(running)
                    job.first_epoch = self._ledger.next_index, now
                running += job.divide(fractions_of(site))
                outcomes.append((job, job.outcome()))
            elif site == DROP:
                outcomes.append((job, REFUSED))
            elif site != WAIT:
                running.append((job, str(site)))
        self.send([job for job, _ in running], [site for _, site in running], None, plan, now)
        for job, status in outcomes:
            if status is not None:
                self._departures.book(job, status, now)
        self._hand_back([job for job in jobs if job.awaits_plan and not job.has_left])

    def _hand_back(self, jobs: list[Job]) -> None:
        if jobs:
            self.epochs_that_handed_back += 1
            enforce("epochs", self.epochs_that_handed_back, 'the epochs that answered "wait"')
            self._batcher.hand_back(jobs, system_is_idle=not self._ledger.open)
