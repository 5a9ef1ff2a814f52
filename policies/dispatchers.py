"""The task-by-task rules that papers in this field compare with."""

from collections import defaultdict
from functools import partial

from numpy.random import Generator

from edgesim import Batch, Task
from edgesim.optimize import Forecast


def greedy(batch: Batch, rng: Generator) -> list[str]:
    """Send each task where it costs itself least, given the backlog."""
    forecast, sites = Forecast(batch), []
    for task in batch.tasks:
        sites.append(min(forecast.sites(task), key=partial(_own_cost, forecast, task)))
        forecast.add(task, sites[-1])
    return sites


def _own_cost(forecast: Forecast, task: Task, site: str) -> float:
    return forecast.quote(task, site).own


def least_loaded(batch: Batch, rng: Generator) -> list[str]:
    """Send each task to the CPU with the fewest seconds of work; of equals, to the fastest."""
    system, sites = batch.system, []
    added: dict[object, float] = defaultdict(float)
    for task in batch.tasks:
        user, backlog = task.user, batch.backlog[task.user]
        cpus = {
            "cap": ("cap", batch.cap_loads[0].cycles, system.cap_rate),
            "cloud": (("cloud", user), backlog.cloud_cpu, system.cloud_rate),
            "local": (("local", user), backlog.local_cpu, system.users[user].cpu_rate),
        }
        loads = {
            site: ((cycles + added[cpu]) / rate, -rate)
            for site, (cpu, cycles, rate) in cpus.items()
            if rate
        }
        sites.append(min(loads, key=loads.__getitem__))
        added[cpus[sites[-1]][0]] += task.cycles
    return sites


def round_robin(batch: Batch, rng: Generator) -> list[str]:
    """Deal the tasks to the sites in turn, from one epoch to the next."""
    sites, first = batch.system.sites, batch.memory.get(round_robin, 0)
    batch.memory[round_robin] = first + len(batch.tasks)
    return [sites[turn % len(sites)] for turn in range(first, first + len(batch.tasks))]
