"""What a queue discipline changes: a task jumps some of those who wait, and others jump it.

A batch only shows how much work waits. Whose it is comes from what the policy has sent before.
"""

from collections import defaultdict, deque
from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any, NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.disciplines import DISCIPLINES, waiting
from edgesim.model.task import Task
from edgesim.optimize.forecast.experience import urgency
from edgesim.optimize.forecast.lines import Line, Visit

_REMEMBERED = 64  # tasks for each queue
_TYPICAL = 16  # the latest of those stand for the tasks to come
_FULL = 0.9  # the most load that overtakes a task
_CALM_TASKS = 2  # so that the first arrivals do not look like a flood


class _Sent(NamedTuple):
    """A task that was sent to a queue."""

    task: Task
    stage: str
    work: float
    key: Any
    """The least is served first."""
    seconds: float
    """For how long it holds up those behind it."""
    urgency: float
    time: float


class _History:
    """What was sent to each queue in a run. It is kept in `batch.memory`."""

    def __init__(self, batch: Batch) -> None:
        self.sent: dict[Hashable, deque[_Sent]] = defaultdict(partial(deque, maxlen=_REMEMBERED))
        self.unfinished: set[Hashable] = set()
        self.plugin = batch.system.plugins.get("queues.discipline")
        if self.plugin is not None:  # a copy, so that asking it leaves the engine's as it is
            self.plugin = self.plugin.fresh()


class Discipline:
    """Corrects visits that were worked out for the order of arrival."""

    def __init__(self, batch: Batch) -> None:
        if _History not in batch.memory:
            batch.memory[_History] = _History(batch)
        self._batch = batch
        self._history: _History = batch.memory[_History]
        self._added: dict[Hashable, list[_Sent]] = defaultdict(list)
        for finished in batch.finished:
            self._history.unfinished.discard(_identity(finished.task))

    def reorder(self, task: Task, stage: str, work: float, visit: Visit, pause: float) -> None:
        """Move a visit to the task's place in the queue. The line is down for `pause` seconds."""
        wait = visit.start - max(visit.ready, pause)
        if wait <= 0:
            return
        queue = _queue(visit.line, task.user)
        earlier = list(self._history.sent.get(queue, ()))
        unfinished = self._history.unfinished
        rivals = [sent for sent in earlier if _identity(sent.task) in unfinished]
        rivals += self._added.get(queue, ())
        own = self._record(task, stage, work, visit)
        new_wait = _after_jumping(own, rivals, wait, visit)
        if earlier:
            new_wait = self._after_being_jumped(own, earlier, new_wait, visit)
        visit.start += new_wait - wait
        visit.end += new_wait - wait

    def _after_being_jumped(
        self, own: _Sent, earlier: Sequence[_Sent], wait: float, visit: Visit
    ) -> float:
        """The wait with the later tasks that go first, as in Cobham's formula."""
        now = self._batch.now
        typical = earlier[-_TYPICAL:]
        mean_seconds = sum(sent.seconds for sent in typical) / len(typical)
        span = now - typical[0].time + _CALM_TASKS * mean_seconds
        load = 0.0
        urgency_rate = 0.0
        for sent in typical:
            newcomer = sent.task._replace(arrival=now + wait / 2)
            if self._key(newcomer, sent.stage, sent.work) < own.key:
                load += sent.seconds / span
                urgency_rate += sent.urgency / span
        load = min(load, _FULL)
        # The load is not taken to go on for longer than it was seen.
        exposed = min(wait / (1 - load), now - earlier[0].time)
        wait += load * exposed
        spared = own.seconds * urgency_rate * exposed  # those who go first do not wait for it
        visit.congestion = max(visit.congestion - spared, 0.0)
        return wait

    def add(self, task: Task, stage: str, work: float, visit: Visit) -> None:
        """Put a task in the queue that it visits."""
        if visit.end > visit.start:
            queue = _queue(visit.line, task.user)
            self._added[queue].append(self._record(task, stage, work, visit))

    def learn(self) -> None:
        """Let later forecasts know of the tasks that were added."""
        for queue, added in self._added.items():
            self._history.sent[queue].extend(added)
            self._history.unfinished.update(_identity(sent.task) for sent in added)
        self._added.clear()

    def _record(self, task: Task, stage: str, work: float, visit: Visit) -> _Sent:
        seconds = visit.end - visit.start
        if not visit.line.queues_by_user:
            seconds /= visit.line.servers
        key = self._key(task, stage, work)
        weight = urgency(self._batch.system, task)
        return _Sent(task, stage, work, key, seconds, weight, self._batch.now)

    def _key(self, task: Task, stage: str, work: float) -> Any:
        system = self._batch.system
        shown = waiting(task, stage, work)
        if self._history.plugin is None:
            return DISCIPLINES[system.discipline](shown)
        name = system.users[task.user].name
        return self._history.plugin.call(shown, user=name, time=self._batch.now)


def discipline_of(batch: Batch) -> Discipline | None:
    """A batch's discipline, or None if all are served in the order of arrival."""
    system = batch.system
    if system.discipline == "arrival" and "queues.discipline" not in system.plugins:
        return None
    return Discipline(batch)


def _after_jumping(own: _Sent, rivals: Sequence[_Sent], wait: float, visit: Visit) -> float:
    """The wait without the rivals that a task jumps. They pay for it, in `visit.to_others`."""
    if len(rivals) < 2:
        return wait
    total = sum(sent.seconds for sent in rivals)
    typical = total / len(rivals)
    if wait <= typical:  # it only waits for the task in service, and nobody is interrupted
        return wait
    queued = wait - typical / 2
    jumped = [sent for sent in rivals if own.key < sent.key]
    still_there = queued / total
    visit.to_others += own.seconds * still_there * sum(sent.urgency for sent in jumped)
    return wait - still_there * sum(sent.seconds for sent in jumped)


def _queue(line: Line, user: int) -> Hashable:
    """What stands for the queue that a user waits in, from one epoch to the next."""
    if line.queues_by_user:
        return line.flow, user
    return line.flow


def _identity(task: Task) -> Hashable:
    return task.user, task.graph, task.name
