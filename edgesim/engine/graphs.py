"""A graph on its way. Each transfer and each stay at a CPU is a leg with a route of its own."""

import math
from collections.abc import Callable, Sequence
from itertools import chain

from edgesim.engine.job import Job, Stop
from edgesim.engine.network import ON_DEVICE, Network, Place
from edgesim.engine.station import Passage
from edgesim.model.graph import DEVICE, Graph
from edgesim.model.task import Task
from edgesim.model.work import LOCAL_CPU


class Leg(Job):
    """Its route ends at its graph, which then sets off whatever waited for it."""

    __slots__ = ("began", "owner", "source")

    def __init__(self, owner: "GraphJob", stops: Sequence[Stop], work: float, source: int) -> None:
        super().__init__(owner.task)
        self.owner, self.source, self.began = owner, source, math.nan
        self.route, self.work = (*stops, owner.graph), (*[work] * len(stops), 0.0)
        # Between the ranks of the tasks, so that ties go by the task that a transfer is for.
        self.rank = owner.rank + len(owner.legs) / (len(owner.task.parents) + 4)
        for stop in stops:
            stop.expect(work)
        owner.legs.append(self)

    def is_at_a_stop(self) -> bool:
        return not math.isnan(self.began) and self.step < len(self.route) - 1

    def members(self) -> Sequence[Job]:
        return self.owner.members()


class GraphJob(Job):
    __slots__ = ("cpu", "graph", "index", "is_lead", "legs", "outgoing", "place", "waits")
    cpu: Leg
    place: Place

    def __init__(self, task: Task, graph: "GraphRun", index: int) -> None:
        super().__init__(task)
        self.graph, self.index, self.is_lead = graph, index, index == len(graph.structure) - 1
        self.was_slowed = True  # the paper's bounds know no edges
        self.legs: list[Leg] = []
        self.outgoing: list[Leg] = []
        """What leaves when its CPU is done, in plan order."""
        self.waits = 0

    def members(self) -> Sequence[Job]:
        jobs: list[GraphJob] = self.graph.jobs
        return jobs

    def under_way(self) -> Sequence[Job]:
        return [leg for job in self.graph.jobs for leg in job.legs if not leg.has_left]

    def work_by_stage(self) -> list[float]:
        return list(map(sum, zip(*(leg.work_by_stage() for leg in self.legs))))

    def stages(self) -> list[int]:
        return [stage for leg in self.legs for stage in leg.stages()]

    def span_facts(self) -> list[tuple[float, int]]:
        """Per span: when it was queued if it begins a leg, else NaN; and an edge's parent."""
        return [
            (math.nan if step else leg.began, leg.source)
            for leg in self.legs
            for step in range(len(leg.times) // 2)
        ]


class GraphRun(Passage):
    """`on_done` takes its lead, once every task has finished."""

    def __init__(
        self, tasks: Sequence[Task], network: Network, on_done: Callable[[Job], None]
    ) -> None:
        super().__init__(LOCAL_CPU)
        self.structure, self._network, self._on_done = Graph(tasks), network, on_done
        self.jobs = [GraphJob(task, self, index) for index, task in enumerate(tasks)]
        self._unfinished, self.end = len(tasks), math.nan

    def send(self, job: GraphJob) -> None:
        """In plan order, and after every job of the graph has its place."""
        network, user, inputs = self._network, job.task.user, list[Leg]()
        for source, bits in self.structure.sources(job.index):
            origin = ON_DEVICE if source == DEVICE else self.jobs[source].place
            leg = Leg(job, network.hops(user, origin, job.place), bits, source)
            (inputs if source == DEVICE else self.jobs[source].outgoing).append(leg)
        job.waits = len(job.legs)
        job.cpu = Leg(job, [network.cpu(user, job.place)], job.task.cycles, DEVICE)
        if self.structure.has_output(job.index):
            back = network.hops(user, job.place, ON_DEVICE)
            job.outgoing.append(Leg(job, back, job.task.output_bits, DEVICE))
        for leg in inputs:
            self._begin(leg)

    def _begin(self, leg: Leg) -> None:
        leg.began = self._network.now
        leg.route[0].accept(leg)

    def accept(self, job: Job) -> None:
        assert isinstance(job, Leg)
        owner, job.has_left = job.owner, True
        if job is owner.cpu:
            for leg in owner.outgoing:
                self._begin(leg)
        elif owner.waits:
            owner.waits -= 1
            if not owner.waits:
                self._begin(owner.cpu)
        if job is owner.legs[-1]:
            owner.left = self._network.now
            self._unfinished -= 1
            if not self._unfinished:
                self._on_done(self.jobs[-1])

    def close(self, now: float) -> None:
        self.end = now
        for job in self.jobs:
            job.times = list(chain.from_iterable(leg.times for leg in job.legs))

    def release(self) -> None:
        """Once it is in the records. Without its cycles it is freed at once."""
        for job in self.jobs:
            for leg in job.legs:
                del leg.owner, leg.route
        self.jobs = []
