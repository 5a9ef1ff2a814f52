"""A policy's answer."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from edgesim.model.batch import Batch
from edgesim.model.system import Shares


@dataclass(frozen=True)
class Plan:
    """Where each task runs, in which order, and what each user holds."""

    sites: Sequence[Any]
    """One per task of the batch: "local", "cap", "cloud", "cap:NAME", "wait" or "drop".

    A divisible task may have a mapping from those words to fractions that add up to 1.
    """
    shares: Sequence[Shares] | Mapping[int, Shares] = field(default_factory=dict)
    """One per user of the system; or by a user's index, and the others keep theirs."""
    order: Sequence[int] | None = None
    """Every position in `batch.tasks`, first to start first. None keeps the listed order."""
    info: Mapping[str, float] = field(default_factory=dict)
    """Numbers and flags to report with the run, such as a count of solver calls."""
    guest_shares: Mapping[tuple[int, str], float] = field(default_factory=dict)
    """By a user's index and a CAP's name, the cycles/s that it holds away from its own CAP."""
    attach: Mapping[int, str] = field(default_factory=dict)
    """By a user's index, the name of the CAP that it is to be attached to."""
    cpu_rates: Mapping[int, float] = field(default_factory=dict)
    """By a user's index, the cycles/s of its device from now on."""
    tx_powers: Mapping[int, float] = field(default_factory=dict)
    """By a user's index, the watts that it sends with from now on."""
    subchannels: Mapping[int, int] = field(default_factory=dict)
    """By a user's index, the subchannel that it sends on from now on, counted from 0."""


Answer = Plan | Sequence[str | Mapping[str, float]]
"""A list of sites stands for `allocate(batch, sites)`."""
Policy = Callable[[Batch, np.random.Generator], Answer]
