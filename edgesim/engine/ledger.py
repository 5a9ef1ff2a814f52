"""Books each job as it leaves, and hands the records on in blocks of whole epochs."""

from collections.abc import Callable
from itertools import chain

import numpy as np

from edgesim.engine.accounts import Accounts
from edgesim.engine.job import Epoch, Job
from edgesim.engine.meter import block_charges, work_done
from edgesim.engine.records import Block, job_records
from edgesim.model.work import CAP_CPU, CLOUD_CPU
from edgesim.world.world import World

_BLOCK_JOBS = 2048


class Ledger:
    def __init__(self, world: World, on_block: Callable[[Block], None]) -> None:
        self._world, self._on_block = world, on_block
        self._closed: list[Epoch] = []
        self._unplanned: list[Job] = []
        self._pending_jobs = self._epochs = 0
        self.early_cycles: dict[Job, float] = {}
        """For the jobs under way at the end of the warm-up, the cycles done by then."""
        self.open: dict[int, Epoch] = {}
        """By index, the epochs whose jobs have not all left."""
        self.present: dict[int, int] = {}
        """For each user who has any, the number of tasks or graphs that have arrived and not left.
        """

    def open_epoch(self, now: float, jobs: list[Job]) -> Epoch:
        self.disturb()
        epoch = self.open[self._epochs] = Epoch(self._epochs, now, jobs, not self.open)
        self._epochs += 1
        if not jobs:
            self._closed.append(self.open.pop(epoch.index))
        return epoch

    def disturb(self) -> None:
        """The shares of the open epochs have changed. An earlier one is not alone in any case."""
        if latest := self.open.get(self._epochs - 1):
            latest.is_alone = False

    def book(self, job: Job) -> None:
        """Record a job that has left. Its time for that is NaN if it never would."""
        user, present = job.task.user, self.present
        if job.is_lead:
            present[user] -= 1
            if not present[user]:
                del present[user]
        if job.site is None:
            self._unplanned.append(job)
            self._pending_jobs += 1
        else:
            epoch = job.epoch
            epoch.open_jobs -= 1
            if epoch.open_jobs:
                return
            self._closed.append(self.open.pop(epoch.index))
            self._pending_jobs += len(epoch.jobs)
        if self._pending_jobs >= _BLOCK_JOBS and job.is_lead:
            self.flush()

    def unreported_jobs(self) -> list[Job]:
        """The planned or booked jobs that are in no block yet."""
        epochs = (*self._closed, *self.open.values())
        return [*chain.from_iterable(epoch.jobs for epoch in epochs), *self._unplanned]

    def flush(self) -> None:
        world, epochs = self._world, self._closed
        jobs = [*chain.from_iterable([epoch.jobs for epoch in epochs]), *self._unplanned]
        self._closed, self._unplanned, self._pending_jobs = [], [], 0
        block = job_records(epochs, jobs, world)
        work = work_done(world.system, jobs, block)
        *energies, usage = charges = block_charges(world.system, block, work)
        served = work[CAP_CPU] + work[CLOUD_CPU]
        if world.warmup:
            served -= [self.early_cycles.pop(job, 0.0) for job in jobs]
            served[block.jobs["left"] <= world.warmup] = 0.0
        block.jobs.update(served=served)
        block.jobs.update(energy=np.sum(energies, axis=0), usage=usage)
        accounts = Accounts(world.system, epochs, jobs, block, every_user=not world.is_dynamic)
        block.accounts.update(accounts.columns(charges))
        for epoch in epochs:
            epoch.jobs.clear()  # they point back at it; without the cycle they are freed now
        for job in jobs if world.system.has_graphs else ():
            if job.graph and job.is_lead:
                job.graph.release()
        self._on_block(block)
