"""Shares for the least sum of response times, where the paper's are for each user's last task."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from edgesim.model.batch import Batch
from edgesim.model.cost import user_load
from edgesim.model.system import Shares
from edgesim.optimize.allocation.market import Market
from edgesim.optimize.allocation.plugin_shares import as_pooled, has_sharing_plugin
from edgesim.optimize.allocation.shares import fill_capacity
from edgesim.optimize.forecast.commons import Commons
from edgesim.optimize.forecast.experience import Flow

_STEEPNESS = 12  # a pool then serves its users nearly one after another
_HEADROOM = 1.3  # of the downlink over the uplink
_LEAST_PART = 1e-12
_LEAST_WEIGHT = 1e-6
# A result often comes after a later epoch has split the band anew.
_LATER_WEIGHT = 0.4


class Sender(NamedTuple):
    """An uplink at the power that is chosen for it."""

    slowdown: float
    """How many times as long it takes as at the most power."""
    watts: float
    """What a second more on the air costs it."""


class _Demand(NamedTuple):
    """What one user asks of a capacity. On a share s, it costs (`waits` + `last`) / s."""

    work: float
    weight: float
    """The cost of a second."""
    tasks: float
    """How many typical tasks its work makes up."""
    waits: float
    """For the time of its own tasks."""
    last: float
    """For keeping everyone from the next epoch."""


def response_shares(
    batch: Batch,
    sites: Sequence[str],
    commons: Commons,
    cap: int,
    end_price: float,
    senders: Mapping[int, Sender],
) -> Sequence[Shares]:
    """The shares for the cell of `cap`, as one batch.

    `end_price` is what a second more until its end costs. `senders` has the physical uplinks.
    """
    if has_sharing_plugin(batch.system):
        batch = as_pooled(batch)
    system = batch.system
    capacity = commons.band(cap).capacity
    flows = commons.seen.flows
    usual_input = _usual_work(flows["uplink", cap], capacity.uplink_hz)
    usual_output = _usual_work(flows["downlink", cap], capacity.downlink_hz)
    usual_cycles = _usual_work(flows["cap_cpu", cap], capacity.cap_cycles_per_s)
    floor = _LEAST_WEIGHT * system.greatest_delay_weight or 1.0
    later = 1.0 if batch.rules.trigger == "idle" else _LATER_WEIGHT
    loads = {user: user_load(batch, user, sites) for user in batch.active_users}
    uplinks = []
    downlinks = []
    cpus = []
    for user, load in loads.items():
        device = system.users[user]
        sending = device.delay_weight
        receiving = device.delay_weight
        sender = senders.get(user) or Sender(1.0, device.tx_power)
        if system.radio_energy == "power":
            sending += sender.watts
            receiving += device.rx_power
        upload = load.uplink * sender.slowdown
        computing = max(device.delay_weight, floor)
        uplinks.append(_queueing(upload, max(sending, floor), usual_input, end_price))
        downlinks.append(
            _results(load.downlink, max(receiving, floor), usual_output, end_price, later)
        )
        cpus.append(_queueing(load.cap_cycles, computing, usual_cycles, end_price))
    up = _wanted(uplinks, system.radio_sharing, is_contested=True)
    down = _wanted(downlinks, system.radio_sharing, is_contested=False)
    cpu = _wanted(cpus, system.cap_sharing, is_contested=True)
    if max(usual_input, usual_output) < math.inf:
        down = _keeping_up(up, down, usual_output / usual_input, system.radio_sharing)
    return fill_capacity(Market(batch), list(zip(up, down, cpu)), loads)


def _usual_work(flow: Flow, capacity: float) -> float:
    """The work of a typical task, which is infinite until one was seen."""
    if not flow.seconds:
        return math.inf
    return flow.seconds / flow.tasks * capacity


def _queueing(work: float, weight: float, usual: float, end_price: float) -> _Demand:
    """The demand of tasks that wait for each other."""
    tasks = max(1.0, work / usual)
    return _Demand(work, weight, tasks, weight * work * (tasks + 1) / 2, end_price * work)


def _results(work: float, weight: float, usual: float, end_price: float, scale: float) -> _Demand:
    """The demand of results, which come one by one and seldom queue."""
    tasks = max(1.0, work / usual)
    return _Demand(work, weight, tasks, scale * weight * work, end_price * work / tasks)


def _wanted(demands: list[_Demand], sharing: str, is_contested: bool) -> list[float]:
    """Each user's share of one capacity, up to a common factor."""
    if sharing == "pooled":
        return _in_turn(demands, is_contested)
    return _side_by_side(demands)


def _keeping_up(up: list[float], down: list[float], ratio: float, sharing: str) -> list[float]:
    """Downlink shares that carry results as fast as the uplink shares bring tasks."""
    least = _HEADROOM * ratio
    if sharing == "pooled":
        scale = max(1.0, least * sum(up) / (sum(down) or math.inf))
        return [share * scale for share in down]
    return [max(share, least * other) if share else 0.0 for other, share in zip(up, down)]


def _side_by_side(demands: list[_Demand]) -> list[float]:
    """A sum of terms cost / share is least at shares that go by the roots of the costs."""
    total = sum([demand.work for demand in demands]) or 1.0
    return [math.sqrt(demand.waits + demand.last * demand.work / total) for demand in demands]


def _in_turn(demands: list[_Demand], is_contested: bool) -> list[float]:
    """Steep shares for Smith's rule. Their sum sets the split of the band, as the roots do."""
    busy = [demand for demand in demands if demand.work]
    if not busy:
        return [0.0] * len(demands)
    cost = sum([demand.waits for demand in busy])
    if is_contested:
        alone = sum([demand.weight * demand.work for demand in busy])
        cost += (len(busy) - 1) * alone / 2
        cost += sum([demand.last for demand in busy])
    else:
        cost += max([demand.last for demand in busy])
    best = max(map(_merit, busy))
    parts = []
    for demand in demands:
        if demand.work:
            parts.append(max((_merit(demand) / best) ** _STEEPNESS, _LEAST_PART))
        else:
            parts.append(0.0)
    scale = math.sqrt(cost) / sum(parts)
    return [part * scale for part in parts]


def _merit(demand: _Demand) -> float:
    return demand.weight * math.sqrt(demand.tasks) / demand.work
