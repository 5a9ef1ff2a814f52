"""Shares for the least sum of response times, where the paper's are for each user's last task."""

import math
from collections.abc import Sequence

from edgesim.model.batch import Batch
from edgesim.model.cost import user_load
from edgesim.model.system import SHARED_STAGES, Shares
from edgesim.model.work import DOWNLINK, STAGES
from edgesim.optimize.allocation.market import Market
from edgesim.optimize.allocation.shares import fill_capacity
from edgesim.optimize.forecast.commons import Commons

_STEEPNESS = 12  # a pool then serves its users nearly one after another
_HEADROOM = 1.3  # of the downlink over the uplink
_LEAST_PART = 1e-12
_LEAST_WEIGHT = 1e-6
# A result often comes after a later epoch has split the band anew.
_LATER_WEIGHT = 0.4


def response_shares(
    batch: Batch, sites: Sequence[str], commons: Commons, cap: int, end_price: float
) -> Sequence[Shares]:
    """For the cell of `cap`, as one batch.

    `end_price` is what a second more until its end costs.
    """
    system, (capacity, _, _) = batch.system, commons.band(cap)
    loads = {user: user_load(batch, user, sites) for user in batch.active_users}
    floor = _LEAST_WEIGHT * system.greatest_delay_weight or 1.0
    devices = [system.users[user] for user in loads]
    powers = [(0.0, 0.0, 0.0)] * len(devices)
    if system.radio_energy == "power":
        powers = [(device.tx_power, device.rx_power, 0.0) for device in devices]
    columns, usuals = [], []
    for field, (stage, kind) in enumerate(zip(SHARED_STAGES, system.sharing)):
        works = [(load.uplink, load.downlink, load.cap_cycles)[field] for load in loads.values()]
        weights = [max(d.delay_weight + own[field], floor) for d, own in zip(devices, powers)]
        flow = commons.seen.flows[STAGES[stage], cap]
        usual = flow.seconds / flow.tasks * capacity[field] if flow.seconds else math.inf
        usuals.append(usual)
        tasks = [max(1.0, work / usual) for work in works]
        if stage == DOWNLINK:  # results come one by one, and seldom queue
            scale = 1.0 if batch.rules.trigger == "idle" else _LATER_WEIGHT
            waits = [scale * weight * work for weight, work in zip(weights, works)]
            last = [end_price * work / count for work, count in zip(works, tasks)]
        else:
            waits = [weight * work * (n + 1) / 2 for weight, work, n in zip(weights, works, tasks)]
            last = [end_price * work for work in works]
        if kind == "pooled":
            columns.append(_in_turn(works, weights, tasks, waits, last, stage != DOWNLINK))
        else:
            columns.append(_side_by_side(works, waits, last))
    if max(usuals[:2]) < math.inf:
        columns[1] = _keeping_up(
            columns[0], columns[1], usuals[1] / usuals[0], system.radio_sharing
        )
    return fill_capacity(Market(batch), list(zip(*columns)), loads)


def _keeping_up(up: list[float], down: list[float], ratio: float, sharing: str) -> list[float]:
    """Downlink shares that carry results as fast as the uplink shares bring tasks."""
    least = _HEADROOM * ratio
    if sharing == "pooled":
        scale = max(1.0, least * sum(up) / (sum(down) or math.inf))
        return [share * scale for share in down]
    return [share and max(share, least * other) for other, share in zip(up, down)]


def _side_by_side(works: list[float], waits: list[float], last: list[float]) -> list[float]:
    """A sum of terms cost / share is least at shares that go by the roots of the costs."""
    total = sum(works)
    return [
        work and math.sqrt(own + end * work / total) for work, own, end in zip(works, waits, last)
    ]


def _in_turn(
    works: list[float],
    weights: list[float],
    tasks: list[float],
    waits: list[float],
    last: list[float],
    is_contested: bool,
) -> list[float]:
    """Steep shares for Smith's rule. Their sum sets the split of the band, as the roots do."""
    rivals = sum(work > 0 for work in works) - 1 if is_contested else 0
    alone = sum(weight * work for weight, work in zip(weights, works))
    cost = sum(waits) + rivals * alone / 2 + (sum(last) if is_contested else max(last, default=0))
    merits = [
        work and weight * math.sqrt(n) / work for work, weight, n in zip(works, weights, tasks)
    ]
    best = max(merits, default=0.0)
    parts = [merit and max((merit / best) ** _STEEPNESS, _LEAST_PART) for merit in merits]
    scale = math.sqrt(cost) / (sum(parts) or 1.0)
    return [part * scale for part in parts]
