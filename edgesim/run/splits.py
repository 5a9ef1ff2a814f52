"""The records of tasks that ran in parts. Accounts go by the parts, and all else by the tasks."""

from collections.abc import Sequence

import numpy as np

from edgesim.engine.job import COMPLETED, Job
from edgesim.engine.splits import DivisibleJob, Part
from edgesim.run.records import NONE, SITE_CODES, SPAN_BYTES, Block, block_of, charges_of, column
from edgesim.world.world import World


def without_parts(jobs: list[Job]) -> list[Job]:
    """Those of some jobs that are tasks."""
    return [job for job in jobs if not isinstance(job, Part)]


def block_of_tasks(tasks: list[Job], world: World) -> Block:
    """A block with one row for each task, whether or not it was split.

    Each span also says which part of its task it is of, what fraction that is, and where it ran.
    """
    block = block_of([], tasks, charges_of(tasks), world)
    epochs = np.array([_first_epoch(job) for job in tasks], float).reshape(-1, 2)
    block.jobs["epoch"], block.jobs["planned"] = epochs.T
    block.jobs["processed"] = column(map(_processed_bits, tasks))
    rows = []
    for job in tasks:
        for index, piece in enumerate(_pieces(job)):
            rows += [_span_row(index, piece)] * (len(piece.spans) // SPAN_BYTES)
    spans = np.array(rows, float).reshape(-1, 4)
    block.spans.update(zip(("part", "fraction", "site", "cap"), spans.T))
    return block


def _pieces(job: Job) -> Sequence[Job]:
    """What ran of a task: its parts, or itself."""
    if isinstance(job, DivisibleJob) and job.parts:
        return job.parts
    return (job,)


def _first_epoch(job: Job) -> tuple[float, float]:
    if isinstance(job, DivisibleJob) and job.parts:
        return job.first_epoch
    if job.epoch is None:
        return NONE, np.nan
    return job.epoch.index, job.epoch.time


def _processed_bits(job: Job) -> float:
    return sum(piece.task.input_bits for piece in _pieces(job) if piece.status == COMPLETED)


def _span_row(index: int, piece: Job) -> tuple[float, ...]:
    if piece.place is None:  # it has no spans
        return ()
    fraction = piece.fraction if isinstance(piece, Part) else 1.0
    cap = NONE if piece.place.cap is None else piece.place.cap
    return index, fraction, SITE_CODES[piece.place.site], cap
