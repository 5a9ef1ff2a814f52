"""What the devices were set to, and what became of their energy."""

import math
from array import array
from typing import Any

import numpy as np

from edgesim.engine.engine import Engine
from edgesim.engine.job import Epoch
from edgesim.engine.resources.charge import LOG_FIELDS
from edgesim.model.plan_check import CheckedPlan
from edgesim.run.records import Columns
from edgesim.world.world import World

_CHOICE_FIELDS = ("user", "time", "cpu_rate", "tx_power")


class DeviceRecords:
    """Notes the plans' choices as they are made, and reads the batteries when the run has ended."""

    def __init__(self, world: World, engine: Engine) -> None:
        self._world = world
        self._engine = engine
        self._devices = engine.platform.devices
        self._choices = array("d")
        if world.keeps_records and world.system.has_active_devices:
            engine.listeners.plans.append(self._note_plan)

    def _note_plan(self, epoch: Epoch | None, plan: CheckedPlan) -> None:
        devices = self._devices
        for user in sorted({*plan.cpu_rates, *plan.tx_powers}):
            row = user, self._engine.clock.now, devices.cpu_rate(user), devices.tx_power(user)
            self._choices.extend(row)

    def summary(self) -> dict[str, Any]:
        """The idle energy if any device has an idle power, and when batteries ran empty."""
        users = self._world.system.users
        charges = [battery.charge for battery in self._devices.batteries.values()]
        values: dict[str, Any] = {}
        if charges:
            values["idle_energy"] = math.fsum(own.idle_power * own.seconds_on for own in charges)
            times = [own.first_empty for own in charges if own.first_empty < math.inf]
            values["first_empty"] = min(times, default=None)
            values["empty_users"] = len(times)
        elif any(user.idle_power for user in users):
            seconds = self._engine.end_time - self._world.warmup
            values["idle_energy"] = math.fsum(user.idle_power for user in users) * seconds
        return values

    def tables(self) -> dict[str, Columns]:
        """The columns of `run.choices` and `run.batteries`, with each user as its index."""
        choices = np.frombuffer(self._choices).reshape(-1, len(_CHOICE_FIELDS))
        choices = choices[np.argsort(choices[:, 0], kind="stable")]
        logs = [np.empty((0, len(LOG_FIELDS)))]
        for battery in self._devices.batteries.values():
            logs.append(np.frombuffer(battery.charge.log or b"").reshape(-1, len(LOG_FIELDS)))
        users = np.repeat(np.arange(len(logs) - 1.0), [len(log) for log in logs[1:]])
        return {
            "choices": dict(zip(_CHOICE_FIELDS, choices.T)),
            "batteries": {"user": users, **dict(zip(LOG_FIELDS, np.concatenate(logs).T))},
        }
