"""Books each job as it leaves, and hands the records on in blocks."""

import math
from collections.abc import Callable

import numpy as np

from edgesim.engine.accounts import ACCOUNT_FIELDS, Account, Epoch
from edgesim.engine.job import COMPLETED, LATE, Job
from edgesim.engine.meter import Meter
from edgesim.engine.records import Block, columns, job_records
from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.system import System

_BLOCK_JOBS = 2048


class Ledger:
    def __init__(self, system: System, on_block: Callable[[Block], None]) -> None:
        self._system, self._on_block, self._meter = system, on_block, Meter(system)
        self._jobs: list[Job] = []
        self._closed: list[Account] = []
        self._latest: Epoch | None = None
        self.departures: list[Job] | None = None
        """If set, each job that leaves is added to it too."""
        self.open_epochs = 0
        self.held = [0] * len(system.users)
        """Per user, the tasks that have arrived and not left."""

    def open_epoch(self, batch: Batch, plan: Plan, every_user: bool) -> Epoch:
        index = self._latest.index + 1 if self._latest else 0
        if self._latest and self._latest.open_jobs:
            self._latest.is_alone = False
        epoch = self._latest = Epoch(index, batch.now, len(batch.tasks), not self.open_epochs)
        for user, positions in enumerate(batch.by_user):
            if positions or every_user:
                epoch.accounts[user] = Account(epoch, batch, plan, user)
        self.open_epochs += 1
        if not batch.tasks:
            self._close(epoch)
        return epoch

    def book(self, job: Job, status: int, now: float) -> None:
        """Record a job that leaves. `now` is NaN for one that never would."""
        job.has_left, job.status, job.left = True, status, now
        self.held[job.task.user] -= 1
        self._jobs.append(job)
        if self.departures is not None:
            self.departures.append(job)
        if job.site is not None:
            account = job.account
            account.ends[job.site] = now
            if status != COMPLETED:
                account.went_as_planned = False
                account.has_drops |= status == LATE
            account.epoch.open_jobs -= 1
            if not account.epoch.open_jobs:
                self._close(account.epoch)
        if len(self._jobs) >= _BLOCK_JOBS:
            self.flush()

    def _close(self, epoch: Epoch) -> None:
        self.open_epochs -= 1
        self._closed += epoch.accounts.values()
        epoch.accounts = {}  # they point back at the epoch; without the cycle they are freed soon

    def records(self, jobs: list[Job]) -> tuple[Block, dict[Account | None, list[float]]]:
        """The block of some jobs that have left, and what they add to each account's charges."""
        block = job_records(jobs)
        places: dict[Account | None, int] = {}
        owners = [places.setdefault(j.account if j.site else None, len(places)) for j in jobs]
        owner = np.array(owners, np.intp)
        epochs = [(a.epoch.index, a.epoch.time) if a else (-1, math.nan) for a in places]
        block.jobs.update({k: v[owner] for k, v in columns(epochs, ("epoch", "planned")).items()})
        charges = self._meter.charges(jobs, block)
        block.jobs.update(energy=charges[:-1].sum(0), usage=charges[-1])
        sums = np.array([np.bincount(owner, row) for row in charges])
        return block, dict(zip(places, sums.T.tolist()))

    def flush(self) -> None:
        block, charges = self.records(self._jobs)
        for account, amounts in charges.items():
            if account is not None:
                account.charges = [old + new for old, new in zip(account.charges, amounts)]
        rows = [account.row(self._system) for account in self._closed]
        self._jobs, self._closed = [], []
        self._on_block(block._replace(accounts=columns(rows, ACCOUNT_FIELDS)))
