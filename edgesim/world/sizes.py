"""The kinds and sizes of tasks, each from a stream of its own."""

import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from edgesim.basics.randomness import stream
from edgesim.scenario.kinds import Kind
from edgesim.scenario.schema import Tasks
from edgesim.world.arrivals import draws, endless


def size_draws(kind: Kind, name: str | None, role: str, seed: int, user: int) -> Iterator[float]:
    """A stream per user, kind and size, so that more of any leave the others as they were."""
    keys = (user,) if name is None else (user, zlib.crc32(name.encode(errors="replace")))
    return draws(getattr(kind, role), seed, role, *keys)


def drawn_kinds(tasks: Tasks, seed: int, user: int) -> Iterator[str]:
    names, edges = list(tasks.kinds), np.cumsum([kind.weight for kind in tasks.kinds.values()])
    rng = stream(seed, "kind", user)
    codes: Iterable[Any] = endless(lambda n: edges.searchsorted(rng.random(n) * edges[-1], "right"))
    return map(names.__getitem__, codes)
