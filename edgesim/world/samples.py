"""The samples that a plug-in gives for one user: a track, or the gains of a link."""

import math
import reprlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from edgesim.basics.errors import PluginError
from edgesim.model.plugin import Plugin

Sample = tuple[float, ...]
"""A time, and the numbers that go with it."""

# A plug-in stands still in time if so many samples in a row cover less than so many seconds.
_MANY_SAMPLES = 100_000
_LEAST_PROGRESS = 1e-6
_END = object()


class Samples:
    """One user's samples. They may never end, so they are not stored, and can be read again."""

    def __init__(
        self,
        plugin: Plugin,
        user_name: str,
        arguments: Callable[[], tuple[Any, ...]],
        fields: tuple[str, ...],
    ) -> None:
        """`arguments` gives those of the plug-in, each time with its random stream at the start.

        `fields` names the numbers of a sample, as in ("time", "gain").
        """
        self.plugin = plugin
        self.user_name = user_name
        self.arguments = arguments
        self.fields = fields
        self.landmarks: dict[int, Sample] = {}
        """The 1st, 2nd, 4th, 8th sample and so on, which each reading must meet again."""
        self.last_time = math.inf
        """The time of the last sample, once a reading has come to the end."""

    def fault(self, problem: str, time: float, advice: str = "") -> PluginError:
        """The error for something that the plug-in did for this user."""
        return self.plugin.fault(problem, self.user_name, time, advice and f" {advice}")


class Reader:
    """One reading of a user's samples from the start, which checks each of them."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples
        self._count = 0
        self._time = 0.0
        self._time_at_last_check = -math.inf
        self._error: PluginError | None = None
        self._items = self._start()

    def next(self) -> Sample | None:
        """The next sample, or None after the last. There is at least one."""
        if self._error:  # a generator that has raised would seem to have ended
            raise self._error
        try:
            return self._read()
        except PluginError as error:
            self._error = error
            raise

    def check(self, sample: Sample) -> None:
        """Refuse a sample that breaks a rule of its kind. A subclass has such rules."""

    def _start(self) -> Iterator[Any]:
        samples = self._samples
        answer: Iterable[Any] = samples.plugin.call(
            *samples.arguments(), user=samples.user_name, time=0.0
        )
        try:
            return iter(answer)
        except TypeError:
            raise self._wrong_shape(f"returned {reprlib.repr(answer)}") from None
        except (Exception, SystemExit) as error:
            raise samples.plugin.failure(error, samples.user_name, 0.0) from error

    def _read(self) -> Sample | None:
        samples = self._samples
        try:
            item = next(self._items, _END)
        except (Exception, SystemExit) as error:
            raise samples.plugin.failure(error, samples.user_name, self._time) from error
        if item is _END:
            self._check_end()
            samples.last_time = self._time
            return None
        sample = self._as_sample(item)
        self._count += 1
        self._check_time(sample[0])
        self._time = sample[0]
        self.check(sample)
        self._check_landmark(sample)
        return sample

    def _as_sample(self, item: Any) -> Sample:
        fields = self._samples.fields
        try:
            has_shape = len(item) == len(fields)
            are_finite = [math.isfinite(number) for number in item]
        except (TypeError, OverflowError):
            has_shape = False
        if not has_shape:
            raise self._wrong_shape(f"gave {reprlib.repr(item)}")
        sample = tuple(map(float, item))
        if not all(are_finite):
            index = are_finite.index(False)
            value = str(sample[index]).replace("nan", "NaN")
            time = sample[0] if are_finite[0] else self._time
            raise self._samples.fault(f"gave {value} as its {fields[index]}", time)
        return sample

    def _check_time(self, time: float) -> None:
        if self._count > 1 and time < self._time:
            raise self._samples.fault(f"ran backwards in time, to {time:.15g} s", self._time)
        if self._count % _MANY_SAMPLES == 0:
            if time - self._time_at_last_check < _LEAST_PROGRESS:
                problem = f"stood still in time for {_MANY_SAMPLES:,} samples"
                raise self._samples.fault(problem, time, "Its times must rise.")
            self._time_at_last_check = time

    def _check_landmark(self, sample: Sample) -> None:
        is_landmark = self._count.bit_count() == 1
        if is_landmark and self._samples.landmarks.setdefault(self._count, sample) != sample:
            raise self._not_repeatable()

    def _check_end(self) -> None:
        if self._count < max(self._samples.landmarks, default=0):
            raise self._not_repeatable()
        if not self._count:
            raise self._wrong_shape("gave no sample")

    def _not_repeatable(self) -> PluginError:
        advice = "It must draw from rng alone, and keep nothing from one call to the next."
        return self._samples.fault("gave other samples when called again", self._time, advice)

    def _wrong_shape(self, problem: str) -> PluginError:
        advice = f"It must give samples of numbers, each as ({', '.join(self._samples.fields)})."
        return self._samples.fault(problem, self._time, advice)
