"""The energy and usage of jobs that have left."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.job import COMPLETED, Job
from edgesim.engine.records import SITE_CODES, Block
from edgesim.engine.spans import span_columns
from edgesim.model.cost import energy, usage
from edgesim.model.system import System
from edgesim.model.task import Task
from edgesim.model.work import ALL_STAGES, DOWNLINK, STAGES, UPLINK, task_work

CHARGES = ("energy_compute", "energy_transmit", "energy_receive", "usage")


def block_tasks(block: Block) -> Task:
    """A block's tasks as one, with an array for each number."""
    table: dict[str, Any] = block.jobs
    tasks = Task._make(table.get(name) for name in Task._fields)
    return tasks.labelled(edge_bits=table.get("edge_bits", 0.0))


def work_done(system: System, jobs: list[Job], block: Block) -> NDArray[np.float64]:
    """A row for each of `STAGES`."""
    table, tasks, work = block.jobs, block_tasks(block), np.zeros((len(STAGES), len(jobs)))
    for site in system.sites:
        if (is_here := table["site"] == SITE_CODES[site]).any():
            for row, amount in zip(work, task_work(tasks, site)):
                row += amount * is_here
    for index in np.flatnonzero((table["status"] != COMPLETED) | (table.get("index", -1) >= 0)):
        if (job := jobs[index]).site is not None:
            work[:, index] = job.work_by_stage()
    return work


def block_charges(system: System, block: Block, work: NDArray[np.float64]) -> NDArray[np.float64]:
    """A row for each of `CHARGES`. Energy is for the work that was done."""
    table, tasks, charge = block.jobs, block_tasks(block), np.zeros(len(block.names))
    caps = [
        system.cap_arrays(table[key].astype(np.intp)) for key in ("cap", "home") if key in table
    ]
    for site in system.sites:
        with np.errstate(divide="ignore", invalid="ignore"):  # at the CAPs that have no CPU
            charge += np.where(
                table["site"] == SITE_CODES[site], usage(system, tasks, site, *caps), 0
            )
    devices = system.devices(table["user"].astype(np.intp))
    airtime = _airtime(system, block) if system.radio_energy == "power" else None
    return np.array([*energy(devices, list(work), airtime), charge])


def _airtime(system: System, block: Block) -> tuple[Any, Any]:
    spans = span_columns(block, system.latencies)
    seconds = np.where(np.isnan(spans["start"]), 0.0, spans["end"] - spans["start"])
    up, down = (
        np.bincount(spans["job"], np.where(spans["stage"] == stage, seconds, 0), len(block.names))
        for stage in (UPLINK, DOWNLINK)
    )
    return up, down


def job_charge(system: System, job: Job) -> float:
    """The sum of `CHARGES` for one job, for who cannot wait for its block."""
    if job.site is None:
        return 0.0
    airtime = None
    if system.radio_energy == "power":
        seconds = [0.0] * len(ALL_STAGES)
        for stage, start, end in zip(job.stages(), job.times[::2], job.times[1::2]):
            seconds[stage] += end - start if end >= start else 0.0  # NaN is neither
        airtime = seconds[UPLINK], seconds[DOWNLINK]
    energies = energy(system.users[job.task.user], job.work_by_stage(), airtime)
    caps = (system.caps[job.cap], system.caps[job.home]) if system.is_network else ()
    return sum(energies) + usage(system, job.task, job.site, *caps)
