"""Energy, usage and the paper's delay bounds: the terms of the cost, each defined once."""

import math
from collections.abc import Callable, Sequence
from operator import sub
from typing import Any, NamedTuple

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.instants import ROUNDING
from edgesim.model.sharing import expected_cloud_rate
from edgesim.model.system import Shares, System, User
from edgesim.model.task import Task
from edgesim.model.work import Work, task_work

ENERGY_ACCOUNTS = ("energy_compute", "energy_transmit", "energy_receive")


class Tariff(NamedTuple):
    """What a device spends at one of its resources."""

    account: int
    """An index into `ENERGY_ACCOUNTS`."""
    per_unit: float = 0.0
    """Joules for each cycle or bit."""
    watts: float = 0.0
    """Joules for each second in service."""

    def joules(self, work: Any, seconds: Any) -> Any:
        """The energy for some work that took some time."""
        return work * self.per_unit + seconds * self.watts


def tariff(device: User, resource: str, by_power: bool) -> Tariff | None:
    """What a device spends at a resource, or None if that is not its own.

    The radio's energy goes by the bits, or `by_power` by the seconds on the air.
    """
    if resource == "local_cpu":
        return Tariff(0, device.energy_per_cycle)
    if resource == "uplink" and by_power:
        return Tariff(1, watts=device.tx_power)
    if resource == "uplink":
        return Tariff(1, device.tx_energy)
    if resource == "downlink" and by_power:
        return Tariff(2, watts=device.rx_power)
    if resource == "downlink":
        return Tariff(2, device.rx_energy)
    return None


def energy(
    user: User, work: Sequence[float], airtime: tuple[float, float] | None = None
) -> list[float]:
    """Joules that a device spends to compute, transmit and receive, for a `Work`.

    Radio energy is per bit, unless the seconds on the uplink and the downlink are given.
    """
    cycles, sent, *_, received = work
    sending, receiving = airtime or (0.0, 0.0)
    spent = []
    for resource, amount, seconds in (
        ("local_cpu", cycles, 0.0),
        ("uplink", sent, sending),
        ("downlink", received, receiving),
    ):
        prices = tariff(user, resource, by_power=airtime is not None)
        assert prices is not None
        spent.append(prices.joules(amount, seconds))
    return spent


def usage_prices(system: System, site: str, cap: Any = None, home: Any = None) -> tuple[Any, Any]:
    """A site's usage weight, and the bits that it charges a task for beside those of its input.

    `cap` is the `Cap` that runs the task, and `home` the user's own. By default both are the first.
    """
    if site == "local":
        return 0.0, 0.0
    home = home or system.caps[0]
    bands = system.uplink_charge / home.uplink_bandwidth
    bands += system.downlink_charge / home.downlink_bandwidth
    if site == "cloud":
        return system.cloud_usage_weight, system.rate_charge / system.cloud_rate + bands
    cap = cap or home
    return cap.usage_weight, system.rate_charge / cap.cpu_rate + bands


def usage(system: System, task: Task, site: str, cap: Any = None, home: Any = None) -> float:
    """The weighted charge for using a site: α·C^a or β·C^c, and 0 on the device."""
    weight, fixed_bits = usage_prices(system, site, cap, home)
    charge: float = weight * (task.input_bits + task.edge_bits + fixed_bits)
    return charge


def fixed_usage(system: System) -> float:
    """The least that λ1 adds to the usage of an offloaded task, whatever its size."""
    servers = [(cap.usage_weight, cap.cpu_rate) for cap in system.caps if cap.cpu_rate]
    if system.cloud_rate:
        servers.append((system.cloud_usage_weight, system.cloud_rate))
    return min((weight * system.rate_charge / rate for weight, rate in servers), default=0.0)


def usage_at(batch: Batch, task: Task, site: str) -> float:
    """`usage` for any of a batch's sites."""
    if not batch.network:
        return usage(batch.system, task, site)
    caps, user = batch.system.caps, task.user
    return usage(batch.system, task, site, caps[batch.cap_at(user, site)], caps[batch.cap_of(user)])


def response_cost(system: System, device: User, charge: Any, seconds: Any, has_missed: Any) -> Any:
    """Of one task: its energy and usage, its time in the system, and any penalty."""
    return charge + device.delay_weight * seconds + system.miss_penalty * has_missed


def is_late(arrival: Any, deadline: Any, end: Any) -> Any:
    return end > (arrival + deadline) * (1 + ROUNDING)


