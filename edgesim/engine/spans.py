"""One span per job and stage, from a block of records."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.engine.records import Block
from edgesim.model.routes import ROUTE_INDICES

_LONGEST = max(map(len, ROUTE_INDICES.values()))
_STAGE_OF = np.array([route + (0,) * (_LONGEST - len(route)) for route in ROUTE_INDICES.values()])


def span_columns(block: Block) -> dict[str, NDArray[Any]]:
    """`job` indexes the block's jobs, and `stage` indexes `STAGES`."""
    counts = block.jobs["spans"].astype(np.intp)
    job = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(job)) - (np.cumsum(counts) - counts)[job]
    start, end = block.times.T
    return {
        "job": job,
        "stage": _STAGE_OF[block.jobs["site"].astype(np.intp)[job], step],
        "queued": np.where(step == 0, block.jobs["planned"][job], np.roll(end, 1)),
        "start": start,
        "end": end,
    }
