"""The planned shares that a sharing plug-in is shown.

Planners take a capacity that a plug-in shares to be divided equally. Once the sites are chosen,
its fields of `Shares` are filled in as they would be under pooled sharing.
"""

from collections.abc import Sequence
from dataclasses import replace

from edgesim.model.batch import Batch
from edgesim.model.system import NO_SHARES, Shares, System
from edgesim.model.views import ListView


def has_sharing_plugin(system: System) -> bool:
    """Whether a plug-in shares the radio or the CAPs' CPUs."""
    return "radio.sharing" in system.plugins or "cap.sharing" in system.plugins


def as_pooled(batch: Batch) -> Batch:
    """The batch with pooled sharing in place of each sharing plug-in."""
    system = batch.system
    if "radio.sharing" in system.plugins:
        system = replace(system, radio_sharing="pooled")
    if "cap.sharing" in system.plugins:
        system = replace(system, cap_sharing="pooled")
    return replace(batch, system=replace(system, plugins={}))


def with_plugin_fields(
    batch: Batch, shares: Sequence[Shares], pooled: Sequence[Shares]
) -> ListView[Shares]:
    """Each active user's `shares`, but `pooled` for the capacities that a plug-in shares."""
    plugins = batch.system.plugins
    rows = {}
    for user in batch.active_users:
        uplink, downlink, cpu = shares[user]
        if "radio.sharing" in plugins:
            uplink, downlink, _ = pooled[user]
        if "cap.sharing" in plugins:
            _, _, cpu = pooled[user]
        rows[user] = Shares(uplink, downlink, cpu)
    return ListView(len(batch.system.users), NO_SHARES, rows)
