"""Path loss: by how many dB a signal is weaker at a distance than at 1 m."""

import math
import reprlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import numpy as np

from edgesim.basics.errors import PluginError
from edgesim.model.geometry import Floats
from edgesim.model.plugin import Plugin


class PathLoss(Protocol):
    """A rule for the loss over a distance."""

    favours_nearest: ClassVar[bool]
    """Whether it is known that the loss never falls with distance."""

    def db(self, metres: Floats, users: Any, times: Any) -> Floats:
        """The loss at each distance. `users` and `times` broadcast to them, for an error's text."""

    def lead_db(self, own: float, others: Sequence[float], user: int, time: float) -> float:
        """By how much the loss at the distance `own` exceeds the least loss at the `others`."""


@dataclass(frozen=True)
class LogDistance:
    """The built-in loss, of 10 × `exponent` dB for each tenfold distance."""

    exponent: float
    favours_nearest: ClassVar[bool] = True

    def db(self, metres: Floats, users: Any, times: Any) -> Floats:
        return np.asarray(10 * self.exponent * np.log10(metres))

    def lead_db(self, own: float, others: Sequence[float], user: int, time: float) -> float:
        return 10 * self.exponent * math.log10(own / min(others))


@dataclass(frozen=True)
class PluginLoss:
    """The loss that the plug-in of `channel.path_loss` gives. It is asked with flat arrays."""

    plugin: Plugin
    user_names: Sequence[str] = field(repr=False)
    favours_nearest: ClassVar[bool] = False

    def db(self, metres: Floats, users: Any, times: Any) -> Floats:
        if not metres.size:
            return np.zeros(metres.shape)
        try:
            losses = self._ask(metres.flatten(), None, None)
        except PluginError:
            self._raise_with_user_and_time(metres, users, times)
            raise
        return losses.reshape(metres.shape)

    def lead_db(self, own: float, others: Sequence[float], user: int, time: float) -> float:
        losses = self.db(np.array([own, *others]), user, time)
        return float(losses[0] - losses[1:].min())

    def _ask(self, metres: Floats, user: str | None, time: float | None) -> Floats:
        """The checked losses at a flat array of distances."""
        answer = self.plugin.call(metres.copy(), user=user, time=time)
        losses = _as_numbers(answer)
        if losses is None or losses.shape != metres.shape:
            problem = f"returned {reprlib.repr(answer)} for an array of {len(metres)} distances"
            raise self.plugin.fault(problem, user, time, " It must give a number for each.")
        faulty = np.flatnonzero(~np.isfinite(losses))
        if len(faulty):
            loss = str(losses[faulty[0]]).replace("nan", "NaN")
            problem = f"returned {loss} for {metres[faulty[0]]:g} m"
            raise self.plugin.fault(problem, user, time, " A loss must be finite.")
        return losses

    def _raise_with_user_and_time(self, metres: Floats, users: Any, times: Any) -> None:
        """Ask again for each distance alone, so that the error has the right user and time."""
        points = [array.ravel() for array in np.broadcast_arrays(metres, users, times)]
        for distance, user, time in zip(*points):
            self._ask(np.array([distance]), self.user_names[user], time)
        # It fails only for several distances together, so the first user stands for them all.
        distances, all_users, all_times = points
        self._ask(distances, self.user_names[all_users[0]], all_times[0])


def _as_numbers(answer: object) -> Floats | None:
    """An answer as an array of floats, or None if it holds anything but real numbers."""
    try:
        values = np.asarray(answer)
    except ValueError:
        return None
    if values.dtype.kind not in "iuf":
        return None
    return values.astype(float)
