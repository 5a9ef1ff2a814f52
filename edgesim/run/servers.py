"""What each CAP and the cloud did, and the energy that it took."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.records import SITE_CODES, Columns
from edgesim.model.system import System
from edgesim.scenario.schema import Cloud


class Servers:
    """Counts the measured tasks, and all work done from the warm-up to the end of the run."""

    def __init__(self, system: System, cloud: Cloud) -> None:
        self._system, self._cloud = system, cloud
        self._tasks, self._cycles = np.zeros((2, len(system.caps)))
        self._cloud_cycles = 0.0

    def add(self, jobs: Columns, counted: NDArray[np.bool_]) -> None:
        at_cap = jobs["site"] == SITE_CODES["cap"]
        in_cloud = jobs["site"] == SITE_CODES["cloud"]
        caps = jobs.get("cap", np.zeros(len(counted)))[at_cap].astype(np.intp)
        self._tasks += np.bincount(caps, counted[at_cap], len(self._tasks))
        self._cycles += np.bincount(caps, jobs["served"][at_cap], len(self._tasks))
        self._cloud_cycles += jobs["served"][in_cloud].sum()

    def table(self, seconds: float) -> dict[str, Any]:
        caps = self._system.cap_arrays(slice(None))
        with np.errstate(invalid="ignore", divide="ignore"):
            utilisation = self._cycles / (caps.cpu_rate * seconds)
        return {
            "cap": np.array([cap.name for cap in self._system.caps], object),
            "x": caps.x,
            "y": caps.y,
            "tasks": self._tasks.astype(np.int64),
            "utilisation": utilisation,
            "energy": _energy(caps, self._cycles, seconds),
        }

    def summary(self, seconds: float) -> dict[str, float]:
        """Empty unless a server is said to take energy."""
        servers: list[Any] = [*self._system.caps, self._cloud]
        if not any(s.idle_power or s.energy_per_cycle for s in servers):
            return {}
        caps = math.fsum(self.table(seconds)["energy"])
        cloud = float(_energy(self._cloud, self._cloud_cycles, seconds))
        return {"server_energy": caps + cloud, "cap_energy": caps, "cloud_energy": cloud}


def _energy(server: Any, cycles: Any, seconds: float) -> Any:
    idling = np.where(server.idle_power, server.idle_power * seconds, 0.0)
    return idling + server.energy_per_cycle * cycles
