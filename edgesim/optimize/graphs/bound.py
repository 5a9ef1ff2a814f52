"""A lower bound on the response time of one graph. docs/graphs.md has the argument."""

import math

from edgesim.model.cost import duration
from edgesim.model.graph import DEVICE, Graph
from edgesim.model.routes import word_of
from edgesim.model.system import System
from edgesim.model.work import DOWNLINK, HOPS, UPLINK

_ROUNDING_MARGIN = 1e-9


def least_response(system: System, graph: Graph, is_steady: bool) -> float:
    """Unless the radio `is_steady`, it may be any faster than its mean, and takes no time."""
    rates = list(system.rates(graph.user, system.best_cap.capacity))
    if not is_steady:
        rates[UPLINK] = rates[DOWNLINK] = math.inf
    on_device = system.users[graph.user].cpu_rate
    core = max(cap.cpu_rate / cap.cores for cap in system.caps)
    cpus = {"local": on_device, "cap": core, "cloud": system.cloud_rate}
    links = {
        pair: (sum(1 / rates[s] for s in stages), sum(system.latencies[s] for s in stages))
        for pair, stages in HOPS.items()
    }

    def arrival(ends: dict[str, float], bits: float, site: str) -> float:
        return min(end + bits * links[at, site][0] + links[at, site][1] for at, end in ends.items())

    ends, least, pinned = {DEVICE: {"local": 0.0}}, 0.0, 0.0
    for at in graph.order:
        task, sources = graph.tasks[at], list(graph.sources(at))
        ends[at] = {
            site: max(arrival(ends[source], bits, site) for source, bits in sources)
            + duration(task.cycles, cpus[site])
            for site in ([word_of(task.pin)] if task.pin else system.sites)
        }
        if graph.has_output(at):
            least = max(least, arrival(ends[at], task.output_bits, "local"))
        pinned += task.cycles * (task.pin == "local")
    all_cpus = (
        on_device
        + sum(cap.cpu_rate for cap in system.caps)
        + system.cloud_rate * system.cloud_parallel
    )
    work = sum(task.cycles for task in graph.tasks)
    return max(least, work / all_cpus, pinned / on_device) * (1 - _ROUNDING_MARGIN)
