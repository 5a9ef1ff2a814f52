"""Lower bounds on the cost of a scenario's run, to hold policies against."""

import math

from edgesim.basics.errors import warn
from edgesim.basics.randomness import whole_number
from edgesim.optimize.bounds.any_attachment import bound_over_attachments
from edgesim.optimize.bounds.certified import certified_lower_bound, has_certified_bound
from edgesim.optimize.bounds.paper import paper_lower_bound
from edgesim.optimize.bounds.response import response_lower_bound
from edgesim.scenario.catalog import DEFAULT_SCENARIO
from edgesim.scenario.loading import ScenarioSource, load
from edgesim.scenario.scenario import Scenario
from edgesim.world.world import draw_world


def lower_bounds(
    scenario: ScenarioSource = DEFAULT_SCENARIO, seed: int = 0
) -> dict[str, float | None]:
    """Lower bounds on the cost of the run that `seed` draws, or None where one does not hold.

    One batch has bounds on `cost`. A dynamic scenario has `response_lower_bound`.
    """
    loaded = load(scenario)
    if (loaded.is_dynamic or loaded.system.is_network or loaded.system.has_graphs) and (
        reason := why_uncertified(loaded)
    ):
        warn(reason)
    return reference_values(loaded, whole_number("the seed", seed), certify=True)


def why_uncertified(scenario: Scenario) -> str | None:
    """Why the scenario has no bound on all policies, if it has none."""
    system = scenario.system
    if system.has_graphs:
        return "there is no bound on the cost of task graphs, but each has run.graphs.lower_bound"
    if system.has_movement:
        return "there is no bound on all policies for moving users: its proof needs fixed signals"
    if scenario.is_dynamic:
        if scenario.settings.admission.buffer < math.inf:
            return (
                "there is no response_lower_bound with admission.buffer: a refused task costs "
                "only the penalty, and which tasks are refused depends on the policy"
            )
    elif system.forward_rate:
        return (
            "there is no certified bound with forwarding: its proof has each user's tasks at one "
            "CAP. paper_lower_bound still holds."
        )
    elif not _has_batch_bounds(scenario) or not has_certified_bound(system) or scenario.rates_vary:
        return (
            "there is no certified bound: it needs reserved shares, constant rates, energy per "
            "bit, no drops and cloud.parallel = 1"
        )
    return None


def _has_batch_bounds(scenario: Scenario) -> bool:
    is_beyond = scenario.is_dynamic or scenario.may_drop or scenario.system.has_graphs
    return not (is_beyond or scenario.system.radio_energy == "power")


def reference_values(
    scenario: Scenario, seed: int, certify: bool, response: bool = False
) -> dict[str, float | None]:
    """`response` asks for a dynamic scenario's bound, which `certify` also does."""
    names = ["paper_lower_bound", "local_cloud_lower_bound"] + ["certified_lower_bound"] * certify
    values: dict[str, float | None] = dict.fromkeys(names)
    is_certified = not why_uncertified(scenario)
    if _has_batch_bounds(scenario):
        batch = draw_world(scenario, seed).as_batch()
        values["paper_lower_bound"] = paper_lower_bound(batch, scenario.system.sites)
        values["local_cloud_lower_bound"] = paper_lower_bound(batch, ("local", "cloud"))
        if certify and is_certified:
            bound = bound_over_attachments if batch.network else certified_lower_bound
            values["certified_lower_bound"] = bound(batch)
    if scenario.is_dynamic and (certify or response):
        world, warmup = draw_world(scenario, seed), scenario.settings.arrivals.warmup
        values["response_lower_bound"] = (
            response_lower_bound(world, warmup) if is_certified else None
        )
    return values
