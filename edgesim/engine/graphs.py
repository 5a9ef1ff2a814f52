"""A graph on its way. Each transfer and each stay at a CPU is a leg, a trip of its own."""

import math
from collections.abc import Callable, Sequence

from edgesim.engine.job import COMPLETED, Carrier, Job
from edgesim.engine.kernel.clock import Clock
from edgesim.engine.kernel.trip import Exit, Trip
from edgesim.model.graph import DEVICE, Graph
from edgesim.model.routes import ON_DEVICE, Place, Router, Way
from edgesim.model.task import Task


class Leg(Trip):
    """A transfer to or from a graph's task, or its run."""

    def __init__(self, owner: "GraphJob", parent: int) -> None:
        super().__init__(owner.task, owner.charges)
        self.owner = owner
        self.parent = parent
        """The task whose data it carries, or `DEVICE`."""
        # Between the ranks of the tasks, so that ties go by the task that a transfer is for.
        self.rank = owner.rank + len(owner.legs) / (len(owner.task.parents) + 4)

    def lead(self) -> Job:
        return self.owner.lead()


class GraphJob(Job):
    """A task of a graph."""

    def __init__(self, task: Task, graph: "GraphRun", index: int) -> None:
        super().__init__(task)
        self.graph = graph
        self.index = index
        self.is_lead = index == len(graph.structure) - 1
        self.was_disturbed = True  # a plan's worst case knows no edges
        self.legs: list[Leg] = []
        """Those that bring its data, then its run, and then any output."""
        self.run: Leg | None = None
        self.outgoing: list[Leg] = []
        """What leaves when its CPU is done, in plan order."""
        self.awaited = 0
        """How many of the legs that bring its data have yet to arrive."""

    @property
    def end(self) -> float:
        return self.graph.end

    def lead(self) -> Job:
        return self.graph.jobs[-1]

    def members(self) -> Sequence[Job]:
        return self.graph.jobs

    def trips(self) -> Sequence[Trip]:
        return [leg for job in self.graph.jobs for leg in job.legs if not leg.has_left]

    def send(self, carrier: Carrier, now: float) -> None:
        graph = self.graph
        place = self._place()
        inputs = []
        for parent, bits in graph.structure.sources(self.index):
            if parent == DEVICE:
                inputs.append(self._leg(carrier, graph.router.way(ON_DEVICE, place), bits))
            else:
                sender = graph.jobs[parent]
                way = graph.router.way(sender._place(), place)
                sender.outgoing.append(self._leg(carrier, way, bits, parent))
        self.awaited = len(self.legs)
        self.run = self._leg(carrier, graph.router.way(None, place), self.task.cycles)
        if graph.structure.has_output(self.index):
            way = graph.router.way(place, ON_DEVICE)
            self.outgoing.append(self._leg(carrier, way, self.task.output_bits))
        for leg in inputs:
            leg.set_out(now)

    def close(self, status: int, now: float) -> None:
        self.has_left = True
        self.status = status
        self.graph.end = now
        if status != COMPLETED:  # else it has the time of its own finish
            self.left = now
        for leg in self.legs:
            self.spans += leg.spans

    def release(self) -> None:
        for leg in self.legs:
            del leg.owner, leg.stops
        if self.is_lead:
            self.graph.jobs = []
            del self.graph.exit

    def _place(self) -> Place:
        assert self.place is not None
        return self.place

    def _leg(self, carrier: Carrier, way: Way, size: float, parent: int = DEVICE) -> Leg:
        leg = Leg(self, parent)
        carrier.book_way(leg, way, size, self.graph.exit)
        self.legs.append(leg)
        return leg


class GraphRun:
    """Starts each leg when those before it have ended."""

    def __init__(
        self, tasks: Sequence[Task], clock: Clock, router: Router, on_done: Callable[[Job], None]
    ) -> None:
        """`on_done` is given the lead, once every task has finished."""
        self.structure = Graph(tasks)
        self.router = router
        self.exit = Exit(self._end_leg)
        self.jobs = [GraphJob(task, self, index) for index, task in enumerate(tasks)]
        self.end = math.nan
        self._clock = clock
        self._on_done = on_done
        self._unfinished = len(tasks)

    def _end_leg(self, leg: Leg) -> None:
        now = self._clock.now
        job = leg.owner
        leg.has_left = True
        if leg is job.run:
            for outgoing in job.outgoing:
                outgoing.set_out(now)
        elif job.awaited:
            job.awaited -= 1
            if not job.awaited:
                assert job.run is not None
                job.run.set_out(now)
        if leg is job.legs[-1]:
            job.left = now
            self._unfinished -= 1
            if not self._unfinished:
                self._on_done(self.jobs[-1])
