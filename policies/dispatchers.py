"""The task-by-task rules that papers in this field compare with."""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from numpy.random import Generator

from edgesim import Batch, Plan, allocate
from edgesim.optimize import Chooser, Forecast


def greedy(batch: Batch, rng: Generator) -> Plan | list[str]:
    """Send each task where it costs itself least, given the backlog."""
    batch.require_plain_tasks()
    if batch.system.has_choices:
        chooser = Chooser(batch, is_selfish=True)
        return chooser.complete([chooser.place(task) for task in batch.tasks], allocate)
    forecast = Forecast(batch)
    sites = []
    for task in batch.tasks:
        costs = {site: forecast.quote(task, site).own for site in forecast.sites(task)}
        best = min(costs, key=costs.__getitem__)
        forecast.add(task, best)
        sites.append(best)
    return sites


class _Cpu(NamedTuple):
    """A CPU that a user can reach."""

    site: str
    name: Hashable
    """The same for all users who share it."""
    cycles: float
    """Its backlog."""
    rate: float


def least_loaded(batch: Batch, rng: Generator) -> list[str]:
    """Send each task to the CPU with the fewest seconds of work; of equals, to the fastest."""
    batch.require_plain_tasks()
    added: dict[Hashable, float] = defaultdict(float)

    def load(cpu: _Cpu) -> tuple[float, float]:
        return (cpu.cycles + added[cpu.name]) / cpu.rate, -cpu.rate

    sites = []
    for task in batch.tasks:
        best = min(_cpus(batch, task.user), key=load)
        added[best.name] += task.cycles
        sites.append(best.site)
    return sites


def _cpus(batch: Batch, user: int) -> list[_Cpu]:
    """A user's CAPs, then any cloud, then its device."""
    system = batch.system
    backlog = batch.backlog[user]
    cpus = []
    for site in batch.sites_of(user):
        cap = batch.place_of(user, site).cap
        if cap is not None:
            cpus.append(_Cpu(site, cap, batch.cap_loads[cap].cycles, system.caps[cap].cpu_rate))
    if "cloud" in system.sites:
        if system.cloud_sharing == "own":
            cpus.append(_Cpu("cloud", ("cloud", user), backlog.cloud_cpu, system.cloud_rate))
        else:
            cpus.append(_Cpu("cloud", "cloud", batch.cloud_load.cycles, system.cloud_rate))
    cpus.append(_Cpu("local", ("local", user), backlog.local_cpu, system.users[user].cpu_rate))
    return cpus


def round_robin(batch: Batch, rng: Generator) -> list[str]:
    """Deal each cell's tasks to its sites in turn, from one epoch to the next."""
    batch.require_plain_tasks()
    turns = batch.memory.setdefault(round_robin, defaultdict(int))
    sites = []
    for task in batch.tasks:
        own = batch.sites_of(task.user)
        cell = batch.cap_of(task.user)
        sites.append(own[turns[cell] % len(own)])
        turns[cell] += 1
    return sites
