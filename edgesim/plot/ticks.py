"""Ticks whose labels are plain numbers and never touch each other."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import AutoLocator, Locator, LogLocator, MaxNLocator, NullLocator

from edgesim.plot.fitting import POINTS_PER_INCH

_DIGIT_WIDTH = 0.64
_GAP = 1.3
"""Both in multiples of the size of the type."""
_MOST_TICKS = 9


def tick_label(value: float, position: Any = None) -> str:
    """A number with no offset and no raised exponent, which would print too small."""
    return f"{value + 0.0:,.9g}".replace("-", "−")  # adding 0.0 turns −0 into 0


class SpacedTicks(Locator):
    """As many ticks as have room on the axis: at the given values, or else at round numbers."""

    def __init__(self, values: Sequence[float] = (), is_whole: bool = False) -> None:
        self._values = sorted(values)
        self._is_whole = is_whole

    def __call__(self) -> Sequence[float]:
        """The ticks for the present length and limits of the axis."""
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        ticks: list[float] = []
        for choice in self._choices(low, high):
            slack = 1e-9 * (high - low)
            ticks = [tick for tick in choice if low - slack <= tick <= high + slack]
            if self._have_room(ticks):
                break
        return ticks

    def nonsingular(self, v0: float, v1: float) -> tuple[float, float]:
        """Limits that differ, and that are positive on a logarithmic axis."""
        axis: Any = self.axis
        if axis.get_scale() != "log":
            return super().nonsingular(v0, v1)
        usual = LogLocator()
        usual.set_axis(axis)
        return usual.nonsingular(v0, v1)

    def _choices(self, low: float, high: float) -> Iterator[Sequence[float]]:
        """Sets of ticks, from the densest to the sparsest."""
        axis: Any = self.axis
        if self._values:
            yield self._values
        if axis.get_scale() == "log" and high > 10 * low:
            first, last = np.floor(np.log10([low, high]))
            decades = 10 ** np.arange(first, last + 1)
            yield np.outer(decades, [1, 2, 5]).ravel().tolist()
            yield np.outer(decades, [1, 3]).ravel().tolist()
            for step in range(1, len(decades)):
                yield decades[::step].tolist()
            return
        for bins in range(_MOST_TICKS, 0, -1):
            locator = MaxNLocator(bins, steps=[1, 2, 5, 10], integer=self._is_whole)
            yield locator.tick_values(low, high)

    def _have_room(self, ticks: list[float]) -> bool:
        if len(ticks) < 2:
            return True
        axis: Any = self.axis
        size = axis.get_major_ticks(1)[0].label1.get_fontsize()
        pixels = axis.axes.bbox.height
        extents = np.full(len(ticks), size)
        if axis.axis_name == "x":
            pixels = axis.axes.bbox.width
            extents *= [_DIGIT_WIDTH * len(tick_label(tick)) for tick in ticks]
        length = pixels / axis.figure.dpi * POINTS_PER_INCH
        scaled = axis.get_transform().transform
        start, end = scaled(axis.get_view_interval())
        distances = np.abs(np.diff(scaled(ticks)) / (end - start)) * length
        needed = (extents[:-1] + extents[1:]) / 2 + _GAP * size
        return bool((distances >= needed).all())


def space_ticks(figure: Figure) -> None:
    """Give every axis of numbers spaced ticks. An axis of names keeps its own."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_locator(), AutoLocator | LogLocator):
                axis.set_major_locator(SpacedTicks())
            if isinstance(axis.get_major_locator(), SpacedTicks):
                axis.set_major_formatter(tick_label)
                axis.set_minor_locator(NullLocator())
