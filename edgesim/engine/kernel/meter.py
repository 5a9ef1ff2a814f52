"""The meter, which charges energy and usage as they are spent."""

from typing import Protocol

from edgesim.engine.kernel.trip import Trip
from edgesim.model.cost import ENERGY_ACCOUNTS, Tariff

ACCOUNTS = (*ENERGY_ACCOUNTS, "usage")
"""What the entries of `Trip.charges` are."""
USAGE = ACCOUNTS.index("usage")


class Meter(Protocol):
    """Is told of the work that a server does."""

    def charge(self, trip: Trip, work: float, seconds: float) -> None:
        """Book the work done for a trip since the last reading, and the time that it took."""


class WorkMeter:
    """Charges a task for the energy that its device spends on each cycle or bit."""

    def __init__(self, tariff: Tariff) -> None:
        self._account = tariff.account
        self._per_unit = tariff.per_unit

    def charge(self, trip: Trip, work: float, seconds: float) -> None:
        trip.charges[self._account] += work * self._per_unit


class PowerMeter:
    """Charges a task by a tariff that also has a price for time."""

    def __init__(self, tariff: Tariff) -> None:
        self._tariff = tariff

    def charge(self, trip: Trip, work: float, seconds: float) -> None:
        trip.charges[self._tariff.account] += self._tariff.joules(work, seconds)


def meter_for(tariff: Tariff) -> Meter:
    """The meter of a device's resource."""
    if tariff.watts:
        return PowerMeter(tariff)
    return WorkMeter(tariff)


class CycleMeter:
    """Counts the cycles that a CAP or the cloud has run, for its utilisation and its own energy."""

    def __init__(self) -> None:
        self.cycles = 0.0

    def charge(self, trip: Trip, work: float, seconds: float) -> None:
        self.cycles += work
