"""A task that runs in parts. Each part is a job of its own, in the epoch that placed it."""

import math
from collections.abc import Sequence

from edgesim.engine.job import COMPLETED, REFUSED, Job
from edgesim.engine.kernel.trip import Trip
from edgesim.model.parts import DROP, NEGLIGIBLE, SPLIT, WAIT, part_of
from edgesim.model.routes import Place
from edgesim.model.task import Task


class Part(Job):
    """A fraction of a task. It counts in its epoch's accounts, but has no row among the tasks."""

    def __init__(self, whole: "DivisibleJob", fraction: float) -> None:
        super().__init__(part_of(whole.task, fraction))
        self.whole = whole
        self.fraction = fraction

    def lead(self) -> Job:
        return self.whole

    def release(self) -> None:
        del self.whole


class DivisibleJob(Job):
    """A task that plans may split. Until one does, it is a job like any other."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self.parts: list[Part] = []
        self.rest = 1.0
        """The fraction that no plan has placed or dropped."""
        self.first_epoch = (math.nan, math.nan)
        """The index and time of the epoch of its first part."""
        self._has_lost_a_part = False
        self._open_parts = 0

    @property
    def is_split(self) -> bool:
        """Whether some of it has been placed or dropped, apart from the rest."""
        return self.rest < 1 or bool(self.parts)

    @property
    def awaits_plan(self) -> bool:
        return self.epoch is None and self.rest > 0

    def offered(self) -> Task:
        return part_of(self.task, self.rest)

    def trips(self) -> Sequence[Trip]:
        if self.is_split:
            return [part for part in self.parts if not part.has_left]
        return super().trips()

    def divide(self, fractions: dict[str, float]) -> list[tuple[Part, str]]:
        """Take a plan's fractions of the rest. Returns the parts that are to run, with sites."""
        new = []
        for site, fraction in fractions.items():
            if site == DROP:
                self._has_lost_a_part |= fraction * self.rest > NEGLIGIBLE
            elif site != WAIT:
                new.append((Part(self, fraction * self.rest), site))
        self.rest *= fractions.get(WAIT, 0.0)
        if self.rest <= NEGLIGIBLE:
            self.rest = 0.0
        self.parts += [part for part, _ in new]
        self._open_parts += len(new)
        if new:
            self.place = Place(SPLIT)
        return new

    def note_end(self, part: Part) -> None:
        """Count a part that has left."""
        self._open_parts -= 1
        self._has_lost_a_part |= part.status != COMPLETED

    def outcome(self) -> int | None:
        """The status that it leaves with, or None while some of it is still to do."""
        if self._open_parts or self.rest:
            return None
        if self._has_lost_a_part:
            return REFUSED
        return COMPLETED

    def close(self, status: int, now: float) -> None:
        super().close(status, now)
        if self.parts:
            self.charges = [math.fsum(paid) for paid in zip(*(p.charges for p in self.parts))]
            self.spans = b"".join(part.spans for part in self.parts)
