"""How a scenario divides a capacity among those who are busy."""

from edgesim.model.batch import Batch
from edgesim.model.system import NO_SHARES, Cap, Shares, System


def equal_band(cap: Cap, uplinks: int, downlinks: int) -> tuple[float, float]:
    """The Hz of each busy uplink and of each busy downlink.

    All get the same. A direction that would pass its limit is held to it, and the other may take
    the rest, up to its own.
    """
    total = cap.total_bandwidth
    most_up = cap.uplink_bandwidth
    most_down = cap.downlink_bandwidth
    if not (uplinks and downlinks):
        return min(total, most_up) / (uplinks or 1), min(total, most_down) / (downlinks or 1)
    each = total / (uplinks + downlinks)
    if each * uplinks > most_up:
        return most_up / uplinks, min(total - most_up, most_down) / downlinks
    if each * downlinks > most_down:
        return min(total - most_down, most_up) / uplinks, most_down / downlinks
    return each, each


def equal_cpu(cap: Cap, users: int) -> float:
    """The cycles/s of each of so many busy users."""
    if users > cap.cores:
        return cap.cpu_rate / users
    return cap.cpu_rate / cap.cores


def expected_shares(batch: Batch, index: int = 0) -> Shares:
    """For planning, what a user gets of a divided capacity if all with tasks join the busy."""
    if not any(batch.system.divided):
        return NO_SHARES
    cap = batch.system.caps[index]
    load = batch.cap_loads[index]
    new = len(batch.tasks_of)
    if batch.network:
        new = max(batch.users_per_cap[index], 1)
    up, _ = equal_band(cap, load.uplinks + new, load.downlinks)
    _, down = equal_band(cap, load.uplinks, load.downlinks + new)
    if batch.system.radio_sharing == "own":
        up, down, _ = cap.capacity
    elif batch.system.subchannels:
        up = cap.capacity.uplink_hz / max(batch.system.subchannels, load.uplinks + new)
        down = cap.capacity.downlink_hz / max(load.downlinks + new, 1)
    return Shares(up, down, equal_cpu(cap, load.users + new))


def expected_cloud_rate(batch: Batch) -> float:
    """For planning, the cycles/s that a user gets of the cloud if all with tasks join the busy."""
    system = batch.system
    if system.cloud_sharing == "own":
        return system.cloud_rate
    users = batch.cloud_load.users + len(batch.tasks_of)
    return system.cloud_rate / max(system.cloud_cores, users)


def with_expected(system: System, held: Shares, expected: Shares) -> Shares:
    """`held`, but `expected` for the capacities that the scenario divides."""
    radio_is_divided, _, cap_is_divided = system.divided
    up, down, cpu = held
    if radio_is_divided:
        up, down, _ = expected
    if cap_is_divided:
        cpu = expected.cap_cycles_per_s
    return Shares(up, down, cpu)
