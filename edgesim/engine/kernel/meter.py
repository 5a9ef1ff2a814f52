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


class DeviceMeter:
    """Charges a task for the energy that its device spends at one resource."""

    def __init__(self, tariff: Tariff) -> None:
        self.tariff = tariff

    def charge(self, trip: Trip, work: float, seconds: float) -> None:
        tariff = self.tariff
        if not tariff.watts:
            seconds = 0.0  # it is NaN for a trip that never ends
        trip.charges[tariff.account] += tariff.joules(work, seconds)


class CycleMeter:
    """Counts the cycles that a CAP or the cloud has run, for its utilisation and its own energy."""

    def __init__(self) -> None:
        self.cycles = 0.0

    def charge(self, trip: Trip, work: float, seconds: float) -> None:
        self.cycles += work
