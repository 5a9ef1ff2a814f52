"""A line that jobs join from several sides."""

from collections.abc import Callable
from heapq import heappop, heappush

from edgesim.engine.clock import MERGE, Clock, Timer
from edgesim.engine.job import Job


class MergingLine(list[tuple[float, float, Job]]):
    """A heap by time of coming, then by plan order. `on_ready` is called when a tie is settled."""

    __slots__ = ("_clock", "_is_settled", "_on_ready", "_timer")

    def __init__(self, clock: Clock, stage: int, on_ready: Callable[[], None]) -> None:
        self._clock, self._on_ready, self._is_settled = clock, on_ready, False
        self._timer = Timer(clock, MERGE + clock.merge_turns[stage], self._settle)

    def add(self, job: Job) -> None:
        heappush(self, (self._clock.now, job.rank, job))

    def take(self) -> Job | None:
        """The next job; or none yet, if another that goes before it may still come now."""
        while self:
            time, _, job = self[0]
            if job.has_left:
                heappop(self)
            elif time < self._clock.now or self._is_settled or self._clock.is_quiet():
                heappop(self)
                return job
            else:
                self._timer.set(time)  # its rivals have all come when this fires
                break
        return None

    def _settle(self, event: object) -> None:
        self._is_settled = True
        self._on_ready()
        self._is_settled = False
