"""Energy, usage and the paper's delay bounds: the terms of the cost, each defined once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.routes import Task, Work, task_work
from edgesim.model.system import Shares, System, User


def energy(
    user: User, work: Sequence[float], airtime: tuple[float, float] | None = None
) -> tuple[float, float, float]:
    """Joules that a device spends to compute, transmit and receive, for work per stage.

    Radio energy is per bit, unless the seconds on the uplink and the downlink are given.
    """
    compute = work[0] * user.energy_per_cycle
    if airtime is not None:
        return compute, airtime[0] * user.tx_power, airtime[1] * user.rx_power
    return compute, work[1] * user.tx_energy, work[-1] * user.rx_energy


def usage(system: System, task: Task, site: str) -> float:
    """The weighted charge for using a remote site: α·C^a or β·C^c."""
    if site == "local":
        return 0.0
    weight, rate = (
        (system.cap_usage_weight, system.cap_rate)
        if site == "cap"
        else (system.cloud_usage_weight, system.cloud_rate)
    )
    return weight * (
        task.input_bits
        + system.rate_charge / rate
        + system.uplink_charge / system.uplink_bandwidth
        + system.downlink_charge / system.downlink_bandwidth
    )


def duration(work: float, rate: float) -> float:
    """Seconds for `work` at `rate`. No work takes no time, even on no share."""
    if work <= 0:
        return 0.0
    return work / rate if rate > 0 else math.inf


class Load(NamedTuple):
    """All that the worst-case cost needs to know of one user's placement. Loads add up."""

    charge: float
    """Energy plus weighted usage, J."""
    uplink: float
    """Offloaded input over the spectral efficiency, Hz·s."""
    downlink: float
    cap_cycles: float
    cloud_seconds: float
    """Backhaul both ways plus cloud CPU."""
    local_seconds: float


def work_load(system: System, user: int, work: Work, charge: float = 0.0) -> Load:
    device = system.users[user]
    return Load(
        charge,
        work.uplink / device.uplink_efficiency,
        work.downlink / device.downlink_efficiency,
        work.cap_cpu,
        (work.backhaul_out + work.backhaul_back) / system.backhaul_rate
        + work.cloud_cpu / system.cloud_rate,
        work.local_cpu / device.cpu_rate,
    )


def task_load(system: System, task: Task, site: str) -> Load:
    work = task_work(task, site)
    charge = sum(energy(system.users[task.user], work)) + usage(system, task, site)
    return work_load(system, task.user, work, charge)


def user_load(batch: Batch, user: int, sites: Sequence[str]) -> Load:
    """A user's load under a placement of the batch. Backlog takes time but is already paid for."""
    system = batch.system
    work = batch.work(user, sites)
    new = [total - earlier for total, earlier in zip(work, batch.backlog[user])]
    charge = sum(energy(system.users[user], new))
    for position in batch.by_user[user]:
        charge += usage(system, batch.tasks[position], sites[position])
    return work_load(system, user, work, charge)


def worst_case_delays(load: Sequence[float], shares: Shares) -> tuple[float, float, float]:
    """T^L and the upper bounds on T^A and T^C, in which nothing overlaps."""
    _, uplink, downlink, cap_cycles, cloud_seconds, local_seconds = load
    radio = duration(uplink, shares[0]) + duration(downlink, shares[1])
    return local_seconds, radio + duration(cap_cycles, shares[2]), radio + cloud_seconds


def best_case_delay(work: Sequence[float], rates: Sequence[float]) -> float:
    """The lower bound on T^A or T^C: the busiest station, for the work of that site's tasks."""
    return max(map(duration, work, rates))
