"""The task-by-task rules that papers in this field compare with."""

from collections import defaultdict
from functools import partial

from numpy.random import Generator

from edgesim import Batch, Task
from edgesim.optimize import Forecast


def greedy(batch: Batch, rng: Generator) -> list[str]:
    """Send each task where it costs itself least, given the backlog."""
    batch.require_plain_tasks()
    forecast, sites = Forecast(batch), []
    for task in batch.tasks:
        sites.append(min(forecast.sites(task), key=partial(_own_cost, forecast, task)))
        forecast.add(task, sites[-1])
    return sites


def _own_cost(forecast: Forecast, task: Task, site: str) -> float:
    return forecast.quote(task, site).own


def least_loaded(batch: Batch, rng: Generator) -> list[str]:
    """Send each task to the CPU with the fewest seconds of work; of equals, to the fastest."""
    batch.require_plain_tasks()
    system, sites = batch.system, []
    added: dict[object, float] = defaultdict(float)
    for task in batch.tasks:
        user, backlog = task.user, batch.backlog[task.user]
        cpus: dict[str, tuple[object, float, float]] = {
            site: (cap, batch.cap_loads[cap].cycles, system.caps[cap].cpu_rate)
            for site in batch.sites_of(user)
            if (cap := batch.cap_at(user, site)) >= 0
        }
        cpus["cloud"] = ("cloud", user), backlog.cloud_cpu, system.cloud_rate
        cpus["local"] = ("local", user), backlog.local_cpu, system.users[user].cpu_rate
        loads = {
            s: ((cycles + added[cpu]) / rate, -rate) for s, (cpu, cycles, rate) in cpus.items()
        }
        sites.append(min(loads, key=loads.__getitem__))
        added[cpus[sites[-1]][0]] += task.cycles
    return sites


def round_robin(batch: Batch, rng: Generator) -> list[str]:
    """Deal each cell's tasks to its sites in turn, from one epoch to the next."""
    batch.require_plain_tasks()
    turns, sites = batch.memory.setdefault(round_robin, defaultdict(int)), []
    for task in batch.tasks:
        own, cell = batch.sites_of(task.user), batch.cap_of(task.user)
        sites.append(own[turns[cell] % len(own)])
        turns[cell] += 1
    return sites
