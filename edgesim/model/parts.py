"""Tasks that a plan splits into parts, hands back or refuses."""

from collections.abc import Sequence
from dataclasses import replace

from edgesim.model.batch import Batch
from edgesim.model.task import Task

WAIT = "wait"
DROP = "drop"
SPLIT = "split"
"""The site that results give a task which ran in parts."""
NEGLIGIBLE = 1e-9
"""Work counts as done when only this fraction of it is left."""

Site = str | dict[str, float]
"""A site, "wait" or "drop"; or the fraction of a task for each of several."""


def part_of(task: Task, fraction: float) -> Task:
    """A task with a fraction of the input, the cycles and the output."""
    if fraction == 1:
        return task
    return task._replace(
        input_bits=fraction * task.input_bits,
        output_bits=fraction * task.output_bits,
        cycles=fraction * task.cycles,
    )


def fractions_of(site: Site) -> dict[str, float]:
    """The fraction of a task at each site, also of one that is not split."""
    if isinstance(site, str):
        return {site: 1.0}
    return site


def are_whole(sites: Sequence[Site]) -> bool:
    """Whether every task runs now, and at one site."""
    if dict in map(type, sites):
        return False
    return WAIT not in sites and DROP not in sites


def running_parts(batch: Batch, sites: Sequence[Site]) -> tuple[Batch, list[str]]:
    """A batch in which each part that is to run is a task of its own, and the sites of those."""
    if are_whole(sites):
        return batch, sites  # type: ignore[return-value]
    parts = []
    part_sites = []
    for task, site in zip(batch.tasks, sites):
        for name, fraction in fractions_of(site).items():
            if name not in (WAIT, DROP):
                parts.append(part_of(task, fraction))
                part_sites.append(name)
    return replace(batch, tasks=tuple(parts)), part_sites
