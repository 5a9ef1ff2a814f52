"""The check of the CPU rates and transmit powers that a plan chooses."""

from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from edgesim.basics.errors import PlanError
from edgesim.model.batch import Batch
from edgesim.model.share_check import CAPACITY_TOLERANCE, checked_user


def checked_cpu_rates(batch: Batch, given: Any) -> dict[int, float]:
    """`Plan.cpu_rates` in plain types."""
    rates = _checked(batch, given, "cpu_rates", "cpu_rate", "cycle/s")
    for user in rates:
        device = batch.system.users[user]
        if not device.capacitance:
            raise PlanError(
                f"cpu_rates sets a rate for user {device.name!r}, but its energy does not depend "
                "on the rate. Set users.capacitance."
            )
    return rates


def checked_tx_powers(batch: Batch, given: Any) -> dict[int, float]:
    """`Plan.tx_powers` in plain types."""
    powers = _checked(batch, given, "tx_powers", "tx_power", "W")
    if powers and batch.system.physics is None:
        name = batch.system.users[min(powers)].name
        raise PlanError(
            f"tx_powers sets a power for user {name!r}, but its link does not depend on the power. "
            "Set radio.noise or radio.noise_density."
        )
    return powers


def checked_subchannels(batch: Batch, given: Any) -> dict[int, int]:
    """`Plan.subchannels` in plain types."""
    if not isinstance(given, Mapping):
        raise PlanError(f"subchannels must map a user's index to a number, not be {given!r:.60}")
    count = batch.system.subchannels
    chosen = {}
    for index, value in given.items():
        user = checked_user(batch, index, "sets subchannels of")
        gives = f"subchannels gives user {batch.system.users[user].name!r} {value!r}"
        if not count:
            raise PlanError(f'{gives}, which needs radio.sharing = "subchannels"')
        is_whole = isinstance(value, Integral) and not isinstance(value, bool)
        if not (is_whole and 0 <= int(value) < count):
            raise PlanError(f"{gives}, but with radio.subchannels they go from 0 to {count - 1}")
        chosen[user] = int(value)
    return dict(sorted(chosen.items()))


def _checked(batch: Batch, given: Any, field: str, key: str, unit: str) -> dict[int, float]:
    """Values from 0 to each user's `key`, by rising user."""
    if not isinstance(given, Mapping):
        raise PlanError(f"{field} must map a user's index to {unit}, not be {given!r:.60}")
    values = {}
    for index, value in given.items():
        user = checked_user(batch, index, f"sets {field} of")
        device = batch.system.users[user]
        most = getattr(device, key)
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if not is_number or not 0 <= float(value) <= most * (1 + CAPACITY_TOLERANCE):
            raise PlanError(
                f"{field} gives user {device.name!r} {value!r}, but needs a number from 0 to its "
                f"users.{key}, {most:.10g} {unit}"
            )
        values[user] = min(float(value), most)
    return dict(sorted(values.items()))
