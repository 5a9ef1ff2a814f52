"""The times of a frame in which devices spend what wireless power brings them.

For given modes the problem is convex. At its optimum, charging and each upload gain the same from
a little more time. That gain is the price of time, and it fixes each sender's power.
"""

import math

from scipy.optimize import brentq
from scipy.special import lambertw

from edgesim.optimize.frames.frame import Action, Choice, Frame


def harvest_times(frame: Frame, senders: frozenset[int]) -> Choice:
    """The actions with the most weighted bits, if `senders` offload and the others compute."""
    local = [user for user in frame.devices if user not in senders]
    able = [user for user in sorted(senders) if _can_send(frame, user)]
    powers = {}
    if able and frame.free_time > 0:
        powers = _powers(frame, able, _price(frame, local, able))
    charging = _charging_time(frame, powers)
    actions = {user: _compute(frame, user, charging) for user in local}
    for user, power in powers.items():
        time = charging * frame.devices[user].harvest / power
        actions[user] = frame.send(user, time, power)
    value = sum(frame.devices[user].weight * action.bits for user, action in actions.items())
    return Choice(value, actions)


def _can_send(frame: Frame, user: int) -> bool:
    device = frame.devices[user]
    return min(device.weight, device.harvest, device.snr_per_watt, device.tx_power) > 0


def _compute(frame: Frame, user: int, charging: float) -> Action:
    """The action of computing on all of the frame's harvest."""
    device = frame.devices[user]
    return frame.compute(user, (device.harvest * charging / device.capacitance) ** (1 / 3))


def _charging_time(frame: Frame, powers: dict[int, float]) -> float:
    """The fraction that is left for charging, if each sender spends its harvest at its power."""
    sending = sum(frame.devices[user].harvest / power for user, power in powers.items())
    return frame.free_time / (1 + sending)


def _price(frame: Frame, local: list[int], senders: list[int]) -> float:
    """The price of time, in weighted bits for a whole frame, at which charging just pays."""

    def profit_of_charging(log_price: float) -> float:
        price = math.exp(log_price)
        powers = _powers(frame, senders, price)
        charging = _charging_time(frame, powers)
        gain = 0.0
        for user, power in powers.items():
            gain += (_worth(frame, user, power) - price) * frame.devices[user].harvest / power
        for user in local:
            device = frame.devices[user]
            rate = (device.harvest * charging / device.capacitance) ** (1 / 3)
            bits = rate * frame.seconds / device.cycles_per_bit
            if rate < device.cpu_rate and bits < device.bits:
                gain += device.weight * bits / (3 * charging)
        return gain / price - 1

    low = math.log(frame.band * frame.seconds * frame.devices[senders[0]].weight)
    while profit_of_charging(low) < 0:
        low -= 1
    while profit_of_charging(low + 1) > 0:
        low += 1
    return math.exp(brentq(profit_of_charging, low, low + 1, xtol=1e-7))


def _worth(frame: Frame, user: int, power: float) -> float:
    """The weighted bits of sending for a whole frame."""
    return frame.devices[user].weight * frame.bits_sent(user, 1, power)


def _powers(frame: Frame, senders: list[int], price: float) -> dict[int, float]:
    """The power of each sender whose bits are worth the price of their time."""
    powers = {}
    for user in senders:
        device = frame.devices[user]
        nats = price * math.log(2) / (device.weight * frame.band * frame.seconds)
        if nats < math.log1p(device.tx_power * device.snr_per_watt):
            powers[user] = min(_snr(nats) / device.snr_per_watt, device.tx_power)
    return powers


def _snr(nats: float) -> float:
    """The z at which ln(1 + z) − z / (1 + z), the gain from more time, is `nats`."""
    if nats < 1e-9:  # Lambert's W loses its digits at the branch point
        return math.sqrt(2 * nats)
    return -1 / float(lambertw(-math.exp(-1 - nats)).real) - 1
