"""A distribution whose values a plug-in draws."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.model.plugin import Plugin
from edgesim.plugins import parsing
from edgesim.plugins.answers import number_problem
from edgesim.plugins.scipy_distributions import ScipyDraws
from edgesim.scenario.distributions import Distribution

_DRAWS_FOR_A_MEAN = 1000
_DRAWS_FOR_QUANTILES = 8192


@dataclass(frozen=True, kw_only=True)
class PluginDistribution(Distribution):
    """The values of a callable `(rng)`, or of a SciPy distribution.

    A run gets its values through `world.draws.Draws`, which knows the user and the time. The mean
    and the quantiles are SciPy's own, or else estimates from trial draws that no seed changes.
    """

    kind: str = "plugin"
    parameters: tuple[float, ...] = ()
    plugin: Plugin
    may_be_zero: bool = True

    def problem(self, value: Any) -> str | None:
        """What is wrong with a value that the plug-in gave, if anything is."""
        if problem := number_problem(value):
            return problem
        if math.isinf(value):
            return "gave infinity"
        if value == 0 and not self.may_be_zero:
            return "gave 0, but the value must be above 0"
        if self.whole and value % 1:
            return f"gave {float(value):g}, which is not a whole number"
        return None

    @property
    def mean(self) -> float:
        """The mean of the values. Where theirs is infinite, it is that of the trial draws."""
        return self._mean

    @cached_property
    def _mean(self) -> float:
        if self._scipy is not None:
            with suppress(Exception):
                exact = float(self._scipy.mean())
                if 0 < exact < math.inf:
                    return exact
        values = self._trial(_DRAWS_FOR_A_MEAN)
        if values[0] == values[-1]:  # a sum would round a constant
            return float(values[0])
        return float(values.mean())

    def draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        raise TypeError(f"the values of {self.plugin.key} are drawn for a user, by Draws")

    def quantile(self, part: NDArray[np.float64]) -> NDArray[np.float64]:
        """The value below which lies `part` of the trial draws."""
        values = self._many_trials
        return values[(part * len(values)).astype(np.intp)]

    def written(self) -> object:
        return parsing.written(self.plugin)

    @property
    def _scipy(self) -> Any:
        """SciPy's distribution, if the plug-in is one."""
        with suppress(Exception):
            function = self.plugin.make()
            if isinstance(function, ScipyDraws):
                return function.distribution
        return None

    @cached_property
    def _many_trials(self) -> NDArray[np.float64]:
        return self._trial(_DRAWS_FOR_QUANTILES)

    def _trial(self, count: int) -> NDArray[np.float64]:
        """The usable values of `count` draws, in rising order.

        A fault is left for the run to report, with its user and time. So a plug-in that never gives
        a value passes for a constant 1 until then.
        """
        from edgesim.plugins.copying import isolated  # slow to load

        rng = np.random.default_rng(0)
        values = []
        with suppress(Exception, SystemExit):
            function = isolated(self.plugin.make())
            for _ in range(count):
                with suppress(Exception, SystemExit):
                    value = function(rng)
                    if not self.problem(value):
                        values.append(float(value))
        return np.sort(values or [1.0])
