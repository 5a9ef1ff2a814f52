"""A loaded scenario."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from edgesim.model.plugin import Plugin
from edgesim.model.system import System
from edgesim.plugins import parsing
from edgesim.reading.graphs.template import Template
from edgesim.reading.headers import Column
from edgesim.reading.task_table import CYCLE_ROLES, TaskTable
from edgesim.scenario.channels import Links
from edgesim.scenario.distributions import Distribution
from edgesim.scenario.gain_logs import LoggedGains
from edgesim.scenario.geography import Geography, places_users
from edgesim.scenario.harvest_logs import LoggedHarvest
from edgesim.scenario.kinds import Kind
from edgesim.scenario.outages import Outage
from edgesim.scenario.plugin_distribution import PluginDistribution
from edgesim.scenario.schema import DEFAULTS, Settings, is_drawn, takes_plugin


@dataclass(frozen=True, repr=False)
class Readings:
    """A scenario's files as they were read, for a variant of it to use again."""

    settings: Settings
    """Without the values that the files' columns give."""
    table: TaskTable | None
    geography: Geography


@dataclass(frozen=True)
class Scenario:
    """A checked scenario with its data read in. `edgesim.load` makes one."""

    name: str
    settings: Settings = field(repr=False)
    system: System = field(repr=False)
    """A value that is drawn per user has its mean here. `Run.system` has what a seed drew."""
    table: TaskTable | None = field(repr=False)
    written: Mapping[str, Any] = field(repr=False)
    """The keys that were given, as they were written, for overrides to start from."""
    links: Links = field(repr=False)
    geography: Geography = field(repr=False, compare=False)
    templates: tuple[Template, ...] = field(repr=False)
    """The graphs of `tasks.graph`, unless a generator makes them."""
    readings: Readings = field(repr=False, compare=False)
    harvest_logs: tuple[LoggedHarvest, ...] = field(repr=False, default=())
    """Each user's, or none."""
    gain_logs: tuple[LoggedGains, ...] = field(repr=False, default=())
    """Likewise."""

    @property
    def is_traced(self) -> bool:
        return self.table is not None and "arrival" in self.table

    @property
    def is_dynamic(self) -> bool:
        return self.is_traced or self.settings.is_given("arrivals")

    @property
    def has_deadlines(self) -> bool:
        in_table = self.table is not None and "deadline" in self.table
        tasks = self.settings.tasks
        return in_table or any(tasks.kind(k).deadline != math.inf for k in (None, *tasks.kinds))

    @cached_property
    def kinds(self) -> tuple[str, ...]:
        """The names of the kinds of task, from the scenario or else from its table."""
        in_table = self.table.names.get("kind", ()) if self.table else ()
        return tuple(self.settings.tasks.kinds or filter(None, dict.fromkeys(in_table)))

    @cached_property
    def drawn_keys(self) -> list[str]:
        """Those under [users] that a seed draws."""
        return [key for key, value in self.settings.users if is_drawn(value)]

    @cached_property
    def drawn_battery_keys(self) -> list[str]:
        """Those under [battery] that a seed draws once. A harvest is drawn again and again."""
        return [key for key, value in self.settings.battery if is_drawn(value) and key != "harvest"]

    @cached_property
    def plugins(self) -> tuple[Plugin, ...]:
        """All the user's code that the scenario names."""
        values = [self.settings.value(key) for key in DEFAULTS if takes_plugin(key)]
        values += [self.settings.tasks.kinds, self.settings.measures]
        return tuple(plugins_in(values))

    @cached_property
    def tracks_tasks(self) -> bool:
        """Whether a task's fate is in question, so that results count and time the tasks."""
        may_differ = self.has_deadlines or self.may_drop or self.rates_vary or self.kinds
        if self.system.has_choices:
            return True
        return bool(
            self.is_dynamic or may_differ or self.system.is_network or self.system.has_graphs
        )

    @property
    def has_places(self) -> bool:
        """Whether results say where things are, and which CAP did what."""
        cap = self.settings.cap
        is_named = cap.count or cap.name or cap.position or cap.file or self.settings.users.cap
        return bool(self.system.is_network or is_named or places_users(self.settings))

    @property
    def users_leave(self) -> bool:
        tracks = self.geography.tracks
        return bool(tracks and tracks.have_ends and self.settings.mobility.at_end == "leave")

    @cached_property
    def rates_vary(self) -> bool:
        has_outages = any(rule for _, rule in self.settings.outage)
        has_range = places_users(self.settings) and np.isfinite(self.settings.cap.range).any()
        if has_range:
            return True
        return has_outages or any(link.variation for pair in self.links for link in pair)

    @property
    def may_drop(self) -> bool:
        admission = self.settings.admission
        system = self.system
        is_cut_off = system.has_movement and len(system.caps) > 1 and not system.forward_rate
        is_late = admission.drop_late and self.has_deadlines
        may_refuse = math.isfinite(admission.buffer) or system.caps_may_refuse
        may_refuse = may_refuse or system.may_refuse or bool(system.batteries)
        return may_refuse or is_late or is_cut_off or self.users_leave

    @property
    def keeps_records(self) -> bool:
        return self.settings.output.records or not self.is_dynamic

    @cached_property
    def horizon(self) -> float:
        """When arrivals end: 0 for a single batch."""
        if self.table and self.is_traced and not self.settings.is_given("arrivals.until"):
            return max(self.table.values["arrival"], default=0.0)
        return self.settings.arrivals.until if self.is_dynamic else 0.0

    @property
    def data_digests(self) -> dict[str, str]:
        """Fingerprints of the tables that were read."""
        digests = {"tasks": self.table.digest} if self.table else {}
        if logs := [link.log_digest for pair in self.links for link in pair if link.log_digest]:
            digests["channel"] = hashlib.sha256("".join(logs).encode()).hexdigest()
        if logs := [own.digest for own in self.gain_logs]:
            digests["channel"] = hashlib.sha256("".join(logs).encode()).hexdigest()
        if logs := [own.log.digest for own in self.harvest_logs]:
            digests["battery"] = hashlib.sha256("".join(logs).encode()).hexdigest()
        if self.templates:
            digests["graph"] = hashlib.sha256(
                "".join(t.digest for t in self.templates).encode()
            ).hexdigest()
        return digests | self.geography.digests

    def keys_replaced_by_table(self) -> list[str]:
        if self.table is None:
            return []
        roles = [role for role in ("input", "output", "deadline") if role in self.table]
        if any(role in self.table for role in CYCLE_ROLES):
            roles += ["cycles", "cycles_per_byte"]
        keys = [f"tasks.{role}" for role in ("per_user", *roles)]
        return keys + [f"arrivals.{name}" for name in ("process", "rate", "batch_size")]

    def to_dict(self) -> dict[str, Any]:
        """Every key in base units, as strict JSON that `edgesim.load` reads back."""
        values = {key: self.settings.value(key) for key in DEFAULTS}
        values |= dict.fromkeys(self.keys_replaced_by_table())
        values["users.count"] = len(self.system.users)
        for places in (self.geography.caps, self.geography.users):
            if places:
                values |= dict.fromkeys(places.values)
        if self.is_traced and not self.settings.is_given("arrivals.until"):
            values["arrivals.until"] = None
        sections: dict[str, Any] = {}
        for key, value in values.items():
            section, name = key.split(".")
            sections.setdefault(section, {})[name] = plain(value)
        if self.settings.measures:
            sections["measures"] = plain(self.settings.measures)
        if not self.is_dynamic:
            sections["arrivals"] = None
        return sections


def plugins_in(value: Any) -> Iterator[Plugin]:
    """The plug-ins in the checked value of a key."""
    if isinstance(value, Plugin):
        yield value
    elif isinstance(value, PluginDistribution):
        yield value.plugin
    elif isinstance(value, Kind):
        yield from plugins_in(vars(value))
    elif isinstance(value, Mapping):
        yield from plugins_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from plugins_in(item)


def plain(value: Any) -> Any:
    """A value as strict JSON: infinity is the text "inf", and NaN is null."""
    if isinstance(value, float):
        if math.isnan(value):
            return None
        if math.isinf(value):
            return str(value)
        return value
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, Distribution):
        return plain(value.written())
    if isinstance(value, Plugin):
        return parsing.written(value)
    if isinstance(value, Column | Outage | Kind):
        return plain(vars(value))
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, str | int | None):
        return value
    return str(value)
