"""How far a run is from the lower bound that holds for every policy."""

from dataclasses import dataclass
from typing import Any

from edgesim.run.result import Run


@dataclass(frozen=True)
class Certificate:
    """A run's distance from the bound, or the reason why it has none."""

    measure: str
    """The entry of the summary that the bound is on."""
    name: str
    """How the names of the bound and of the gap begin, as in an experiment's runs.csv."""
    bound: float | None
    gap: float | None
    """The measure over the bound, minus 1."""
    reason: str | None

    def to_dict(self) -> dict[str, Any]:
        """The certificate as JSON data."""
        return {
            "measure": self.measure,
            f"{self.name}_lower_bound": self.bound,
            f"{self.name}_gap": self.gap,
            "reason": self.reason,
        }


def certify(run: Run) -> Certificate:
    """Work out the bound for a run's scenario and seed, and hold the run against it."""
    from edgesim.experiments.references import reference_values, why_uncertified

    measure = "cost"
    name = "certified"
    if run.scenario.is_dynamic:
        measure = "response_cost"
        name = "response"
    if reason := why_uncertified(run.scenario):
        return Certificate(measure, name, None, None, reason)

    bound = reference_values(run.scenario, run.seed, certify=True)[f"{name}_lower_bound"]
    cost = run.summary[measure]
    if cost is None or run.summary.get("lost"):
        reason = "some tasks were lost or never finished, so the cost is not that of all the work"
        return Certificate(measure, name, bound, None, reason)
    if not bound:
        return Certificate(measure, name, bound, None, "the bound is 0, so there is no ratio to it")
    return Certificate(measure, name, bound, cost / bound - 1, None)
