"""The rates, powers and times of a frame in which each user's bits and joules have a price.

For given modes, a local user's problem is its own. Senders compete for time, as for the room in a
knapsack: those who gain most from it send all their data, and the last gets what is left.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from scipy.optimize import brentq
from scipy.special import lambertw

from edgesim.optimize.frames.frame import Action, Choice, Frame

_NEARLY_FREE = 1e-12
"""The least price of time that is tried, as a fraction of the last sender's bid."""


class PricedFrame(NamedTuple):
    """A frame with, by user index, what a bit is worth and what a joule costs."""

    frame: Frame
    per_bit: Mapping[int, float]
    per_joule: Mapping[int, float]

    def best_choice(self, senders: frozenset[int]) -> Choice:
        """The actions of most value, if `senders` offload and the others compute."""
        actions = self._uploads(senders)
        for user in self.frame.devices:
            if user not in senders:
                actions[user] = self.frame.compute(user, self._cpu_rate(user))
        value = 0.0
        for user, action in actions.items():
            value += self.per_bit[user] * action.bits - self.per_joule[user] * action.joules
        return Choice(value, actions)

    def _cpu_rate(self, user: int) -> float:
        """The rate at which one more cycle costs what it is worth."""
        device = self.frame.devices[user]
        if not self.per_joule[user]:
            return device.cpu_rate
        per_cycle = self.per_bit[user] / device.cycles_per_bit
        return math.sqrt(per_cycle / (3 * device.capacitance * self.per_joule[user]))

    def _uploads(self, senders: frozenset[int]) -> dict[int, Action]:
        """Give the time to the highest bids."""
        bids = {user: self._bid(user) for user in sorted(senders)}
        served: list[int] = []
        for user in sorted(bids, key=bids.__getitem__, reverse=True):
            if bids[user] <= 0:
                break
            left = self._time_left(served, bids[user])
            if left <= 0:
                break
            if self._time_left([*served, user], bids[user]) < 0:
                actions = self._send_all(served, bids[user])
                actions[user] = self.frame.send(user, left, self._power(user, bids[user]))
                return actions
            served.append(user)
        if not served:
            return {}
        return self._send_all(served, self._clearing_price(served, bids[served[-1]]))

    def _clearing_price(self, users: list[int], highest: float) -> float:
        """The least price of time at which all the data of some users fits in the frame."""

        def time_left(log_fraction: float) -> float:
            return self._time_left(users, highest * math.exp(log_fraction))

        lowest = math.log(_NEARLY_FREE)
        if time_left(lowest) >= 0:
            return highest * _NEARLY_FREE
        return highest * math.exp(brentq(time_left, lowest, 0, xtol=1e-12))

    def _bid(self, user: int) -> float:
        """The most that a user can gain by sending for a whole frame, if it has data enough."""
        frame = self.frame
        device = frame.devices[user]
        if not device.snr_per_watt:
            return 0.0
        power = device.tx_power
        if self.per_joule[user]:
            level = self.per_bit[user] * frame.band / (self.per_joule[user] * math.log(2))
            power = min(max(level - 1 / device.snr_per_watt, 0.0), power)
        worth = self.per_bit[user] * frame.bits_sent(user, 1, power)
        return worth - self.per_joule[user] * power * frame.seconds

    def _power(self, user: int, price: float) -> float:
        """The power at which a bit costs least, in energy and in time at a price."""
        device = self.frame.devices[user]
        if not self.per_joule[user]:
            return device.tx_power
        ratio = price * device.snr_per_watt / (self.per_joule[user] * self.frame.seconds)
        if ratio < 1e-5:  # Lambert's W loses its digits at the branch point
            snr = math.sqrt(2 * ratio) + ratio / 3
        else:
            snr = math.expm1(1 + lambertw((ratio - 1) / math.e).real)
        return min(snr / device.snr_per_watt, device.tx_power)

    def _send_all(self, users: list[int], price: float) -> dict[int, Action]:
        """The actions by which some users send all their data, at a price of time."""
        actions = {}
        for user in users:
            power = self._power(user, price)
            time = self.frame.devices[user].bits / self.frame.bits_sent(user, 1, power)
            actions[user] = self.frame.send(user, time, power)
        return actions

    def _time_left(self, users: list[int], price: float) -> float:
        actions = self._send_all(users, price)
        return self.frame.free_time - sum(action.time for action in actions.values())
