"""What pictures show of the devices: their limits, when they were off, and what they ran at."""

from typing import TYPE_CHECKING, Any

import numpy as np

from edgesim.model.system import System

if TYPE_CHECKING:
    import pandas as pd

DEVICE_STAGES = ("local_cpu", "uplink", "downlink")
"""The stages that pause while a device is off."""
_ROUNDING = 1e-12  # a level that was read from a file may differ in its last digit


def device_limits(system: System) -> dict[str, list[Any]]:
    """Each user's battery, and the most that a plan may choose for it, as columns.

    There are only the columns that apply to the system, and none if no column does.
    """
    columns: dict[str, list[Any]] = {}
    if system.scales_cpu_rates:
        columns["cpu_rate"] = [user.cpu_rate for user in system.users]
    if system.physics:
        columns["tx_power"] = [user.tx_power for user in system.users]
    if system.batteries:
        columns["capacity"] = [battery.capacity for battery in system.batteries]
        columns["restart"] = [battery.restart for battery in system.batteries]
    if not columns:
        return {}
    return {"user": [user.name for user in system.users]} | columns


def off_periods(log: "pd.DataFrame", restart: float) -> "np.ndarray[Any, Any]":
    """A row with a start and an end for each time that one device was off.

    `log` has the device's rows of `run.batteries`. It is off from a level of 0 until `restart`.
    """
    times = log["time"].to_numpy(float)
    levels = log["level"].to_numpy(float)
    is_telling = (levels <= 0) | (levels >= restart * (1 - _ROUNDING))
    is_off = levels[is_telling] <= 0
    switches = times[is_telling][np.diff(is_off, prepend=False)]
    if len(switches) % 2:
        switches = np.append(switches, times[-1])
    return np.asarray(switches.reshape(-1, 2))


class Setting:
    """One device's CPU rate or transmit power over time. It begins at its most."""

    def __init__(self, choices: "pd.DataFrame", name: str, most: float) -> None:
        """`choices` has the device's rows of `run.choices`, and `name` is one of its columns."""
        latest = choices.drop_duplicates("time", keep="last")
        self.most = most
        self._times = latest["time"].to_numpy(float)
        self._values = np.append(most, latest[name].to_numpy(float))

    def between(self, start: float, end: float) -> list[float]:
        """The values that it had in turn, from one time to another."""
        first = np.searchsorted(self._times, start * (1 + _ROUNDING), side="right")
        last = np.searchsorted(self._times, end * (1 - _ROUNDING), side="left")
        values = self._values[first : max(first, last) + 1]
        is_new = np.append(True, values[1:] != values[:-1])
        return list(values[is_new].tolist())
