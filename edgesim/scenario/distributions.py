"""Random sizes and counts."""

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
    kind: str
    parameters: tuple[float, ...]
    whole: bool = False

    @classmethod
    def parse(cls, value: object, number: Callable[[object], float], whole: bool) -> "Distribution":
        """From a fixed value, or a table such as {uniform = [low, high]}."""
        if isinstance(value, Distribution):
            return value
        if not isinstance(value, Mapping):
            if isinstance(value, list | tuple):
                raise InputError("for a range write { uniform = [low, high] }, not a list")
            return cls("fixed", (number(value),), whole)
        if len(value) != 1:
            raise InputError("name one distribution, as in { uniform = [low, high] }")
        ((kind, given),) = value.items()
        choose("distribution", kind, COUNT_KINDS if whole else SIZE_KINDS)
        listed = given if isinstance(given, list | tuple) else [given]
        parameters = tuple(map(number, listed))
        if not parameters or (kind != "choice" and len(listed) != 1 + (kind in _PAIRS)):
            raise InputError(f"{kind} takes {_PAIRS.get(kind, 'a value')}, not {given!r}")
        if kind == "uniform" and parameters[0] > parameters[1]:
            raise InputError(f"uniform takes [low, high], but {given!r} is in falling order")
        if kind == "lognormal" and parameters[0] == 0:
            raise InputError("the mean of a lognormal must be above 0")
        if kind == "geometric" and parameters[0] < 1:
            raise InputError("the mean of a geometric count must be at least 1")
        if whole and kind not in ("geometric", "poisson") and any(p % 1 for p in parameters):
            raise InputError(f"expected whole numbers, not {given!r}")
        return cls(kind, parameters, whole)

    @property
    def mean(self) -> float:
        if self.kind in ("uniform", "choice"):
            return sum(self.parameters) / len(self.parameters)
        return self.parameters[0]

    def draw(self, rng: np.random.Generator, count: int) -> NDArray[Any]:
        first, last = self.parameters[0], self.parameters[-1]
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
        """For a size: the value below which lies `part` of the draws."""
        from scipy.special import ndtri

        first, last = self.parameters[0], self.parameters[-1]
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
        is_list = self.kind == "choice" or self.kind in _PAIRS
        return {self.kind: list(self.parameters) if is_list else self.parameters[0]}
