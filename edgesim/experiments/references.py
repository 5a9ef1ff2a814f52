"""Lower bounds on the cost of a scenario's batch, to hold policies against."""

from edgesim.optimize.bounds.certified import certified_lower_bound, has_certified_bound
from edgesim.optimize.bounds.paper import paper_lower_bound
from edgesim.randomness import whole_number
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.scenario.scenario import Scenario
from edgesim.world.world import draw_world


def lower_bounds(
    scenario: ScenarioSource = DEFAULT_SCENARIO, seed: int = 0
) -> dict[str, float | None]:
    """Lower bounds on the cost of the batch that `seed` draws, or None where one does not hold."""
    return reference_values(load(scenario), whole_number("the seed", seed), certify=True)


def reference_values(scenario: Scenario, seed: int, certify: bool) -> dict[str, float | None]:
    names = ["paper_lower_bound", "local_cloud_lower_bound"] + ["certified_lower_bound"] * certify
    values: dict[str, float | None] = dict.fromkeys(names)
    if not (scenario.is_dynamic or scenario.may_drop or scenario.system.radio_energy == "power"):
        batch = draw_world(scenario, seed).as_batch()
        values["paper_lower_bound"] = paper_lower_bound(batch, scenario.system.sites)
        values["local_cloud_lower_bound"] = paper_lower_bound(batch, ("local", "cloud"))
        if certify and has_certified_bound(batch.system) and not scenario.rates_vary:
            values["certified_lower_bound"] = certified_lower_bound(batch)
    return values
