"""SciPy's distributions as plug-ins. They are known by their methods, so SciPy is not loaded."""

from typing import Any

import numpy as np

_BLOCK = 64


def is_scipy_distribution(value: object) -> bool:
    """Whether a value draws as `scipy.stats.expon(scale=2)` does."""
    return not isinstance(value, type) and callable(getattr(value, "rvs", None))


def scipy_label(distribution: Any) -> str:
    """A distribution as it was made, as in "expon(scale=2)"."""
    if not hasattr(distribution, "dist"):
        return type(distribution).__name__
    arguments = [str(value) for value in distribution.args]
    arguments += [f"{name}={value}" for name, value in distribution.kwds.items()]
    return f"{distribution.dist.name}({', '.join(arguments)})"


class ScipyDraws:
    """The callable `(rng)` of a distribution.

    A call into SciPy takes longer than simulating a task, so it draws a block for each stream.
    """

    def __init__(self, distribution: Any) -> None:
        self.distribution = distribution
        self._unused: dict[np.random.Generator, list[Any]] = {}

    def __call__(self, rng: np.random.Generator) -> Any:
        if not self._unused.get(rng):
            self._unused[rng] = self.distribution.rvs(size=_BLOCK, random_state=rng).tolist()
        return self._unused[rng].pop()
