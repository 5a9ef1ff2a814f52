"""Units in which times, energies and other amounts have few digits."""

from collections.abc import Sequence
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit for display."""

    name: str
    size: float
    """In base units."""
    least: float = 1.0
    """It is used for amounts of at least so many of it."""


TIME = (
    Unit("ms", 1e-3),
    Unit("s", 1),
    Unit("min", 60, 10),
    Unit("h", 3600, 3),
    Unit("days", 86400, 2),
)
ENERGY = (
    *(Unit("nJ", 1e-9), Unit("µJ", 1e-6), Unit("mJ", 1e-3), Unit("J", 1)),
    *(Unit("Wh", 3600), Unit("kWh", 3.6e6)),
)
SECONDS = (Unit("s", 1),)
POWER = (Unit("nW", 1e-9), Unit("µW", 1e-6), Unit("mW", 1e-3), Unit("W", 1))
CPU_RATE = (Unit("Hz", 1), Unit("kHz", 1e3), Unit("MHz", 1e6), Unit("GHz", 1e9))
BITS = (Unit("bit", 1), Unit("kbit", 1e3), Unit("Mbit", 1e6), Unit("Gbit", 1e9), Unit("Tbit", 1e12))


def unit_for(amount: float, units: Sequence[Unit]) -> Unit:
    """The largest of some units that suits an amount. For 0 it is the base unit."""
    if not amount:
        return next(unit for unit in units if unit.size == 1)
    suitable = [unit for unit in units if amount >= unit.least * unit.size]
    return max(suitable, key=lambda unit: unit.size, default=units[0])


def in_words(amount: float, units: Sequence[Unit]) -> str:
    """An amount with four digits in the unit that suits it, such as "1.25 GHz"."""
    unit = unit_for(amount, units)
    rounded = float(f"{amount / unit.size:.4g}")
    return f"{rounded:,.10g} {unit.name}"
