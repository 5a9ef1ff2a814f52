"""The queue at one resource: what joining it costs the task, those in it, and those to come.

Work is in seconds of the resource's whole capacity, and times are counted from the epoch.
"""

import math
from dataclasses import dataclass

from edgesim.optimize.forecast.experience import Flow

# Work planned for a shared resource is partly still on its way, so it drains at this pace.
_DRAIN = 0.7


@dataclass(slots=True)
class Outset:
    """What all lines of one forecast start from."""

    now: float
    lead: float
    """The seconds that work has before later tasks can meet it."""


class Visit:
    """Some work at a line. It starts as if it took no time, and the line's `meet` fills it in."""

    __slots__ = ("congestion", "end", "line", "ready", "seconds", "start", "to_others")

    def __init__(self, line: "Line", ready: float, seconds: float) -> None:
        self.line = line
        self.ready = ready
        """When it reaches the line."""
        self.seconds = seconds
        """Of the whole capacity."""
        self.start = ready
        self.end = ready
        self.to_others = 0.0
        """The cost of the delay to those in line."""
        self.congestion = 0.0
        """The same for those to come."""

    def part_done(self, time: float) -> float:
        """How much of the work is done by some time."""
        if self.end <= time:
            return 1.0
        if self.start >= time:
            return 0.0
        return (time - self.start) / (self.end - self.start)


class Line:
    """One user's own resource, first come first served."""

    __slots__ = ("flow", "lead", "price", "seconds", "servers")

    is_shared = False
    queues_by_user = False
    """Whether each user waits in a queue of its own, for one server's part."""
    price_factor = 1.0
    """What it costs later tasks, over a single queue. Sharing hurts them more."""
    lasting = 0.7
    """The load is taken to go on for this part of the time that it was seen."""

    def __init__(self, servers: float, flow: Flow, outset: Outset) -> None:
        self.seconds = 0.0
        """The work that it has to do."""
        self.servers = servers
        self.flow = flow
        self.lead = outset.lead
        self.price = 0.0
        if flow.seconds and self.lead < math.inf:
            self.price = flow.price(outset.now, servers) * self.price_factor

    def congestion(self, queued: float, seconds: float) -> float:
        """What later tasks pay if some seconds of work join those that are queued."""
        before = queued - self.lead
        after = before + seconds
        if after <= 0 or not self.price:
            return 0.0
        if before < 0:
            before = 0.0
        price = self.price * (after + before)
        # A queue that is longer than the load has been seen to last may well outlast it.
        most = self.lasting * self.flow.weight
        if price > most:
            price = most
        return (after - before) * price

    def meet(self, user: int, visit: Visit) -> None:
        """Fill in when a user's work would start and end, and what it would cost others."""
        if self.seconds > visit.ready:
            visit.start = self.seconds
        visit.end = visit.start + visit.seconds * self.servers
        visit.congestion = self.congestion(visit.start - visit.ready, visit.seconds)

    def join(self, user: int, ready: float, seconds: float) -> None:
        """Add a user's work."""
        if ready > self.seconds:
            self.seconds = ready
        self.seconds += seconds

    def stretch(self, user: int, factor: float) -> None:
        """Let a user's work take `factor` times as long."""
        self.seconds *= factor

    def seconds_of(self, user: int) -> float:
        """The part of its work that is one user's."""
        return self.seconds

    def idle_servers(self) -> float:
        """How many tasks of one user it would run side by side."""
        return self.servers


class SharedLine(Line):
    """A band or a server for many users. A subclass says how it serves those who are there."""

    __slots__ = ("own", "power", "tasks", "users", "weight")

    is_shared = True

    def __init__(self, servers: int, flow: Flow, outset: Outset, weight: float) -> None:
        Line.__init__(self, servers, flow, outset)
        self.users = 0
        self.tasks = 0
        self.weight = weight
        """The urgency of a typical task."""
        self.power = 0.0
        """The watts that a typical rival spends while it is on the air, if energy goes by power."""
        self.own: dict[int, float] = {}
        """The part of `seconds` that each user has, of those who were asked about."""

    def note(self, user: int, seconds: float) -> None:
        """Say how much of the work in line is one user's."""
        if not seconds:
            return
        self.own[user] = seconds
        if seconds > self.seconds:
            self.seconds = seconds
        if not self.users:
            self.users = 1
            self.tasks = 1

    def meet(self, user: int, visit: Visit) -> None:
        queued = self.seconds - _DRAIN * visit.ready
        if queued <= 0:
            visit.end = visit.ready + visit.seconds * self.servers
            visit.congestion = self.congestion(0.0, visit.seconds)
            return
        waiting = queued
        if self.servers > 1:  # the work that idle cores would take up keeps nobody waiting
            waiting = max(queued - (self.servers - 1) * self.seconds / self.tasks, 0.0)
        visit.congestion = self.congestion(waiting, visit.seconds)
        self._serve(user, visit, queued, waiting)

    def _serve(self, user: int, visit: Visit, queued: float, waiting: float) -> None:
        """Fill in a visit that finds `queued` seconds of work, of which `waiting` hold it up."""
        raise NotImplementedError

    def join(self, user: int, ready: float, seconds: float) -> None:
        own = self.own.get(user, 0.0)
        if not own:
            self.users += 1
        self.own[user] = own + seconds
        self.seconds += seconds
        self.tasks += 1

    def stretch(self, user: int, factor: float) -> None:
        if user in self.own:
            others = max(self.seconds - self.own[user], 0.0)
            self.own[user] *= factor
            self.seconds = others + self.own[user]

    def seconds_of(self, user: int) -> float:
        return self.own.get(user, 0.0)

    def idle_servers(self) -> float:
        return max(self.servers - self.tasks, 1)


