"""The record of where the users were, and of their handovers."""

import math
from typing import NamedTuple

from edgesim.basics.limits import enforce
from edgesim.model.coverage import Floats, Indices
from edgesim.model.instants import has_reached
from edgesim.model.whereabouts import Whereabouts
from edgesim.world.world import World


class Footprints(NamedTuple):
    """Everyone's place and CAP at one step."""

    time: float
    xy: Floats
    attached: Indices


class Trail:
    """Keeps the steps and handovers of a run. Without records it only counts."""

    def __init__(self, world: World) -> None:
        self.steps: list[Footprints] = []
        self.handovers: list[tuple[float, list[int], Indices, Indices]] = []
        """The time and the users, with the CAPs that they left and joined."""
        self.counts = {"handovers": 0, "replans": 0}
        """From the warm-up to the end of arrivals."""
        self._keeps_records = world.keeps_records
        self._start = world.warmup
        self._stop = world.horizon or math.inf

    def count(self, name: str, now: float, number: int = 1) -> None:
        """Add to one of the `counts`, if the time is measured."""
        if has_reached(now, self._start) and has_reached(self._stop, now):
            self.counts[name] += number

    def note_step(self, now: float, where: Whereabouts) -> None:
        """Keep everyone's place."""
        if not self._keeps_records or where.xy is None:
            return
        if self.steps and self.steps[-1].time == now:  # a plan changed the CAPs at this step
            self.steps.pop()
        self.steps.append(Footprints(now, where.xy, where.attached))
        if len(self.steps) % 64 == 0:
            what = "the rows of run.positions (a longer mobility.step gives fewer)"
            enforce("positions", len(self.steps) * len(where.xy), what)

    def note_handovers(self, now: float, users: list[int], old: Indices, new: Indices) -> None:
        """Keep some users' handovers. `old` and `new` have everyone's CAP."""
        if not users:
            return
        self.count("handovers", now, len(users))
        if self._keeps_records:
            self.handovers.append((now, users, old[users], new[users]))
