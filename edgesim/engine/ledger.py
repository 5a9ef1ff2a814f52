"""Books each job as it leaves, and hands the records on in blocks."""

import math
from array import array
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.accounts import ACCOUNT_FIELDS, Account, Epoch
from edgesim.engine.job import Job
from edgesim.model.batch import Batch
from edgesim.model.cost import energy, usage
from edgesim.model.plan import Plan
from edgesim.model.routes import ROUTE_INDICES, SITES, STAGES, Task
from edgesim.model.system import System

STATUSES = ("completed", "late", "refused", "unfinished")
COMPLETED, LATE, REFUSED, UNFINISHED = range(len(STATUSES))
JOB_FIELDS = (
    *("user", "input_bits", "output_bits", "cycles", "arrival", "deadline", "rank", "site"),
    *("epoch", "planned", "left", "status", "energy", "usage", "spans"),
)
_SITE_CODES = {site: code for code, site in enumerate(SITES)}
_BLOCK_JOBS = 8192
Columns = dict[str, NDArray[np.float64]]


class Block(NamedTuple):
    """Records in columns. Sites and statuses are indices, and −1 is no site or epoch."""

    names: list[str]
    jobs: Columns
    times: NDArray[np.float64]
    """Start and end of each span, job after job."""
    accounts: Columns


class Ledger:
    def __init__(self, system: System, warmup: float, on_block: Callable[[Block], None]) -> None:
        self._system, self._warmup, self._on_block = system, warmup, on_block
        self._names: list[str] = []
        self._jobs, self._times, self._accounts = array("d"), array("d"), array("d")
        self._latest: Epoch | None = None
        self._open_weight = self._open_weighted_arrivals = 0.0
        self.response_cost = 0.0
        """Of the measured tasks that have left."""
        self.open_epochs = 0
        self.held = [0] * len(system.users)
        """Per user, the tasks that have arrived and not left."""

    def response_cost_at(self, now: float) -> float:
        """What has accrued, counting the waiting so far of tasks that are still here."""
        return self.response_cost + self._open_weight * now - self._open_weighted_arrivals

    def arrive(self, task: Task) -> None:
        self._hold(task, 1)

    def _hold(self, task: Task, change: int) -> None:
        self.held[task.user] += change
        if task.arrival >= self._warmup:
            weight = change * self._system.users[task.user].delay_weight
            self._open_weight += weight
            self._open_weighted_arrivals += weight * task.arrival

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
        task, site = job.task, job.site
        device = self._system.users[task.user]
        joules = charge = 0.0
        placed: tuple[float, float, float] = (-1, -1, math.nan)
        if site is not None:
            account = job.account
            work = [0.0] * len(STAGES)
            for stage, done in zip(ROUTE_INDICES[site], job.work):
                work[stage] = done
            parts, charge = energy(device, work), usage(self._system, task, site)
            joules = sum(parts)
            account.energy = [a + b for a, b in zip(account.energy, parts)]
            account.usage += charge
            account.ends[site] = now
            account.went_as_planned &= status == COMPLETED
            epoch = account.epoch
            placed = (_SITE_CODES[site], epoch.index, epoch.time)
            epoch.open_jobs -= 1
            if not epoch.open_jobs:
                self._close(epoch)
        self._hold(task, -1)
        if task.arrival >= self._warmup:
            self.response_cost += joules + charge + device.delay_weight * (now - task.arrival)
        spans = len(job.times) // 2
        self._names.append(task.name)
        self._jobs.extend(
            (task[0], *task[2:7], job.rank, *placed, now, status, joules, charge, spans)
        )
        self._times.extend(job.times)
        if len(self._names) >= _BLOCK_JOBS:
            self.flush()

    def _close(self, epoch: Epoch) -> None:
        self.open_epochs -= 1
        for account in epoch.accounts.values():
            self._accounts.extend(account.row(self._system))
        epoch.accounts = {}  # they point back at the epoch; without the cycle they are freed now

    def flush(self) -> None:
        jobs, accounts = _columns(self._jobs, JOB_FIELDS), _columns(self._accounts, ACCOUNT_FIELDS)
        self._on_block(Block(self._names, jobs, np.array(self._times).reshape(-1, 2), accounts))
        self._names = []
        self._jobs, self._times, self._accounts = array("d"), array("d"), array("d")


def _columns(values: "array[float]", fields: tuple[str, ...]) -> Columns:
    return dict(zip(fields, np.array(values).reshape(-1, len(fields)).T))
