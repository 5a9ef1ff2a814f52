"""Which other CAP is worth a quote, by a rough cost."""

import math

from edgesim.model.cost import usage
from edgesim.model.task import Task
from edgesim.optimize.forecast.commons import Commons
from edgesim.optimize.forecast.experience import urgency
from edgesim.optimize.forecast.losses import cost_of_loss
from edgesim.optimize.forecast.refusals import Refusals


def better_neighbour(
    commons: Commons, refusals: Refusals | None, task: Task, home: int
) -> int | None:
    """The neighbour of the CAP `home` that suits a task best, if any may beat that CAP."""
    batch = commons.batch
    system = batch.system
    own = system.caps[home]
    weight = urgency(system, task)

    def idle_cost(index: int) -> float:
        cap = system.caps[index]
        seconds = task.cycles * cap.cores / cap.cpu_rate
        return weight * seconds + usage(system, task, "cap", cap, own)

    def load_cost(index: int) -> float:
        cost = 2 * weight * commons.queued(index)  # it waits, and makes others wait as long
        if refusals is not None and refusals.is_crowded(index, task):
            cost += cost_of_loss(system, task, miss=0.0)
        return cost

    least = math.inf
    if own.cpu_rate and batch.cap_speed(home):
        line = commons.cpu(home)
        later = line.congestion(line.seconds, task.cycles / own.cpu_rate)
        least = idle_cost(home) + load_cost(home) + later / 2
    bits = task.input_bits + task.output_bits
    least -= weight * (bits / system.forward_rate + 2 * system.forward_latency)
    best = None
    for index in system.neighbours(home):
        cost = idle_cost(index)
        if cost >= least:  # only a CAP that could win while idle is asked for its load
            continue
        cost += load_cost(index)
        if cost < least and batch.cap_speed(index):
            best = index
            least = cost
    return best
