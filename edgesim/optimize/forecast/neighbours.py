"""Which other CAP is worth a quote, by a rough cost."""

import math

from edgesim.model.cost import usage
from edgesim.model.system import Cap, System
from edgesim.model.task import Task
from edgesim.optimize.forecast.commons import Commons
from edgesim.optimize.forecast.experience import urgency
from edgesim.optimize.forecast.losses import cost_of_loss
from edgesim.optimize.forecast.refusals import Refusals


def better_neighbour(
    commons: Commons, refusals: Refusals | None, task: Task, home: int
) -> int | None:
    """The neighbour of the CAP `home` that suits a task best, if any may beat that CAP.

    Of equals, it is the nearest.
    """
    batch = commons.batch
    system = batch.system
    own = system.caps[home]
    weight = urgency(system, task)
    per_second = 2 * weight  # of a queue: the task waits, and makes others wait as long
    least = math.inf
    if own.cpu_rate and batch.cap_speed(home):
        line = commons.cpu(home)
        later = line.congestion(line.seconds, task.cycles / own.cpu_rate)
        least = _idle_cost(system, task, weight, own, own) + per_second * line.seconds + later / 2
        if refusals is not None and refusals.is_crowded(home, task):
            least += cost_of_loss(system, task, miss=0.0)
    bits = task.input_bits + task.output_bits
    least -= weight * (bits / system.forward_rate + 2 * system.forward_latency)
    best = None
    best_rank = -1
    # A look at a CAP's load is the dear part, so it is only taken while that CAP could still win.
    for floor, rank, index, idle in _candidates(commons, task, weight, home, least):
        if (floor, rank) > (least, best_rank):
            break
        cost = idle + per_second * commons.queued(index)
        if refusals is not None and refusals.is_crowded(index, task):
            cost += cost_of_loss(system, task, miss=0.0)
        if (cost, rank) < (least, best_rank) and batch.cap_speed(index):
            best = index
            best_rank = rank
            least = cost
    return best


def _candidates(
    commons: Commons, task: Task, weight: float, home: int, limit: float
) -> list[tuple[float, int, int, float]]:
    """The neighbours that may cost less than `limit`, the most promising first.

    Each has the least that it can cost, its rank by distance, its index and its cost when idle.
    """
    system = commons.batch.system
    busy_until = commons.busy_until
    now = commons.outset.now
    candidates = []
    kind = None
    idle = 0.0
    for rank, index in enumerate(system.neighbours(home)):
        cap = system.caps[index]
        if kind != (cap.cpu_rate, cap.cores, cap.usage_weight):  # as a rule, all are alike
            kind = cap.cpu_rate, cap.cores, cap.usage_weight
            idle = _idle_cost(system, task, weight, cap, system.caps[home])
        floor = idle
        queued = busy_until.get(index, now) - now
        if queued > 0:
            floor += 2 * weight * queued
        if floor < limit:
            candidates.append((floor, rank, index, idle))
    candidates.sort()
    return candidates


def _idle_cost(system: System, task: Task, weight: float, cap: Cap, home: Cap) -> float:
    seconds = task.cycles * cap.cores / cap.cpu_rate
    return weight * seconds + usage(system, task, "cap", cap, home)
