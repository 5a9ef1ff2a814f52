"""Who is in the system, and the jobs that have left. It hands those on in blocks of epochs."""

from collections.abc import Callable, Sequence
from itertools import chain

from edgesim.engine.job import Epoch, Job

_BLOCK_JOBS = 2048

OnBlock = Callable[[list[Epoch], list[Job]], None]
"""Takes some epochs that have closed, and their jobs followed by some that were never planned."""


class Ledger:
    """Books each job as it arrives and leaves."""

    def __init__(self, on_block: OnBlock) -> None:
        self.present: dict[int, dict[Job, None]] = {}
        """For each user who has any, the lead jobs that have arrived and not left."""
        self.open: dict[int, Epoch] = {}
        """By index, the epochs whose jobs have not all left."""
        self.epochs = 0
        self._on_block = on_block
        self._closed: list[Epoch] = []
        self._unplanned: list[Job] = []
        self._unreported = 0

    def enter(self, lead: Job) -> int:
        """Note a task or graph that has arrived, and say how many its user now has."""
        own = self.present.setdefault(lead.task.user, {})
        own[lead] = None
        return len(own)

    def open_epoch(self, now: float, jobs: list[Job]) -> Epoch:
        """Begin the next epoch."""
        epoch = Epoch(self.epochs, now, jobs)
        self.epochs += 1
        if jobs:
            self.open[epoch.index] = epoch
        else:
            self._closed.append(epoch)
        return epoch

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
            self._closed.append(self.open.pop(epoch.index))
            self._unreported += len(epoch.jobs)
        if self._unreported >= _BLOCK_JOBS:
            self.flush()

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
