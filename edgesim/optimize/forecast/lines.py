"""The queue at one station: what joining it costs the task, those in it, and those to come.

Times are seconds of the station's whole capacity, counted from the epoch.
"""

import math

from edgesim.optimize.forecast.experience import Flow

# Over that of one FIFO line: serving the shortest first hurts later tasks less, and sharing more.
_PRICE_FACTORS = {"fifo": 0.75, "pooled": 0.8, "equal": 1.15, "reserved": 1.2}
# Work planned for a shared station is partly still on its way, so it drains at this pace.
_DRAIN = 0.7
_LASTING = 0.7  # the load is taken to go on for this part of the time that it was seen


class Line:
    """One user's own station, first come first served."""

    __slots__ = ("flow", "lead", "price", "seconds", "servers")

    def __init__(self, seconds: float, servers: float, flow: Flow, now: float, lead: float) -> None:
        """`lead` is how long the work has before later tasks can meet it."""
        self.seconds, self.servers, self.flow, self.lead = seconds, servers, flow, lead
        self.price = flow.price(now, servers) if flow.seconds and lead < math.inf else 0.0

    def congestion(self, queued: float, seconds: float) -> float:
        before = queued - self.lead
        after = before + seconds
        if after <= 0:
            return 0.0
        if before < 0:
            before = 0.0
        # A queue that is longer than the load has been seen to last may well outlast it.
        return (after - before) * min(self.price * (after + before), _LASTING * self.flow.weight)

    def meet(self, user: int, ready: float, seconds: float) -> tuple[float, float, float, float]:
        """When the work starts and ends; and its cost to those in line and to those to come."""
        start = self.seconds if self.seconds > ready else ready
        later = self.price and self.congestion(start - ready, seconds)
        return start, start + seconds * self.servers, 0.0, later

    def join(self, user: int, ready: float, seconds: float) -> None:
        self.seconds = (self.seconds if self.seconds > ready else ready) + seconds


class SharedLine(Line):
    """A band or a CAP's CPU. Users run side by side, and each one's tasks in turn."""

    __slots__ = ("kind", "own", "power", "tasks", "users", "weight")

    def __init__(
        self, kind: str, servers: int, flow: Flow, now: float, lead: float, weight: float
    ) -> None:
        Line.__init__(self, 0.0, servers, flow, now, lead)
        self.price *= _PRICE_FACTORS[kind]
        self.kind, self.users, self.tasks = kind, 0, 0
        self.weight = flow.weight / flow.tasks if flow.tasks else weight
        """The urgency of a typical task."""
        self.power = 0.0
        """The watts that a typical rival spends while it is on the air, if energy goes by power."""
        self.own: dict[int, float] = {}
        """The part of `seconds` that each user has, of those who were asked about."""

    def note(self, user: int, seconds: float) -> None:
        """Say how much of the work in line is one user's."""
        self.own[user] = seconds
        if seconds > self.seconds:
            self.seconds = seconds
        if seconds and not self.users:
            self.users = self.tasks = 1

    def meet(self, user: int, ready: float, seconds: float) -> tuple[float, float, float, float]:
        total, cores = self.seconds, self.servers
        queued = total - _DRAIN * ready
        if queued <= 0:
            return ready, ready + seconds * cores, 0.0, self.price and self.congestion(0.0, seconds)
        # The work that idle cores would take up keeps nobody waiting.
        waiting = max(queued - (cores - 1) * total / self.tasks, 0.0) if cores > 1 else queued
        later = self.congestion(waiting, seconds)
        if self.kind == "fifo":
            return ready + waiting, ready + waiting + seconds * cores, 0.0, later
        own = self.own[user]
        rivals, before = self.users - (own > 0), own * queued / total
        after = before + seconds
        if rivals < cores or queued <= before:
            return ready + before * cores, ready + after * cores, 0.0, later
        each = (queued - before) / rivals
        overlap = _by_roots if self.kind == "reserved" else _shorter
        was, now = rivals * overlap(each, before), rivals * overlap(each, after)
        harm = self.weight * (1 + self.tasks / self.users) / 2 * (now - was)
        harm += self.power * (now - was)
        if self.kind == "pooled":  # the shorter of two goes first, so only one of them waits
            behind = after / (after + each)
            took, harm = after + now * behind, harm * (1 - behind)
        else:
            took = max(after + now, after * cores)
        return ready + took * before / after, ready + took, harm, later

    def join(self, user: int, ready: float, seconds: float) -> None:
        self.users += not self.own[user]
        self.own[user] += seconds
        self.seconds += seconds
        self.tasks += 1


def _shorter(one: float, other: float) -> float:
    """The mean of the shorter of two times, if each is only roughly known."""
    return one * other / math.hypot(one, other)


def _by_roots(one: float, other: float) -> float:
    """How much two users delay each other on fixed shares that go by the roots of their work."""
    return math.sqrt(one * other)
