"""Reasons to read a run's numbers with care.

A note has no figure that depends on the seed, so that an experiment can say it once for many runs.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from edgesim.basics.wording import number
from edgesim.engine.resources.devices import Devices
from edgesim.model.cost import fixed_usage
from edgesim.model.system import System
from edgesim.model.work import ALL_STAGES
from edgesim.run.measures import Measures
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import DEFAULTS
from edgesim.world.world import World

_SHARING_KEYS = {"uplink": "radio.sharing", "downlink": "radio.sharing", "cap_cpu": "cap.sharing"}
_MANY_MISSES = 0.1  # of the tasks that have a deadline
_DWARFS = 10  # a charge of this many times a task's own cost leaves nothing else to compare
_WEAK_SNR = 0.1
_FAR_APART = 1.5  # the ratio of a predicted and a measured time


def weak_signal_notes(scenario: Scenario, system: System) -> Iterator[str]:
    """Say so if most users are too far from any CAP, unless the scenario seems to want that."""
    where = system.start
    if system.physics:
        yield from _weak_link_notes(system)
        return
    if where.coverage is None:
        return
    settings = scenario.settings
    has_own_power = settings.channel.reference_snr_db != DEFAULTS["channel.reference_snr_db"]
    has_own_places = settings.area.size or scenario.geography.user_xy is not None
    if has_own_power and has_own_places:
        return
    follows_distance = np.isnan(where.coverage.fixed).any(axis=1)
    if np.mean(follows_distance & (where.own_snr_db < 0)) > 0.5:
        yield (
            "most users have a mean SNR below 0 dB, so their links are very slow: they are too "
            "far from their CAP for this path loss. Make area.size smaller, add CAPs, or raise "
            "channel.reference_snr_db."
        )


def _weak_link_notes(system: System) -> Iterator[str]:
    """The same for physical links, which are often meant to work somewhat below 0 dB."""
    if system.physics is None or system.sites == ("local",):
        return
    where = system.start
    snrs = np.array([system.mean_snrs(where, user)[0] for user in range(len(system.users))])
    if system.physics.noise_follows_share:  # an equal share has only its own noise
        snrs *= np.bincount(where.attached)[where.attached]
    if np.mean(snrs < _WEAK_SNR) > 0.5:
        yield (
            "most users have a mean uplink SNR below -10 dB even at users.tx_power, so their links "
            "are very slow. Check the sign and the unit of the noise, and the gains or distances."
        )


def cost_notes(system: System, summary: Mapping[str, Any], measures: Measures) -> Iterator[str]:
    """Say which term of the cost decides, where that is likely to surprise."""
    totals = measures.tasks.totals
    charge = fixed_usage(system)
    is_local = summary["local_tasks"] > 0.9 * totals["arrived"]
    misses_many = totals["deadline_misses"] > _MANY_MISSES * totals["deadlines"]
    is_overloaded = bool(summary.get("overloaded"))
    all_charges = charge * totals["arrived"]
    is_papers_charge = system.rate_charge == DEFAULTS["usage.rate_charge"]
    keeps_local = is_papers_charge and is_local and all_charges > totals["cost_on_device"]
    dwarfs_tasks = is_papers_charge and all_charges > _DWARFS * totals["cost_on_device"]
    if dwarfs_tasks or (keeps_local and (misses_many or is_overloaded)):
        yield (
            f"usage.rate_charge decides the cost: it adds at least {number(charge, 'J')} to each "
            "offloaded task, more than a mean task costs on its device, so a policy that minds "
            "the cost keeps tasks local. The default is the paper's, for tasks of 20 MB. Set "
            "usage.rate_charge = 0 unless you want this charge."
        )
    if is_overloaded and keeps_local:
        yield (
            "the backlog grew throughout the run, as the tasks stayed on devices that are too "
            "slow for them, and the means are not steady-state figures"
        )
    elif is_overloaded:
        yield (
            "the backlog grew throughout the run: the load exceeds what the policy can serve, "
            "and the means are not steady-state figures"
        )
    if summary.get("dropped"):
        yield "tasks were dropped, and the costs and response times leave out their service"
    if misses_many and not system.miss_penalty:
        yield (
            "over a tenth of the deadlines were missed. A miss costs nothing unless "
            "admission.miss_penalty is set, so no policy has a reason to avoid one."
        )


def stall_cause(world: World, devices: Devices, user: int, resource: str) -> str:
    """Why one of a user's resources stopped for good."""
    stopped = f"the {resource} of user {world.system.users[user].name!r} stopped, because"
    key = _SHARING_KEYS.get(resource)
    if resource == "local_cpu" and not devices.cpu_rate(user):
        return f"{stopped} a plan's cpu_rates left it at 0"
    if resource == "uplink" and world.system.physics and not devices.tx_power(user):
        return f"{stopped} a plan's tx_powers left it at 0"
    if resource in ("local_cpu", "uplink", "downlink") and not devices.supply(user).is_on:
        return f"{stopped} its battery is empty and gets no charge"
    if key in world.system.plugins and not world.conditions.vary:
        return f"{stopped} {key} gives it no part"
    return world.conditions.stall_cause(user, ALL_STAGES.index(resource))


def policy_notes(info: Mapping[str, float]) -> Iterator[str]:
    """Say where the policy's own report falls short."""
    if info.get("proven") is False:
        yield "the policy reached its work limit, so its plan is not proven optimal"
    if "measured_seconds" not in info:
        return
    predicted = info["predicted_seconds"]
    measured = info["measured_seconds"]
    if measured > _FAR_APART * predicted:
        yield (
            "the measured response times are far above those that the policy predicted. HEFT's "
            "model has no lines at links, and knows nothing of other users' later tasks, fading "
            "or outages. run.spans shows where tasks waited; the policy online counts those lines."
        )
    elif predicted > _FAR_APART * measured:
        yield (
            "the measured response times are far below those that the policy predicted. HEFT's "
            "model gives each user a fixed part of its cell and drops no task, but in the run a "
            "user also gets what others leave idle."
        )
