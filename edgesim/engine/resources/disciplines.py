"""The discipline of a run's lines: a built-in one, or a plug-in whose keys are checked."""

from collections.abc import Callable
from typing import Any

from edgesim.engine.kernel.clock import Clock
from edgesim.engine.kernel.line import Discipline
from edgesim.engine.kernel.trip import Trip
from edgesim.model.disciplines import DISCIPLINES, waiting
from edgesim.model.plugin import Plugin
from edgesim.model.system import System


def discipline_of(system: System, clock: Clock) -> Discipline | None:
    """The discipline of all of a system's lines, or None for the order of arrival."""
    if plugin := system.plugins.get("queues.discipline"):
        return _PluginDiscipline(plugin, system, clock)
    if system.discipline == "arrival":
        return None
    return _BuiltInDiscipline(DISCIPLINES[system.discipline])


def _waiting_task(trip: Trip) -> Any:
    return waiting(trip.task, trip.steps[trip.step].stage, trip.work[trip.step])


class _BuiltInDiscipline:
    def __init__(self, key_of: Callable[[Any], Any]) -> None:
        self._key_of = key_of

    def key(self, trip: Trip) -> Any:
        return self._key_of(_waiting_task(trip))


class _PluginDiscipline:
    """Checks each key, since one that cannot be sorted would put a line in disorder."""

    def __init__(self, plugin: Plugin, system: System, clock: Clock) -> None:
        self._plugin = plugin
        self._system = system
        self._clock = clock
        self._last_keys: dict[str, Any] = {}
        """By resource."""

    def key(self, trip: Trip) -> Any:
        user = self._system.users[trip.task.user].name
        key = self._plugin.call(_waiting_task(trip), user=user, time=self._clock.now)
        resource = trip.steps[trip.step].resource
        if problem := _problem(key, self._last_keys.get(resource, key)):
            raise self._plugin.fault(problem, user, self._clock.now)
        self._last_keys[resource] = key
        return key


def _problem(key: Any, other: Any) -> str | None:
    try:
        if _has_nan(key):
            return f"returned NaN as its key, {key!r}"
        sorted([key, other])
    except (TypeError, ValueError):
        return f"returned the key {key!r}, which cannot be sorted beside {other!r}"
    return None


def _has_nan(key: Any) -> bool:
    if isinstance(key, tuple | list):
        return any(map(_has_nan, key))
    return bool(key != key)
