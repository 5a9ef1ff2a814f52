"""Wireless power: a CAP charges its users in the uplink's time that plans give to nobody."""

from collections.abc import Iterable, Mapping

import numpy as np

from edgesim.engine.resources.provider import Provider, Surroundings
from edgesim.model.share_check import CAPACITY_TOLERANCE
from edgesim.model.signal import Signal
from edgesim.model.system import Shares
from edgesim.model.whereabouts import Whereabouts
from edgesim.model.work import UPLINK
from edgesim.world.harvests import varying_harvest


class Chargers(Provider):
    """Sets the harvest of each battery that lives on wireless power. No step asks for it."""

    def __init__(self, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        system = surroundings.system
        self._fading: dict[int, Signal | None] = {}
        """For each user who can harvest, its uplink's gain over the mean."""
        if any(cap.charge_power for cap in system.caps):
            for user, battery in enumerate(system.batteries):
                if battery.is_wireless and battery.efficiency:
                    self._fading[user] = surroundings.world.conditions.gain_signal(user, UPLINK)
        self._update(self._fading)

    def keep_mean_rate(self) -> None:
        """In a copy of the engine, follow no fading."""
        batteries = self._surroundings.devices.batteries
        self._fading = dict.fromkeys(user for user in self._fading if user in batteries)

    def shares_changed(self, cap: int, before: Mapping[int, Shares]) -> None:
        if self._fading:
            in_cell = np.flatnonzero(self._surroundings.where.attached == cap).tolist()
            self._update(user for user in in_cell if user in self._fading)

    def users_moved(self, before: Whereabouts, handed_over: list[int]) -> None:
        self._update(self._fading)

    def _update(self, users: Iterable[int]) -> None:
        surroundings = self._surroundings
        for user in users:
            battery = surroundings.devices.batteries[user]
            battery.advance(surroundings.clock.now)
            battery.charge.set_harvest(varying_harvest(self._mean_watts(user), self._fading[user]))
            battery.review()

    def _mean_watts(self, user: int) -> float:
        surroundings = self._surroundings
        system = surroundings.system
        index = surroundings.cap_of(user)
        cap = system.caps[index]
        free = 1 - surroundings.allotments.cells[index].totals.uplink_hz / cap.capacity.uplink_hz
        if free <= CAPACITY_TOLERANCE or not surroundings.where.is_covered(user):
            return 0.0
        received = cap.charge_power * system.gain(surroundings.where, user)
        return system.batteries[user].efficiency * received * free
