"""What a device's battery means for its next task."""

import math

from edgesim.model.batch import Batch

CHARGING = 0.5
"""The most of the uplink's time that a plan leaves free for wireless power."""
_LOW = 0.75  # of the highest level that was seen
_STEEPNESS = 3
_MOST_PRICE = 1000.0


def mean_harvest(batch: Batch, user: int) -> float:
    """The watts that a user's battery can count on."""
    system = batch.system
    battery = system.batteries[user]
    if not battery.is_wireless:
        return battery.mean_harvest
    sent = CHARGING * system.caps[batch.cap_of(user)].charge_power
    return battery.efficiency * system.gain(batch.where, user) * sent


def seconds_until_on(batch: Batch, user: int) -> float:
    """How long a device is still off, at its mean harvest. With none, its tasks are lost anyway."""
    if batch.is_on[user]:
        return 0.0
    harvest = mean_harvest(batch, user)
    if not harvest:
        return 0.0
    return max(batch.system.batteries[user].restart - batch.battery[user], 0.0) / harvest


def energy_price(batch: Batch, user: int) -> float:
    """What a joule counts for: 1 while the battery is well filled, and more as it runs low."""
    highest = batch.memory.setdefault(energy_price, {})
    battery = batch.system.batteries[user]
    level = batch.battery[user]
    highest[user] = max(highest.get(user, max(battery.initial, battery.restart)), level)
    low = _LOW * highest[user]
    if level >= low:
        return 1.0
    return 1 / max(math.pow(level / low, _STEEPNESS), 1 / _MOST_PRICE)


def seconds_off(batch: Batch, user: int, joules: float, seconds: float) -> float:
    """For how long spending some joules in some seconds turns a device off, if not for good."""
    battery = batch.system.batteries[user]
    harvest = mean_harvest(batch, user)
    level = batch.battery[user]
    if not batch.is_on[user]:
        level = battery.restart
        seconds = max(seconds - seconds_until_on(batch, user), 0.0)
    lack = joules + (batch.system.users[user].idle_power - harvest) * seconds - level
    if lack <= 0:
        return 0.0
    if not harvest:
        return math.inf
    return max(lack, battery.restart) / harvest
