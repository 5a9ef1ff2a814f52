"""What each device is set to, and what feeds it."""

import math
from collections.abc import Callable, Container, Iterable

from edgesim.engine.kernel.clock import BATTERY, Clock
from edgesim.engine.resources.by_user import ByUser
from edgesim.engine.resources.charge import Charge
from edgesim.engine.resources.supply import BatterySupply, Supply
from edgesim.model.plan_check import CheckedPlan
from edgesim.world.harvests import steady_harvest
from edgesim.world.world import World


class Devices:
    """The CPU rates and powers that plans have chosen, and each device's supply of energy."""

    def __init__(
        self, clock: Clock, world: World, present: Container[int], on_gone: Callable[[int], None]
    ) -> None:
        self._clock = clock
        self._users = world.system.users
        self._cpu_rates: dict[int, float] = {}
        self._tx_powers: dict[int, float] = {}
        self._subchannels: dict[int, int] = {}
        self._system = world.system
        self._mains: ByUser[Supply] = ByUser()
        self.batteries: ByUser[BatterySupply] = ByUser()
        """Every user's, or none."""
        for user, battery in enumerate(world.system.batteries):
            harvest = steady_harvest(battery.mean_harvest)
            if world.harvests is not None:
                harvest = world.harvests(user)
            charge = Charge(battery, self._users[user].idle_power, harvest, world.keeps_records)
            self.batteries[user] = BatterySupply(clock, user, charge, present, on_gone)
        if self.batteries:  # until arrivals end, a device that runs empty loses its stuck tasks
            clock.call_at(world.horizon, BATTERY, _do_nothing)

    def cpu_rate(self, user: int) -> float:
        """The cycles/s that a user's device runs at."""
        return self._cpu_rates.get(user, self._users[user].cpu_rate)

    def tx_power(self, user: int) -> float:
        """The watts that a user sends with."""
        return self._tx_powers.get(user, self._users[user].tx_power)

    def subchannel(self, user: int) -> int:
        """The subchannel that a user sends on."""
        return self._subchannels.get(user, self._system.first_subchannel(user))

    def choose(self, plan: CheckedPlan) -> None:
        """Note a plan's choices."""
        self._cpu_rates.update(plan.cpu_rates)
        self._tx_powers.update(plan.tx_powers)
        self._subchannels.update(plan.subchannels)

    def supply(self, user: int) -> Supply:
        """What feeds a user's CPU and links."""
        if user in self.batteries:
            return self.batteries[user]
        if user not in self._mains:
            self._mains[user] = Supply()
        return self._mains[user]

    def level(self, user: int) -> float:
        """The joules in a user's battery now."""
        battery = self.batteries[user]
        battery.advance(self._clock.now)
        return battery.charge.level

    def is_on(self, user: int) -> bool:
        """Whether a user's battery lets its device work now."""
        battery = self.batteries[user]
        battery.advance(self._clock.now)
        return battery.charge.is_on

    def admit(self, user: int) -> bool:
        """Take note of a task that has just arrived, and say whether its device still exists."""
        battery = self.batteries[user]
        if battery.charge.harvest.ends == math.inf:
            return True
        battery.advance(self._clock.now)
        if battery.charge.is_gone:
            return False
        battery.review()
        return True

    def catch_up(self, users: Iterable[int]) -> None:
        """Bring the batteries of some users up to now."""
        for user in users:
            if user in self.batteries:
                self.batteries[user].advance(self._clock.now)

    def restart_idle_meters(self) -> None:
        """Count the time that devices are on from now."""
        for battery in self.batteries.values():
            battery.advance(self._clock.now)
            battery.charge.seconds_on = 0.0

    def finish(self, end: float) -> None:
        """Bring all up to the end of the run. Tasks that got stuck may have worked beyond `end`."""
        supplies: Iterable[Supply] = (*self._mains.values(), *self.batteries.values())
        for supply in supplies:
            end = max(end, supply.time)
        for supply in supplies:
            supply.advance(end)


def _do_nothing() -> None:
    """An alarm that only keeps the run going."""
