"""The power that each battery harvests over time, for one seed."""

import math
from dataclasses import dataclass

from edgesim.basics.limits import enforce
from edgesim.model.signal import Signal, Steps, step_at
from edgesim.model.system import System
from edgesim.scenario.device_checks import HARVEST_STEPS
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.harvest_logs import LoggedHarvest
from edgesim.scenario.scenario import Scenario
from edgesim.world.draws import Draws, Sampler
from edgesim.world.signals import Product

_STEPS_PER_CHECK = 4096


@dataclass(frozen=True)
class Harvest:
    """What one battery is offered."""

    watts: Signal
    """It is only asked for rising times."""
    ends: float = math.inf
    """The time from which it is 0 for good."""


def steady_harvest(watts: float) -> Harvest:
    """A harvest that never changes."""
    signal = Steps([0.0], [watts])
    if not watts:
        return Harvest(signal, ends=0.0)
    return Harvest(signal)


def varying_harvest(mean_watts: float, factors: Signal | None) -> Harvest:
    """A harvest that may follow a signal. Even at 0 it is not over, since its mean can change."""
    steady = Steps([0.0], [mean_watts])
    if factors is None or not mean_watts:
        return Harvest(steady)
    return Harvest(Product([steady, factors]))


def logged_harvest(own: LoggedHarvest) -> Harvest:
    """A harvest that follows a log."""
    log = own.log
    if not log.mean or (len(log.rates) == 1 and own.at_end != "stop"):
        return steady_harvest(log.mean)
    watts = log.steps(log.rates, own.at_end, own.offset)
    ends_in_the_dark = log.rates[-1] == 0
    if own.at_end != "repeat" and ends_in_the_dark:
        return Harvest(watts, ends=log.starts[-1] - own.offset)
    if own.at_end == "stop":
        return Harvest(watts, ends=log.length - own.offset)
    return Harvest(watts)


class _DrawnWatts:
    """A power that is drawn anew in each period."""

    def __init__(self, draw: Sampler, user: int, period: float) -> None:
        self._draw = draw
        self._user = user
        self._period = period
        self._step = -1
        self._watts = 0.0

    def at(self, time: float) -> tuple[float, float]:
        step = step_at(time, self._period)
        while self._step < step:
            self._step += 1
            self._watts = self._draw(self._user, self._step * self._period)
        return self._watts, (step + 1) * self._period


class _Limited:
    """A signal that counts its steps, since a run may last far longer than its arrivals."""

    def __init__(self, signal: Signal, tally: list[int]) -> None:
        """`tally` holds one number: the steps of all users so far."""
        self._signal = signal
        self._tally = tally

    def at(self, time: float) -> tuple[float, float]:
        self._tally[0] += 1
        if self._tally[0] % _STEPS_PER_CHECK == 0:
            enforce("rate_changes", self._tally[0], HARVEST_STEPS)
        return self._signal.at(time)


class Harvests:
    """Makes the harvests of a run that do not depend on its plans."""

    def __init__(self, scenario: Scenario, system: System, seed: int) -> None:
        self._given = scenario.settings.battery.harvest
        self._logs = scenario.harvest_logs
        self._batteries = system.batteries
        self._draws = Draws(scenario, seed)
        self._tally = [0]

    def __call__(self, user: int) -> Harvest:
        if self._logs:
            harvest = logged_harvest(self._logs[user])
            return Harvest(_Limited(harvest.watts, self._tally), harvest.ends)
        battery = self._batteries[user]
        given = self._given[user] if isinstance(self._given, tuple) else self._given
        if not isinstance(given, Distribution) or not given.mean:
            return steady_harvest(battery.mean_harvest)
        draw = self._draws.sampler(given, "harvest", user)
        return Harvest(_Limited(_DrawnWatts(draw, user, battery.harvest_period), self._tally))