def duration(work: float, rate: float) -> float:
    """Seconds for `work` at `rate`. No work takes no time, even on no share."""
    if work <= 0:
        return 0.0
    return work / rate if rate > 0 else math.inf


def durations(work: Any, rate: Any) -> Any:
    """`duration` for arrays."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(work <= 0, 0.0, work / rate)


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
    cloud_tasks: float = 0.0
    """However many there are, their latencies overlap into one round trip."""


def work_load(
    system: System,
    device: User,
    work: Work,
    charge: float = 0.0,
    cloud_tasks: float = 0.0,
    cloud_rate: float | None = None,
) -> Load:
    """The load of some work. `cloud_rate` is what the user gets of the cloud, by default all."""
    cloud_seconds = (work.backhaul_out + work.backhaul_back) / system.backhaul_rate
    if system.cloud_rate:
        cloud_seconds = cloud_seconds + work.cloud_cpu / (cloud_rate or system.cloud_rate)
    return Load(
        charge,
        work.uplink / device.uplink_efficiency,
        work.downlink / device.downlink_efficiency,
        work.cap_cpu,
        cloud_seconds,
        work.local_cpu / device.cpu_rate,
        cloud_tasks,
    )


def backlog_load(batch: Batch, user: int) -> Load:
    """Backlog takes time, but is already paid for."""
    work = batch.backlog[user]
    device = batch.system.users[user]
    return work_load(batch.system, device, work, 0.0, is_in_cloud(work), expected_cloud_rate(batch))


def is_in_cloud(work: Work) -> Any:
    return work.backhaul_out + work.cloud_cpu + work.backhaul_back > 0


def task_charge(batch: Batch, task: Task, site: str) -> float:
    """Energy plus usage, as a plan expects them."""
    return sum(energy(batch.device(task.user), task_work(task, site))) + usage_at(batch, task, site)


def task_load(system: System, task: Task, site: str, cloud_rate: float | None = None) -> Load:
    work, device = task_work(task, site), system.users[task.user]
    charge = sum(energy(device, work)) + usage(system, task, site)
    return work_load(system, device, work, charge, site == "cloud", cloud_rate)


def user_load(batch: Batch, user: int, sites: Sequence[str]) -> Load:
    """A user's load under a placement of the batch, backlog included."""
    system = batch.system
    device = system.users[user]
    earlier = batch.backlog[user]
    work = batch.work(user, sites)
    charge = sum(energy(device, list(map(sub, work, earlier))))
    cloud_tasks = is_in_cloud(earlier)
    site = None
    for position in batch.tasks_of.get(user, ()):
        if sites[position] != site:  # most tasks have the site of the one before
            site = sites[position]
            weight, fixed_bits = usage_prices(system, site)
        task = batch.tasks[position]
        charge += weight * (task.input_bits + task.edge_bits + fixed_bits)
        cloud_tasks += site == "cloud"
    return work_load(system, device, work, charge, cloud_tasks, expected_cloud_rate(batch))


def round_trip(system: System, cloud_tasks: Any) -> Any:
    return 2 * system.cloud_latency * (cloud_tasks > 0)


def worst_case_delays(
    system: System,
    load: Sequence[float],
    shares: Shares,
    seconds: Callable[[Any, Any], Any] = duration,
) -> tuple[float, float, float]:
    """T^L and the upper bounds on T^A and T^C, in which nothing overlaps."""
    _, uplink, downlink, cap_cycles, cloud_seconds, local_seconds, cloud_tasks = load
    uplink_hz, downlink_hz, cap_rate = shares
    radio = seconds(uplink, uplink_hz) + seconds(downlink, downlink_hz)
    cloud = cloud_seconds + round_trip(system, cloud_tasks)
    return local_seconds, radio + seconds(cap_cycles, cap_rate), radio + cloud


def least_work(system: System, total: Work, longest_in_cloud: Any) -> Work:
    """What each station must do in a row. Cloud tasks may run side by side."""
    return total._replace(
        cloud_cpu=np.maximum(total.cloud_cpu / system.cloud_parallel, longest_in_cloud)
    )


def best_case_delay(work: Work, rates: Sequence[Any]) -> Any:
    """The lower bound on T^A or T^C, but for latency: the busiest station. It takes arrays."""
    return np.max(list(map(durations, work, rates)), axis=0)
