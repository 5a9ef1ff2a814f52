"""A hop between CAPs, which is only taken if the data is at the wrong one when its turn comes."""

from collections.abc import Callable

from edgesim.engine.job import Job, Stop
from edgesim.engine.station import Passage


class Detour(Passage):
    """It puts the link in its own place on the job's route, or takes itself out."""

    __slots__ = ("_link", "_on_lost", "is_needed")

    def __init__(
        self,
        stage: int,
        is_needed: Callable[[], bool],
        link: Callable[[], Stop] | None,
        on_lost: Callable[[Job], None],
    ) -> None:
        super().__init__(stage)
        self.is_needed, self._link, self._on_lost = is_needed, link, on_lost

    def accept(self, job: Job) -> None:
        step, route, work = job.step, job.route, job.work
        if not self.is_needed():
            job.route, job.work = route[:step] + route[step + 1 :], work[:step] + work[step + 1 :]
        elif self._link is None:
            self._on_lost(job)
            return
        else:
            link = self._link()
            link.expect(work[step])
            job.route, job.was_slowed = (*route[:step], link, *route[step + 1 :]), True
        self.forget(work[step])
        job.route[step].accept(job)

    def backlog(self) -> float:
        return self.coming_work if self.is_needed() else 0.0
