"""The router's steps as one user takes them, if it stays at its CAP."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from edgesim.basics.errors import InputError
from edgesim.model.routes import SITES, Place, Router, Step
from edgesim.model.system import Shares, System, User
from edgesim.model.work import STAGES

FORWARDING = ("forward_out", "forward_back")
"""The resources that carry data between CAPs."""
_RESOURCES = (*STAGES, *FORWARDING)


class Leg(NamedTuple):
    """A step that asks for work. Legs sort as the router lists their stages."""

    rank: int
    stage: str
    resource: str
    cap: int | None
    """The CAP whose CPU it asks for."""
    scale: float
    """Its work for each bit or cycle."""
    size: str = ""
    """On a whole task's path, the field of the task that its work goes by."""


class Path(NamedTuple):
    """The legs that take an independent task to a place and back."""

    place: Place
    legs: tuple[Leg, ...]
    detour: tuple[Leg, ...]
    """Those that its result takes as well if the user is handed over."""


@lru_cache(maxsize=20_000)
def task_path(router: Router, place: Place, home: int) -> Path:
    """The path of a task whose user is attached to the CAP `home`."""
    if place.site not in SITES:
        raise InputError(f"there is no site {place.site!r}")
    route = router.route(place)
    legs = []
    detour = []
    for step, size in zip(route.steps, route.sizes):
        if _is_taken(step, home):
            legs.append(_leg(router, step, size))
        elif step.scale and size == "output_bits":
            detour.append(_leg(router, step, size))
    return Path(place, tuple(legs), tuple(detour))


def legs_of(router: Router, steps: Iterable[Step], home: int) -> tuple[Leg, ...]:
    """The legs of a transfer or an execution, for a user who is attached to the CAP `home`."""
    return tuple(_leg(router, step) for step in steps if _is_taken(step, home))


def _is_taken(step: Step, home: int) -> bool:
    if step.resource in FORWARDING and step.cap == home:
        return False
    return step.scale > 0


def _leg(router: Router, step: Step, size: str = "") -> Leg:
    if step.resource not in _RESOURCES:
        raise InputError(
            f"the step {step.stage!r} asks for the resource {step.resource!r}, which planners "
            f"cannot estimate. They know {', '.join(_RESOURCES)}."
        )
    stages = (*router.stages, step.stage)
    cap = step.cap if step.resource == "cap_cpu" else None
    return Leg(stages.index(step.stage), step.stage, step.resource, cap, step.scale, size)


def resource_rates(system: System, device: User, shares: Shares) -> dict[str, float]:
    """The bits or cycles per second of each resource, for a device that has some shares."""
    rates = dict(zip(STAGES, system.device_rates(device, shares)))
    for link in FORWARDING:
        rates[link] = system.forward_rate
    return rates


def latency(system: System, resource: str) -> float:
    """The seconds that follow the work at a resource."""
    return system.latencies[_RESOURCES.index(resource)]
