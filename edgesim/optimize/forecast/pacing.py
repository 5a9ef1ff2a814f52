"""The speed at which a device's CPU or uplink best works off its line.

One speed holds for all that is in the line, so it is chosen for all of it.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from edgesim.optimize.forecast.curves import Curve

_UNHURRIED = 0.1  # of the most, for work whose time costs nothing: it must still end
_EARLY = 1 + 1e-7  # so that rounding makes nothing late
_GATE_ROUNDS = 4
_SURE_ROOM = 0.7  # of the time until a batch ends; work that takes longer may turn out to be last
_REMEMBERED = 64  # jobs in a line; earlier ones are lumped together


class Job(NamedTuple):
    """The cycles or bits that a task has at its device's CPU or uplink."""

    work: float
    weight: float
    """The cost of a second of its delay."""
    due: float = math.inf
    """The time by which it must be done here, for its task to meet the deadline."""
    aim: float = math.inf
    """An earlier time, which leaves room for what may go wrong."""
    key: Any = 0
    """Its place under the queue's discipline. The least is served first."""
    after: float = 0.0
    """The seconds that its task takes after it is done here."""


def still_there(jobs: Sequence[Job], backlog: float, weight: float) -> list[Job]:
    """The last of some jobs, which make up a backlog. Work beyond them gets `weight`."""
    left = []
    for job in reversed(jobs[-_REMEMBERED:]):
        if backlog <= 1e-9 * job.work:
            backlog = 0.0
            break
        left.append(job._replace(work=min(job.work, backlog)))
        backlog -= job.work
    if backlog > 0 and not left:
        left.append(Job(backlog, weight))
    elif backlog > 0:
        first = left.pop()
        count = max(backlog / first.work, 0.0)
        left.append(first._replace(work=first.work + backlog, weight=first.weight + count * weight))
    return left[::-1]


class Terms(NamedTuple):
    """What a speed is judged by, beside the jobs' own time."""

    now: float
    energy_price: float
    """What a joule counts for."""
    penalty: float
    """For a job that is late. Where it is 0, a job is never slowed into being late."""
    least: float = 0.0
    """The speed that keeps up with the user's work so far."""
    to_others: float = 0.0
    """What other users pay for each second that the line is busy."""
    gate_price: float = 0.0
    gate_end: float = 0.0
    """As in `Gate`: for how long the line may be busy before it holds up the next epoch."""


class Pacing:
    """The costs of one line of jobs at each speed."""

    def __init__(self, curve: Curve, jobs: Sequence[Job], terms: Terms) -> None:
        self.curve = curve
        self.terms = terms
        self.work = 0.0
        self.waits = 0.0
        """The cost of the jobs' time, times the speed."""
        self._needs: list[tuple[float, float]] = []
        """For each job with a deadline, the speed that just meets it, and one that is safe."""
        self._after = jobs[-1].after if jobs else 0.0
        for job in jobs:
            self.work += job.work
            self.waits += job.weight * self.work
            if job.due < math.inf:
                self._needs.append((self._speed_for(job.due), self._speed_for(job.aim)))

    def smooth_cost(self, speed: float) -> float:
        """The jobs' energy and weighted time."""
        if not self.work:
            return 0.0
        return self.terms.energy_price * self.curve.joules(speed) * self.work + self.waits / speed

    def cost(self, speed: float) -> float:
        """The same with the penalties."""
        late = sum(needed > speed for needed, _ in self._needs)
        return self.smooth_cost(speed) + late * self.terms.penalty

    def best(self) -> float:
        """The speed at which the jobs cost least. It is 0 if there are none."""
        if not self.work:
            return 0.0
        most = self.curve.most
        speed = self._without_deadlines()
        safe = sorted(min(aim, most) for _, aim in self._needs)
        if not speed:
            speed = safe[0] if safe else _UNHURRIED * most
        speed = self._for_the_gate(min(max(speed, self.terms.least), most))
        faster = [each for each in safe if each > speed]
        if not faster:
            return speed
        if not self.terms.penalty:
            return faster[-1]
        return min([speed, *dict.fromkeys(faster)], key=self._cautious_cost)

    def _cautious_cost(self, speed: float) -> float:
        """The cost to all. A job between just in time and safe is late with some chance."""
        late = 0.0
        for needed, safe in self._needs:
            if speed < needed:
                late += 1
            elif speed < safe:
                late += (safe - speed) / (safe - needed) / 2 if safe < math.inf else 0.5
        to_others = self.terms.to_others * self.work / speed
        return self.smooth_cost(speed) + to_others + late * self.terms.penalty

    def _without_deadlines(self, more_weight: float = 0.0) -> float:
        weight = self.waits / self.work + self.terms.to_others + more_weight
        return self.curve.best(weight / self.terms.energy_price)

    def _for_the_gate(self, speed: float) -> float:
        """A speed, raised as far as it pays to let the next epoch come sooner."""
        terms = self.terms
        room = _SURE_ROOM * terms.gate_end - self._after
        if not terms.gate_price or self.work <= speed * room:
            return speed
        hurried = speed
        for _ in range(_GATE_ROUNDS):
            end = self.work / hurried + self._after
            hurried = self._without_deadlines(terms.gate_price * end)
        if room > 0:
            hurried = min(hurried, self.work / room)
        return max(speed, hurried)

    def _speed_for(self, time: float) -> float:
        """The speed that ends the work so far by some time."""
        seconds = time - self.terms.now
        if seconds <= 0:
            return math.inf
        return _EARLY * self.work / seconds
