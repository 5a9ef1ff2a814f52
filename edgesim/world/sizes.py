"""The kinds, sizes and deadlines of tasks, each from a stream of its own."""

import itertools
import zlib
from collections.abc import Iterable, Iterator
from operator import mul, truediv
from typing import Any

import numpy as np

from edgesim.basics.randomness import stream
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.kinds import Kind
from edgesim.scenario.scenario import plugins_in
from edgesim.scenario.schema import Tasks
from edgesim.world.draws import Draws, Sampler, built_in_values, endless


def size_sampler(draws: Draws, kind: Kind, name: str | None, role: str, user: int) -> Sampler:
    """The values of one key, such as "input" or "deadline", of the kind called `name`.

    There is a stream per user, kind and size, so that more of any leave the others as they were.
    """
    value = kind.value(role, user)
    if not isinstance(value, Distribution):
        return lambda user, time: value
    keys = [user]
    if name is not None:
        keys.append(zlib.crc32(name.encode(errors="replace")))
    return draws.sampler(value, role, *keys)


class TaskSizes:
    """The sizes and deadlines of one user's tasks of one kind."""

    def __init__(self, draws: Draws, kind: Kind, name: str | None, user: int) -> None:
        self._user = user
        self._cycles_per_byte = size_sampler(draws, kind, name, "cycles_per_byte", user)
        self._deadline = size_sampler(draws, kind, name, "deadline", user)
        self._input = size_sampler(draws, kind, name, "input", user)
        self._output = size_sampler(draws, kind, name, "output", user)
        self._cycles = None
        if kind.cycles:
            self._cycles = size_sampler(draws, kind, name, "cycles", user)

    def next_task(self, time: float) -> tuple[float, float, float]:
        """The input, output and cycles of the task that arrives at `time`."""
        input_bits = self._input(self._user, time)
        output_bits = self._output(self._user, time)
        if self._cycles:
            return input_bits, output_bits, self._cycles(self._user, time)
        cycles_per_bit = self._cycles_per_byte(self._user, time) / 8
        return input_bits, output_bits, input_bits * cycles_per_bit

    def next_deadline(self, time: float) -> float:
        """The deadline of the task that arrives at `time`."""
        return self._deadline(self._user, time)


def has_built_in_sizes(kind: Kind) -> bool:
    """Whether no plug-in draws a size or the deadline of this kind."""
    return not any(plugins_in(kind))


def built_in_sizes(kind: Kind, seed: int, user: int) -> tuple[Iterator[float], ...]:
    """Endless inputs, outputs and cycles of tasks without a kind.

    They equal those of `TaskSizes`, but take no Python call for each task.
    """
    assert kind.input and kind.output
    inputs = built_in_values(kind.input, seed, "input", user)
    outputs = built_in_values(kind.output, seed, "output", user)
    if kind.cycles:
        return inputs, outputs, built_in_values(kind.cycles, seed, "cycles", user)
    inputs, sizes = itertools.tee(inputs)
    per_byte = built_in_numbers(kind, "cycles_per_byte", seed, user)
    per_bit = map(truediv, per_byte, itertools.repeat(8))
    return inputs, outputs, map(mul, sizes, per_bit)


def built_in_numbers(kind: Kind, role: str, seed: int, user: int) -> Iterator[float]:
    """Endless values of a key that is a number or a built-in distribution, without a kind."""
    value = kind.value(role, user)
    if isinstance(value, Distribution):
        return built_in_values(value, seed, role, user)
    return itertools.repeat(value)


def drawn_kinds(tasks: Tasks, seed: int, user: int) -> Iterator[str]:
    """The name of the kind of each of a user's tasks, drawn by weight."""
    names = list(tasks.kinds)
    edges = np.cumsum([kind.weight for kind in tasks.kinds.values()])
    rng = stream(seed, "kind", user)
    codes: Iterable[Any] = endless(
        lambda count: edges.searchsorted(rng.random(count) * edges[-1], "right")
    )
    return map(names.__getitem__, codes)
