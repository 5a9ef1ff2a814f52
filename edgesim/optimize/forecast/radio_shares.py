"""Changes to a plan's shares of the band that the devices' choices call for."""

from collections.abc import Mapping
from dataclasses import replace

from edgesim.model.batch import Batch
from edgesim.model.plan import Plan
from edgesim.model.system import NO_SHARES, Shares
from edgesim.model.views import ChangesView, ListView
from edgesim.optimize.forecast.commons import Commons
from edgesim.optimize.forecast.reserves import CHARGING

_LEAST_CHARGING = 0.1  # shares outlast their uploads, so some time must always stay free


def with_radio_shares(plan: Plan, commons: Commons) -> Plan:
    """A plan that splits the band as a lone task expects, and leaves time for wireless power."""
    batch = commons.batch
    system = batch.system
    if system.divided[0] or "radio.sharing" in system.plugins:
        return plan
    is_wireless = bool(system.batteries) and any(
        system.batteries[user].is_wireless for user in batch.active_users
    )
    if not (commons.is_lone_task or is_wireless):
        return plan
    shares = _given(plan)
    if commons.is_lone_task:
        user = batch.tasks[0].user
        held = shares.get(user, NO_SHARES)
        if held.uplink_hz or held.downlink_hz:
            up, down, _ = commons.band(batch.cap_of(user)).capacity
            shares[user] = Shares(up, down, held.cap_cycles_per_s)
    if is_wireless:
        sending = 1 - _charging(batch)
        for user, held in shares.items():
            shares[user] = held._replace(uplink_hz=sending * held.uplink_hz)
    view = ChangesView if batch.network else ListView
    return replace(plan, shares=view(len(system.users), NO_SHARES, shares))


def _given(plan: Plan) -> dict[int, Shares]:
    """The shares that a plan sets, also those that it takes back."""
    if isinstance(plan.shares, ListView):
        return plan.shares.entries()
    if isinstance(plan.shares, Mapping):
        return dict(plan.shares)
    return dict(enumerate(plan.shares))


def _charging(batch: Batch) -> float:
    """The part of the uplink's time to leave free. It goes by the emptiest battery."""
    batteries = batch.system.batteries
    fullness = min(batch.battery[user] / batteries[user].capacity for user in batch.active_users)
    return min(max(1 - fullness, _LEAST_CHARGING), CHARGING)
