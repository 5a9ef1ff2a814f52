"""Lower bounds on the cost of a scenario's run, to hold policies against."""

import math

from edgesim.basics.errors import warn
from edgesim.basics.randomness import whole_number
from edgesim.model.batch import Batch
from edgesim.model.routes import Router
from edgesim.model.system import System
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
    system = loaded.system
    reason = why_uncertified(loaded)
    is_beyond = system.is_network or system.has_graphs or _keys_beyond_the_paper(system)
    if reason and (loaded.is_dynamic or is_beyond):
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
        return _why_no_response_bound(scenario)
    return _why_no_certified_bound(scenario)


def _why_no_response_bound(scenario: Scenario) -> str | None:
    if scenario.settings.admission.buffer < math.inf:
        return (
            "there is no response_lower_bound with admission.buffer: a refused task costs "
            "only the penalty, and which tasks are refused depends on the policy"
        )
    return None


def _why_no_certified_bound(scenario: Scenario) -> str | None:
    system = scenario.system
    if keys := _keys_beyond_the_paper(system):
        return (
            f"there is no bound on the cost of a batch with {' and '.join(keys)}: the proofs have "
            "every task finish whole, at a fixed CPU rate and a fixed energy per bit"
        )
    if system.caps_may_refuse:
        return (
            "there is no bound on the cost of a batch with cap.buffer or cap.memory: a task that "
            "a CAP refuses is never run, and the proofs have every task finish"
        )
    if system.router_class is not Router:
        return (
            "there is no bound on the cost of a batch with a router of your own: the proofs have "
            "the paper's routes"
        )
    if system.forward_rate:
        return (
            "there is no certified bound with forwarding: its proof has each user's tasks at one "
            "CAP. paper_lower_bound still holds."
        )
    if not _has_batch_bounds(scenario) or not has_certified_bound(system) or scenario.rates_vary:
        return (
            "there is no certified bound: it needs reserved shares, constant rates, energy per "
            "bit, no drops and cloud.parallel = 1"
        )
    return None


def _keys_beyond_the_paper(system: System) -> list[str]:
    """The scenario's keys that let a plan choose more than sites and shares, or lose tasks."""
    physics = system.physics
    is_set = {
        "users.capacitance": system.scales_cpu_rates,
        "radio.noise": physics and physics.noise,
        "radio.noise_density": physics and physics.noise_density,
        "tasks.divisible": system.is_divisible,
        "admission.may_refuse": system.may_refuse,
        "[battery]": system.batteries,
    }
    return [key for key in is_set if is_set[key]]


def _has_batch_bounds(scenario: Scenario) -> bool:
    """Whether the run is one batch whose tasks all finish the paper's routes, at a known energy."""
    system = scenario.system
    if scenario.is_dynamic or system.has_graphs:
        return False
    if scenario.may_drop or system.has_choices or system.router_class is not Router:
        return False
    return system.radio_energy != "power"


def reference_values(
    scenario: Scenario, seed: int, certify: bool, response: bool = False
) -> dict[str, float | None]:
    """The bounds of one run, by the names of their columns.

    `certify` asks for the bound on all policies. `response` asks for it only in a dynamic scenario.
    """
    values: dict[str, float | None] = {"paper_lower_bound": None, "local_cloud_lower_bound": None}
    if certify:
        values["certified_lower_bound"] = None
    is_certified = why_uncertified(scenario) is None

    if _has_batch_bounds(scenario):
        batch = draw_world(scenario, seed).as_batch()
        values["paper_lower_bound"] = paper_lower_bound(batch, scenario.system.sites)
        values["local_cloud_lower_bound"] = paper_lower_bound(batch, ("local", "cloud"))
        if certify and is_certified:
            values["certified_lower_bound"] = _certified_bound(batch)

    if scenario.is_dynamic and (certify or response):
        values["response_lower_bound"] = None
        if is_certified:
            world = draw_world(scenario, seed)
            warmup = scenario.settings.arrivals.warmup
            values["response_lower_bound"] = response_lower_bound(world, warmup)
    return values


def _certified_bound(batch: Batch) -> float:
    if batch.network:
        return bound_over_attachments(batch)
    return certified_lower_bound(batch)
