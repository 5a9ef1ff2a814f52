"""What each CAP and the cloud did, and the energy that it took."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.platform import Platform
from edgesim.model.system import System
from edgesim.run.records import SITE_CODES, Columns
from edgesim.scenario.schema import Cloud


class Servers:
    """Counts the measured tasks, and all work done from the warm-up to the end of the run."""

    def __init__(self, system: System, cloud: Cloud) -> None:
        self._system = system
        self._cloud = cloud
        self._tasks = np.zeros(len(system.caps))
        self._cycles = np.zeros(len(system.caps))
        self._cloud_cycles = 0.0

    def add(self, jobs: Columns, counted: NDArray[np.bool_]) -> None:
        """Count some jobs for the CAPs that they were sent to."""
        at_cap = counted & (jobs["site"] == SITE_CODES["cap"])
        caps = jobs.get("cap", np.zeros(len(counted)))[at_cap].astype(np.intp)
        self._tasks += np.bincount(caps, minlength=len(self._tasks))

    def read_meters(self, platform: Platform) -> None:
        """Take the cycles that were run, once the run has ended."""
        self._cloud_cycles = platform.cloud.meter.cycles
        for cap, processor in platform.caps.processors.items():
            self._cycles[cap] = processor.meter.cycles

    def table(self, seconds: float) -> dict[str, Any]:
        """The columns of `run.caps`, for a measured time of so many seconds."""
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
        """The utilisation of a shared cloud, and the energies if a server is said to take any."""
        system = self._system
        values = {}
        if system.cloud_sharing != "own" and system.cloud_rate and seconds:
            values["cloud_utilisation"] = self._cloud_cycles / (system.cloud_rate * seconds)
        servers: list[Any] = [*system.caps, self._cloud]
        if any(server.idle_power or server.energy_per_cycle for server in servers):
            caps = math.fsum(self.table(seconds)["energy"])
            cloud = 0.0
            if system.cloud_rate:
                cloud = float(_energy(self._cloud, self._cloud_cycles, seconds))
            values |= {"server_energy": caps + cloud, "cap_energy": caps, "cloud_energy": cloud}
        return values


def _energy(server: Any, cycles: Any, seconds: float) -> Any:
    idling = np.where(server.idle_power, server.idle_power * seconds, 0.0)
    return idling + server.energy_per_cycle * cycles