class FifoLine(SharedLine):
    """One queue for all, and a core for each task in service."""

    __slots__ = ()

    price_factor = 0.75

    def _serve(self, user: int, visit: Visit, queued: float, waiting: float) -> None:
        visit.start = visit.ready + waiting
        visit.end = visit.start + visit.seconds * self.servers


class TimesharedLine(SharedLine):
    """Every task runs at once, on an equal part."""

    __slots__ = ()

    # A task delays a later one, and is delayed by it as much: twice the harm of one queue.
    price_factor = 2 * FifoLine.price_factor
    lasting = 2 * FifoLine.lasting

    def _serve(self, user: int, visit: Visit, queued: float, waiting: float) -> None:
        alone = visit.seconds * self.servers
        overlap = self.tasks * _shorter(queued / self.tasks, visit.seconds)
        took = max(visit.seconds + overlap, alone)
        visit.end = visit.ready + took
        visit.to_others = self.weight * (took - alone)


class EqualLine(SharedLine):
    """Users run side by side on equal parts, and each one's tasks in turn."""

    __slots__ = ()

    queues_by_user = True
    price_factor = 1.15

    def _serve(self, user: int, visit: Visit, queued: float, waiting: float) -> None:
        own = self.own.get(user, 0.0)
        rivals = self.users - (own > 0)
        before = own * queued / self.seconds  # the user's work that is still there
        after = before + visit.seconds
        if rivals < self.servers or queued <= before:
            visit.start = visit.ready + before * self.servers
            visit.end = visit.ready + after * self.servers
            return
        each = (queued - before) / rivals
        overlap = rivals * self._overlap(each, after)
        added = overlap
        if before:
            added -= rivals * self._overlap(each, before)
        tasks_delayed = (1 + self.tasks / self.users) / 2
        visit.to_others = (self.weight * tasks_delayed + self.power) * added
        took = self._share(visit, after, each, overlap)
        visit.start = visit.ready + took * before / after
        visit.end = visit.ready + took

    def _overlap(self, one: float, other: float) -> float:
        """How much two users with so much work delay each other."""
        return _shorter(one, other)

    def _share(self, visit: Visit, own: float, each: float, overlap: float) -> float:
        """The seconds that a user's `own` work takes beside rivals who have `each`."""
        return max(own + overlap, own * self.servers)


class ReservedLine(EqualLine):
    """Users run side by side on fixed shares, which go by the roots of their work."""

    __slots__ = ()

    price_factor = 1.2

    def _overlap(self, one: float, other: float) -> float:
        return math.sqrt(one * other)


class PooledLine(EqualLine):
    """Of two users, the one with less work goes first, so that only one of them waits."""

    __slots__ = ()

    price_factor = 0.8

    def _share(self, visit: Visit, own: float, each: float, overlap: float) -> float:
        behind = own / (own + each)
        visit.to_others *= 1 - behind
        return own + overlap * behind


class OwnLine(EqualLine):
    """Each user has the whole capacity to itself, and waits only for its own tasks."""

    __slots__ = ()

    price_factor = 0.0

    def meet(self, user: int, visit: Visit) -> None:
        visit.start = max(visit.ready, self.own.get(user, 0.0))
        visit.end = visit.start + visit.seconds


SHARED_LINES: dict[str, type[SharedLine]] = {
    "fifo": FifoLine,
    "timeshared": TimesharedLine,
    "equal": EqualLine,
    "own": OwnLine,
    "subchannels": EqualLine,
    "reserved": ReservedLine,
    "pooled": PooledLine,
}
"""By the kind of sharing."""


def _shorter(one: float, other: float) -> float:
    """The mean of the shorter of two times, if each is only roughly known."""
    return one * other / math.hypot(one, other)
