"""The built-in distributions of sizes, counts and other numbers."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.errors import InputError, choose

SIZE_KINDS = ("uniform", "exponential", "lognormal", "choice")
COUNT_KINDS = ("uniform", "geometric", "poisson", "choice")
_PAIRS = {"uniform": "[low, high]", "lognormal": "[mean, standard deviation]"}


@dataclass(frozen=True)
class Distribution:
    """A fixed value, or a kind of distribution with its parameters."""

    kind: str
    parameters: tuple[float, ...]
    whole: bool = False
    """Whether its values are counts."""

    @classmethod
    def parse(cls, value: object, number: Callable[[object], float], whole: bool) -> "Distribution":
        """From a fixed value, or a table such as {uniform = [low, high]}."""
        if isinstance(value, Distribution):
            return value
        if isinstance(value, list | tuple):
            raise InputError("for a range write { uniform = [low, high] }, not a list")
        if not isinstance(value, Mapping):
            return cls("fixed", (number(value),), whole)
        if len(value) != 1:
            raise InputError("name one distribution, as in { uniform = [low, high] }")
        ((kind, given),) = value.items()
        choose("distribution", kind, COUNT_KINDS if whole else SIZE_KINDS)
        if isinstance(given, list | tuple):
            parameters = tuple(map(number, given))
        else:
            parameters = (number(given),)
        distribution = cls(kind, parameters, whole)
        distribution._check(given)
        return distribution

    def _check(self, given: object) -> None:
        """Refuse parameters that do not suit the kind. `given` is how they were written."""
        kind = self.kind
        parameters = self.parameters
        if kind in _PAIRS and len(parameters) != 2:
            raise InputError(f"{kind} takes {_PAIRS[kind]}, not {given!r}")
        if not parameters or (len(parameters) > 1 and not self._takes_list):
            raise InputError(f"{kind} takes a value, not {given!r}")
        if kind == "uniform" and parameters[0] > parameters[1]:
            raise InputError(f"uniform takes [low, high], but {given!r} is in falling order")
        if kind == "lognormal" and parameters[0] == 0:
            raise InputError("the mean of a lognormal must be above 0")
        if kind == "geometric" and parameters[0] < 1:
            raise InputError("the mean of a geometric count must be at least 1")
        if self.whole and self._takes_list and any(value % 1 for value in parameters):
            raise InputError(f"expected whole numbers, not {given!r}")

    @property
    def _takes_list(self) -> bool:
        return self.kind == "choice" or self.kind in _PAIRS

    @property
    def mean(self) -> float:
        """The mean of the values."""
        if self.kind in ("uniform", "choice"):
            return sum(self.parameters) / len(self.parameters)
        return self.parameters[0]

    def draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        """`count` independent values."""
        first = self.parameters[0]
        last = self.parameters[-1]
        match self.kind:
            case "uniform" if self.whole:
                return rng.integers(int(first), int(last), count, endpoint=True)
            case "uniform":
                return rng.uniform(first, last, count)
            case "exponential":
                return rng.exponential(first, count)
            case "lognormal":
                variance = math.log1p((last / first) ** 2)
                return rng.lognormal(math.log(first) - variance / 2, math.sqrt(variance), count)
            case "geometric":
                return rng.geometric(1 / first, count)
            case "poisson":
                return rng.poisson(first, count)
            case "choice":
                return rng.choice(self.parameters, count)
        return np.full(count, first)

    def quantile(self, part: NDArray[np.float64]) -> NDArray[np.float64]:
        """The value below which lies `part` of the draws. It does not apply to counts."""
        from scipy.special import ndtri

        first = self.parameters[0]
        last = self.parameters[-1]
        match self.kind:
            case "exponential":
                return -first * np.log1p(-part)
            case "lognormal":
                variance = math.log1p((last / first) ** 2)
                return np.asarray(first * np.exp(math.sqrt(variance) * ndtri(part) - variance / 2))
            case "choice":
                return np.sort(self.parameters)[(part * len(self.parameters)).astype(np.intp)]
        return first + (last - first) * part

    def written(self) -> object:
        """As a scenario file would hold it."""
        if self.kind == "fixed":
            return self.parameters[0]
        if self._takes_list:
            return {self.kind: list(self.parameters)}
        return {self.kind: self.parameters[0]}
