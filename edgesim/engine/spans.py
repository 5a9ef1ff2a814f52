"""One span per job and stage, from a block of records."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.records import Block


def span_columns(block: Block, latencies: Sequence[float]) -> dict[str, NDArray[Any]]:
    """`job` indexes the block's jobs, and `stage` indexes `ALL_STAGES`."""
    counts = block.jobs["spans"].astype(np.intp)
    job = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(job)) - (np.cumsum(counts) - counts)[job]
    start, end = block.times.T
    stage = block.stages
    landed = np.roll(end + np.take(latencies, stage) if any(latencies) else end, 1)
    # A job that is dropped during a latency never lands.
    queued = np.where(step == 0, block.jobs["planned"][job], np.fmin(landed, end))
    if block.edges:
        queued = np.where(np.isnan(block.edges["queued"]), queued, block.edges["queued"])
    return {"job": job, "stage": stage, "queued": queued, "start": start, "end": end}
