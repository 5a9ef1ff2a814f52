"""What a graph adds to the response cost of all, with its risks."""

import math
from collections.abc import Sequence
from functools import cache, cached_property

from edgesim.model.batch import Batch
from edgesim.model.cost import response_cost
from edgesim.optimize.forecast.epochs import Gate
from edgesim.optimize.forecast.graphs import GraphEstimate, Outlook
from edgesim.optimize.forecast.losses import Handovers, cost_of_loss
from edgesim.optimize.forecast.refusals import Refusals, Stay
from edgesim.optimize.forecast.trips import SPREAD


class GraphCosts:
    """Prices the placements of one graph."""

    def __init__(
        self,
        batch: Batch,
        estimate: GraphEstimate,
        gate: Gate,
        handovers: Handovers | None,
        refusals: Refusals | None,
    ) -> None:
        self._system = batch.system
        self._estimate = estimate
        self._gate = gate
        self._handovers = handovers
        self._chance_of_refusal = cache(refusals.chance) if refusals else None
        tasks = estimate.graph.tasks
        self._whole = tasks[0]._replace(cycles=sum(task.cycles for task in tasks))
        """The graph as one task."""
        self._slack = self._whole.deadline - (batch.now - self._whole.arrival)

    def total(self, sites: Sequence[str]) -> float:
        """The cost with each task at its site."""
        system = self._system
        outlook = self._estimate.outlook(sites)
        seconds = outlook.seconds
        if seconds == math.inf:
            return math.inf
        doubt = SPREAD / 2 * seconds or 1.0
        miss = 0.5 + 0.5 * math.tanh((seconds - self._slack) / doubt)
        device = system.users[self._whole.user]
        cost: float = response_cost(system, device, outlook.charge, seconds, miss)
        if self._handovers and "cap" in sites:
            lost = self._handovers.chance_of_losing_graph(self._whole, outlook.at_cap, seconds)
            cost += lost * cost_of_loss(system, self._whole, miss)
        refused = self._refused(outlook)
        if refused:
            cost += refused * max(system.miss_penalty * (1 - miss), self._cost_elsewhere)
        return cost + outlook.harm + self._gate.cost(seconds)

    def _refused(self, outlook: Outlook) -> float:
        """The chance that any CAP refuses a task of the graph."""
        if self._chance_of_refusal is None:
            return 0.0
        admitted = 1.0
        for cap, stay in outlook.stays.items():
            rough = Stay(_rounded(stay.entry), _rounded(stay.seconds), stay.memory, stay.tasks)
            admitted *= 1 - self._chance_of_refusal(cap, rough)
        return 1 - admitted

    @cached_property
    def _cost_elsewhere(self) -> float:
        """The least cost at one site that refuses nobody."""
        count = len(self._estimate.graph)
        return min(self.total([site] * count) for site in self._system.sites if site != "cap")


def _rounded(seconds: float) -> float:
    """The nearest power of two, so that the many trials of a graph share their chances."""
    if not seconds:
        return 0.0
    return 2.0 ** round(math.log2(seconds))
