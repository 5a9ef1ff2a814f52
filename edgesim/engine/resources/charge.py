"""The energy in one battery as time passes. It needs no events: it catches up when it is asked."""

import math
import struct

from edgesim.basics.limits import enforce
from edgesim.model.hardware import Battery
from edgesim.model.instants import ROUNDING
from edgesim.world.harvests import Harvest, steady_harvest

LOG_FIELDS = ("time", "level", "harvested", "spent", "spilled")
"""The last three are joules since the run began."""
_pack = struct.Struct(f"{len(LOG_FIELDS)}d").pack


class Charge:
    """A level that rises with the harvest, and falls with all that the device spends."""

    def __init__(
        self, battery: Battery, idle_power: float, harvest: Harvest, keeps_log: bool
    ) -> None:
        self.battery = battery
        self.idle_power = idle_power
        self.time = 0.0
        """All else is as of this time."""
        self.level = battery.initial
        self.is_on = self.level > 0
        self.first_empty = math.inf if self.is_on else 0.0
        self.seconds_on = 0.0
        self.harvested = 0.0
        self.spent = 0.0
        self.spilled = 0.0
        self.harvest = harvest
        self.harvest_watts = 0.0
        self.harvest_until = 0.0
        """When `harvest_watts` changes."""
        self.log: bytearray | None = None
        """`LOG_FIELDS`, row after row. The level is a straight line between two rows."""
        if keeps_log:
            self.log = bytearray(_pack(0.0, self.level, 0.0, 0.0, 0.0))
        self._restarts = 0
        self.set_harvest(harvest)

    @property
    def is_gone(self) -> bool:
        """Whether the device is off and can never harvest."""
        return not self.is_on and self.time >= self.harvest.ends

    def set_harvest(self, harvest: Harvest) -> None:
        """Take another harvest, from `time` on."""
        self.harvest = harvest
        self.harvest_watts, self.harvest_until = harvest.watts.at(self.time)

    def keep_mean_rate(self) -> None:
        """In a copy of the engine, know nothing of the future harvest, and write no log."""
        watts = self.battery.mean_harvest
        if self.battery.is_wireless or self.time >= self.harvest.ends:
            watts = self.harvest_watts
        self.set_harvest(steady_harvest(watts))
        self.log = None

    def run_until(self, now: float, watts: float) -> float:
        """Let time pass, with the CPU and links drawing `watts` while on. Returns the time on."""
        seconds_on = 0.0
        while self.time < now:
            end = self.harvest_until if self.harvest_until < now else now
            if self.is_on:
                seconds_on += self._run_on(end, watts + self.idle_power)
            else:
                self._run_off(end)
            if self.time >= self.harvest_until:
                self.harvest_watts, self.harvest_until = self.harvest.watts.at(self.time)
            if self.log is not None:
                self.log += _pack(self.time, self.level, self.harvested, self.spent, self.spilled)
        self.seconds_on += seconds_on
        return seconds_on

    def earliest_empty(self, watts: float) -> float:
        """No later than when a device that is on runs empty. It is exact within a harvest step."""
        draw = watts + self.idle_power
        if draw > self.harvest_watts:
            time = self.time + self.level / (draw - self.harvest_watts)
            if time <= self.harvest_until:
                return time
        if not draw:
            return math.inf
        return max(self.harvest_until, self.time + self.level / draw)

    def earliest_restart(self) -> float:
        """Likewise, no later than when a device that is off is on again."""
        if not self.harvest_watts:
            return self.harvest_until
        seconds = (self.battery.restart - self.level) / self.harvest_watts
        return min(self.time + seconds, self.harvest_until)

    def _run_on(self, end: float, draw: float) -> float:
        """Go on to `end`, or to when the battery gets empty or full. Returns the seconds."""
        capacity = self.battery.capacity
        gain = self.harvest_watts - draw
        seconds = end - self.time
        level = self.level + gain * seconds
        if gain < 0 and level <= -gain * ROUNDING * end:
            seconds = min(seconds, self.level / -gain)
            end = min(end, self.time + seconds)
            level = 0.0
            self.is_on = False
            self.first_empty = min(self.first_empty, end)
        elif level > capacity:
            if self.level < capacity:
                seconds = (capacity - self.level) / gain
                end = min(end, self.time + seconds)
            else:
                self.spilled += gain * seconds
            level = capacity
        self.level = level
        self.time = end
        self.harvested += self.harvest_watts * seconds
        self.spent += draw * seconds
        return seconds

    def _run_off(self, end: float) -> None:
        """Go on to `end`, or to when the device is on again."""
        watts = self.harvest_watts
        restart = self.battery.restart
        level = self.level + watts * (end - self.time)
        if level >= restart - watts * ROUNDING * end:
            end = min(end, self.time + (restart - self.level) / watts)
            level = restart
            self.is_on = True
            self._count_restart()
        self.harvested += level - self.level
        self.level = level
        self.time = end

    def _count_restart(self) -> None:
        self._restarts += 1
        if self._restarts % 1000 == 0:
            what = "the number of a device's restarts (a higher battery.restart gives fewer)"
            enforce("restarts", self._restarts, what)
