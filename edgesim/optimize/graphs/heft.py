"""HEFT (Topcuoglu, Hariri and Wu, 2002): rank the tasks, then give each its earliest finish."""

import math
from bisect import bisect_right, insort
from collections.abc import Mapping, Sequence
from typing import NamedTuple

Matrix = Sequence[Sequence[float]]


class Slot(NamedTuple):
    """Where and when a task runs."""

    kind: int
    start: float
    end: float


class Processors:
    """Kinds of processor, with the times for which each one is taken.

    A transfer from kind q to kind r takes `latencies[q][r]` + its data × `paces[q][r]`. Transfers
    never queue.
    """

    def __init__(self, counts: Sequence[int], paces: Matrix, latencies: Matrix) -> None:
        self.counts, self.paces, self.latencies = counts, paces, latencies
        self._taken: list[list[list[tuple[float, float]]]] = [[[]] for _ in counts]

    def earliest(self, kind: int, ready: float, seconds: float) -> tuple[float, int]:
        """The first gap that is long enough: its start, and on which processor of the kind."""
        best = math.inf, 0
        for number, taken in enumerate(self._taken[kind]):
            start, at = ready, max(bisect_right(taken, (ready, math.inf)) - 1, 0)
            while seconds and at < len(taken) and taken[at][0] < start + seconds:
                start, at = max(start, taken[at][1]), at + 1
            if (best := min(best, (start, number)))[0] == ready:
                break
        return best

    def take(self, kind: int, number: int, start: float, end: float) -> None:
        own = self._taken[kind]
        if end > start:
            taken, at = own[number], bisect_right(own[number], (start, math.inf))
            if at and taken[at - 1][1] == start:  # joined, so that a full processor is one look
                taken[at - 1] = taken[at - 1][0], end
            else:
                insort(taken, (start, end))
        if own[-1] and len(own) < self.counts[kind]:
            own.append([])


def heft_schedule(
    seconds: Matrix, parents: Sequence[Mapping[int, float]], order: Sequence[int], on: Processors
) -> list[Slot]:
    """`seconds[task][kind]` is infinite where a task may not run. `order` has parents first."""
    kinds = range(len(on.counts))
    pairs = [(q, r) for q in kinds for r in kinds if q != r] or [(0, 0)]
    pace, latency = (
        sum(table[q][r] for q, r in pairs) / len(pairs) for table in (on.paces, on.latencies)
    )
    ranks = [0.0] * len(seconds)
    for task in reversed(order):
        allowed = list(filter(math.isfinite, seconds[task]))
        ranks[task] += sum(allowed) / len(allowed)
        for parent, data in parents[task].items():
            ranks[parent] = max(ranks[parent], latency + data * pace + ranks[task])
    slots: dict[int, Slot] = {}
    for task in sorted(order, key=lambda task: -ranks[task]):
        offers, sources = [], [(slots[parent], data) for parent, data in parents[task].items()]
        for kind, needed in enumerate(seconds[task]):
            if needed < math.inf:
                arrivals = (
                    s.end + on.latencies[s.kind][kind] + data * on.paces[s.kind][kind]
                    for s, data in sources
                )
                start, number = on.earliest(kind, max(arrivals, default=0.0), needed)
                offers.append((start + needed, kind, number, start))
        end, kind, number, start = min(offers)
        on.take(kind, number, start, end)
        slots[task] = Slot(kind, start, end)
    return [slots[task] for task in range(len(seconds))]
