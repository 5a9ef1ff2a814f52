"""A local search over the sites of tasks that have edges between them."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from edgesim.optimize.whole_tasks import require_whole

Sites = tuple[str, ...]
_GAIN = 1e-9


class SiteSearch:
    """`choices` has each task's possible sites, and `parents` its parents' positions."""

    def __init__(
        self,
        choices: Sequence[Sequence[str]],
        parents: Sequence[Mapping[int, float]],
        cost: Callable[[Sites], float],
        trials: int,
    ) -> None:
        self._choices, self._parents, self._cost, self._trials = choices, parents, cost, trials
        self._costs: dict[Sites, float] = {}

    def cost(self, sites: Sites) -> float:
        if sites not in self._costs:
            self._costs[sites] = self._cost(sites)
        return self._costs[sites]

    def single_sites(self) -> list[Sites]:
        """Everything at one site, as far as it may go there."""
        everyone, first = range(len(self._choices)), tuple(own[0] for own in self._choices)
        return [self._with(first, everyone, site) for site in max(self._choices, key=len)]

    def best(self, starts: Sequence[Sites], rng: np.random.Generator | None = None) -> Sites:
        """From the best start. With `rng`, from the others too, and then from random changes."""
        for start in starts:
            require_whole(start, "SiteSearch")
        ranked = sorted(dict.fromkeys(starts), key=self.cost)
        for start in ranked if rng else ranked[:1]:
            self._descend(start)
        for _ in range(self._trials // 20 if rng else 0):
            if rng is None or len(self._costs) >= self._trials:
                break
            kept = min(self._costs, key=self.cost)
            drawn = (own[int(rng.integers(len(own)))] for own in self._choices)
            chance = min(0.5, 4 / len(kept))
            self._descend(
                tuple(new if rng.random() < chance else old for old, new in zip(kept, drawn))
            )
        return min(self._costs, key=self.cost)

    def _descend(self, sites: Sites) -> None:
        has_gained = True
        while has_gained:
            has_gained = False
            for group, site in self._moves(sites):
                if len(self._costs) >= self._trials:
                    return
                if self.cost(moved := self._with(sites, group, site)) < self.cost(sites) * (
                    1 - _GAIN
                ):
                    sites, has_gained = moved, True

    def _moves(self, sites: Sites) -> Iterator[tuple[Sequence[int], str]]:
        """One task; and a task with its parents, since an edge may be too heavy to cut."""
        for with_parents in (False, True):
            for at, own in enumerate(self._choices):
                if self._parents[at] or not with_parents:
                    group = [at, *self._parents[at]] if with_parents else [at]
                    yield from ((group, site) for site in own)

    def _with(self, sites: Sites, group: Sequence[int], site: str) -> Sites:
        moved = list(sites)
        for at in group:
            if site in self._choices[at]:
                moved[at] = site
        return tuple(moved)
