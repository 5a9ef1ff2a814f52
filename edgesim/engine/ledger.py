"""Who is in the system, and the jobs that have left. It hands those on in blocks of epochs."""

from collections.abc import Callable, Sequence
from itertools import chain

from edgesim.engine.job import Epoch, Job

_BLOCK_JOBS = 2048

OnBlock = Callable[[list[Epoch], list[Job]], None]
"""Takes some epochs that have closed, and their jobs followed by those that are in no epoch.

Those were never planned, or were split into parts.
"""


class Ledger:
    """Books each job as it arrives and leaves."""

    def __init__(self, on_block: OnBlock, is_one_batch: bool = False) -> None:
        """In one batch, tasks that are handed back still belong to its only epoch."""
        self.present: dict[int, dict[Job, None]] = {}
        """For each user who has any, the lead jobs that have arrived and not left."""
        self.open: dict[int, Epoch] = {}
        """By index, the epochs whose jobs have not all left."""
        self.epochs = 0
        self.next_rank = 0
        """The next place in plan order."""
        self._on_block = on_block
        self._is_one_batch = is_one_batch
        self._closed: list[Epoch] = []
        self._unplanned: list[Job] = []
        self._unreported = 0

    @property
    def next_index(self) -> int:
        """The index of the epoch that `open_epoch` gives next."""
        if self._is_one_batch:
            return 0
        return self.epochs

    def enter(self, lead: Job) -> int:
        """Note a task or graph that has arrived, and say how many its user now has."""
        user = lead.task.user
        own = self.present.get(user)
        if own is None:
            own = self.present[user] = {}
        own[lead] = None
        return len(own)

    def open_epoch(self, now: float, jobs: list[Job]) -> Epoch:
        """Begin the next epoch."""
        if self._is_one_batch and self.epochs:
            return self._reopen(jobs)
        epoch = Epoch(self.epochs, now, jobs)
        self.epochs += 1
        if jobs:
            self.open[epoch.index] = epoch
        else:
            self._closed.append(epoch)
        return epoch

    def _reopen(self, jobs: list[Job]) -> Epoch:
        if self._closed:
            self.open[0] = self._closed.pop()
        epoch = self.open[0]
        epoch.jobs += jobs
        epoch.open_jobs += len(jobs)
        return epoch

    def book_part(self, part: Job) -> None:
        """Note a part of a task that has left."""
        epoch = part.epoch
        assert epoch is not None
        epoch.open_jobs -= 1
        if not epoch.open_jobs:
            self._close(epoch)

    def book(self, lead: Job, members: Sequence[Job]) -> None:
        """Note a task or graph that has left."""
        user = lead.task.user
        own = self.present[user]
        del own[lead]
        if not own:
            del self.present[user]
        epoch = lead.epoch
        if epoch is None:
            self._unplanned += members
            self._unreported += len(members)
        else:
            epoch.open_jobs -= len(members)
            if epoch.open_jobs:
                return
            self._close(epoch)
        if self._unreported >= _BLOCK_JOBS and not self._is_one_batch:
            self.flush()

    def _close(self, epoch: Epoch) -> None:
        self._closed.append(self.open.pop(epoch.index))
        self._unreported += len(epoch.jobs)

    def unreported_jobs(self) -> list[Job]:
        """The planned or booked jobs that are in no block yet."""
        epochs = (*self._closed, *self.open.values())
        return [*chain.from_iterable(epoch.jobs for epoch in epochs), *self._unplanned]

    def flush(self) -> None:
        """Hand on what has closed."""
        epochs = self._closed
        jobs = [*chain.from_iterable([epoch.jobs for epoch in epochs]), *self._unplanned]
        self._closed = []
        self._unplanned = []
        self._unreported = 0
        self._on_block(epochs, jobs)
        for epoch in epochs:
            epoch.jobs.clear()  # they point back at it; without the cycle they are freed now
        for job in jobs:
            job.release()
