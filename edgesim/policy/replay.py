"""A saved plan as a policy."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.random import Generator

from edgesim.basics.errors import InputError, PlanError, nearest, warn
from edgesim.model.batch import Batch
from edgesim.model.parts import SPLIT, WAIT, Site, fractions_of
from edgesim.model.plan import Plan, Policy
from edgesim.model.system import Shares
from edgesim.optimize.worst_case.solvers import allocate
from edgesim.reading import units
from edgesim.reading.text import name_key, read_document

_SHARE_DIMENSIONS = (units.BANDWIDTH, units.BANDWIDTH, units.CPU_RATE)
_Key = tuple[str, str, str | None]
"""The names of a user, a task and its graph."""
_SIZES = ("input_bits", "output_bits", "cycles")
_NEVER_PLANNED = ("refused", "lost", "late")
# Their results need no later plans, since `allocate` gives the same.
_ALLOCATE_AT_HANDOVERS = (
    *("local-only", "cloud-only", "cap-only", "random", "greedy", "round-robin", "least-loaded"),
    *("heft", "mumto", "mumto-c", "sdr-c", "sdr-c-st", "ao-st", "st", "exact"),
)


@dataclass(frozen=True)
class Settings:
    """The CPU rates, the powers and the subchannels that a plan sets, by a user's name."""

    cpu_rates: Mapping[str, float]
    tx_powers: Mapping[str, float]
    subchannels: Mapping[str, float]

    def added_to(self, plan: Plan, index: Mapping[str, int]) -> Plan:
        """A plan with these settings. `index` has each user's, by its name."""
        for name in {*self.cpu_rates, *self.tx_powers, *self.subchannels} - index.keys():
            raise PlanError(
                f"cpu_rates, tx_powers or subchannels has the user {name!r}, "
                "but the scenario does not"
            )
        rates = {index[name]: rate for name, rate in self.cpu_rates.items()}
        powers = {index[name]: power for name, power in self.tx_powers.items()}
        subchannels: dict[int, Any] = {  # the plan's check refuses what is not whole
            index[name]: int(number) if number.is_integer() else number
            for name, number in self.subchannels.items()
        }
        return replace(plan, cpu_rates=rates, tx_powers=powers, subchannels=subchannels)


@dataclass(frozen=True)
class LaterPlan:
    """The new shares after a handover, by the names of a user and a CAP."""

    time: float
    shares: Mapping[tuple[str, str], Shares]
    attach: Mapping[str, str]
    settings: Settings

    def for_batch(self, batch: Batch) -> Plan:
        """The plan, with indices in place of names."""
        index = {name_key(user.name): at for at, user in enumerate(batch.system.users)}
        for name in {*self.attach, *(user for user, _ in self.shares)} - index.keys():
            raise PlanError(f"a later plan has the user {name!r}, but the scenario does not")
        attach = {index[user]: cap for user, cap in self.attach.items()}
        attached = batch.with_attached(attach)
        own = {}
        guests = {}
        for (user, cap), held in self.shares.items():
            if attached.cap_of(index[user]) == batch.cap_index(cap):
                own[index[user]] = held
            else:
                guests[index[user], cap] = held.cap_cycles_per_s
        return self.settings.added_to(Plan([], own, guest_shares=guests, attach=attach), index)


def replay(plan: str | os.PathLike[str] | Mapping[str, Any]) -> Policy:
    """The policy that returns a saved plan: a JSON file, or the dictionary that it holds."""
    if isinstance(plan, Mapping):
        source = "the plan"
        data = plan
    else:
        source = str(plan)
        data = read_document(Path(plan), "JSON")
    shares, caps = _users(data, source)
    tasks = _tasks(data, source)
    guests = _guest_shares(data, source)
    later_plans = _later_plans(data, source)
    return Replay(shares, tasks, caps, guests, later_plans, _settings(data, source))


def _users(data: Any, source: str) -> tuple[dict[str, Shares], dict[str, str]]:
    """By a user's name, its shares, and its CAP where the plan names one."""
    shares: dict[str, Shares] = {}
    caps: dict[str, str] = {}
    for where, entry in _entries(data, "users", source):
        if "epoch" in entry:
            raise InputError(f"{source}: is a dynamic run. Only a single batch can be replayed.")
        name = _name(entry, "user", where)
        if name in shares:
            raise InputError(f"{where}: user {name!r} is listed twice")
        if entry.get("cap") is not None:
            caps[name] = _name(entry, "cap", where)
        shares[name] = _shares(entry, where)
    return shares, caps


def _tasks(data: Any, source: str) -> dict[_Key, Mapping[str, Any]]:
    """The entries of the tasks that were planned, in the plan's order."""
    tasks: dict[_Key, Mapping[str, Any]] = {}
    parts = _parts(data, source)
    for where, entry in _in_plan_order(data, source):
        graph = None
        if entry.get("graph") is not None:
            graph = _name(entry, "graph", where)
        user = _name(entry, "user", where)
        task = _name(entry, "task", where)
        if graph is None and (user, task) in parts:
            site = parts.pop((user, task))
        elif entry.get("site") is None and entry.get("status") in _NEVER_PLANNED:
            continue
        else:
            site = _site(entry, where)
        if (user, task, graph) in tasks:
            raise InputError(f"{where}: task {task!r} of user {user!r} is listed twice")
        tasks[user, task, graph] = {**entry, "site": site}
    for user, task in parts:
        raise InputError(f"{source}: task {task!r} of user {user!r} is in 'parts' but not 'tasks'")
    return tasks


def _parts(data: Any, source: str) -> dict[tuple[str, str], Site]:
    """The sites of the tasks that a result lists as split or dropped, by user and task."""
    if "parts" not in data:
        return {}
    sites = {}
    for where, entry in _entries(data, "parts", source):
        sites[_name(entry, "user", where), _name(entry, "task", where)] = _site(entry, where)
    return sites


def _settings(data: Mapping[str, Any], where: str) -> Settings:
    rates = _by_user(data, "cpu_rates", units.CPU_RATE, where)
    powers = _by_user(data, "tx_powers", units.POWER, where)
    return Settings(rates, powers, _by_user(data, "subchannels", units.NUMBER, where))


def _by_user(
    data: Mapping[str, Any], key: str, dimension: units.Dimension, where: str
) -> dict[str, float]:
    given = data.get(key, {})
    if not isinstance(given, Mapping) or None in given.values():
        raise InputError(f"{where}: {key!r} must map a user's name to {dimension.name}")
    return {
        name_key(str(user)): _amount(given, user, dimension, f"{where}, {key}") for user in given
    }


def _guest_shares(data: Any, source: str) -> dict[tuple[str, str], float]:
    """The cycles/s of each guest share, by the names of the user and the CAP."""
    if "guest_shares" not in data:
        return {}
    rates = {}
    for where, entry in _entries(data, "guest_shares", source):
        user = _name(entry, "user", where)
        cap = _name(entry, "cap", where)
        rates[user, cap] = _amount(entry, "cycles_per_s", units.CPU_RATE, where)
    return rates


def _in_plan_order(data: Any, source: str) -> list[tuple[str, Mapping[str, Any]]]:
    entries = _entries(data, "tasks", source)
    order = data.get("order")
    if order is None:
        return entries
    is_rows = isinstance(order, list) and all(type(row) is int for row in order)
    if not is_rows or sorted(order) != list(range(len(entries))):
        raise InputError(f"{source}: 'order' must have each row of 'tasks' once, counted from 0")
    return [entries[row] for row in order]


def _later_plans(data: Any, source: str) -> tuple[LaterPlan, ...] | None:
    """The saved plans after handovers, or None if `allocate` is to make them."""
    if "later_plans" not in data:
        made_by = str(data.get("policy", "")).partition(":")[0]
        is_result = "summary" in data
        if is_result and made_by not in _ALLOCATE_AT_HANDOVERS:
            return ()
        return None
    plans = []
    for where, entry in _entries(data, "later_plans", source):
        shares = {}
        for place, row in _entries(entry, "shares", where):
            shares[_name(row, "user", place), _name(row, "cap", place)] = _shares(row, place)
        attach = entry.get("attach", {})
        if not isinstance(attach, Mapping):
            raise InputError(f"{where}: 'attach' must map a user's name to a CAP's")
        time = _amount(entry, "time", units.TIME, where)
        plans.append(LaterPlan(time, shares, attach, _settings(entry, where)))
    return tuple(plans)


def _shares(entry: Mapping[str, Any], where: str) -> Shares:
    parts = zip(Shares._fields, _SHARE_DIMENSIONS)
    return Shares(*(_amount(entry, *part, where) for part in parts))


def _site(entry: Mapping[str, Any], where: str) -> Site:
    """A task's site, or its fraction at each of several."""
    given = entry.get("site")
    site: Site
    if isinstance(given, Mapping):
        site = {_word(name_key(str(name)), entry, where): part for name, part in given.items()}
    else:
        site = _word(_name(entry, "site", where), entry, where)
    if fractions_of(site).get(WAIT):
        raise InputError(
            f'{where}: the task is to "wait", which cannot be replayed: a plan file has only one '
            "plan for each task"
        )
    if site == SPLIT:
        raise InputError(
            f"{where}: the site 'split' does not say how. Give the fractions, such as "
            '{"local": 0.3, "cap": 0.7}.'
        )
    return site


def _word(text: str, entry: Mapping[str, Any], where: str) -> str:
    word, colon, name = text.strip().partition(":")
    if word.lower() == "cap" and not colon and entry.get("cap") is not None:
        return f"cap:{_name(entry, 'cap', where)}"
    return word.lower() + colon + name


def _entries(data: object, key: str, source: str) -> list[tuple[str, Mapping[str, Any]]]:
    """The objects that are listed under a key, each with the words that locate it in an error."""
    entries = None
    if isinstance(data, Mapping):
        entries = data.get(key)
    if not isinstance(entries, list) or not all(isinstance(entry, Mapping) for entry in entries):
        raise InputError(f"{source}: a plan needs the key {key!r}, with a list of objects")
    return [(f"{source}, {key}[{index}]", entry) for index, entry in enumerate(entries)]


def _name(entry: Mapping[str, Any], key: str, where: str) -> str:
    if not isinstance(entry.get(key), str | int):
        raise InputError(f"{where}: needs {key!r}, as text")
    return name_key(str(entry[key]))


def _amount(entry: Mapping[str, Any], key: str, dimension: units.Dimension, where: str) -> float:
    if key not in entry:
        match = nearest(key, set(entry) - set(Shares._fields))
        if match:
            raise InputError(f"{where}: needs {key!r}, not {match!r}")
        raise InputError(f"{where}: needs {key!r}")
    if entry[key] is None:  # the scenario divided this capacity
        return 0.0
    try:
        return units.parse_quantity(entry[key], dimension)
    except InputError as error:
        raise InputError(f"{where}, {key}: {error}") from None


@dataclass(frozen=True)
class Replay:
    """The policy that gives a saved plan, after checking that it is for these users and tasks."""

    shares: Mapping[str, Shares]
    tasks: Mapping[_Key, Mapping[str, Any]]
    caps: Mapping[str, str]
    guests: Mapping[tuple[str, str], float]
    later_plans: tuple[LaterPlan, ...] | None
    settings: Settings
    __name__ = "replay"

    def __call__(self, batch: Batch, rng: Generator) -> Plan:
        if batch.now and not batch.tasks:
            return self._after_handover(batch)
        names = [name_key(user.name) for user in batch.system.users]
        positions = {
            (names[task.user], name_key(task.name), task.graph and name_key(task.graph)): at
            for at, task in enumerate(batch.tasks)
        }
        for name in {*self.shares, *(user for user, _ in self.guests)} - set(names):
            raise PlanError(f"the plan has the user {name!r}, but the scenario has {names[:20]}")
        for user, task, graph in self.tasks:
            if (user, task, graph) not in positions:
                raise PlanError(f"task {task!r} of user {user!r} is in the plan but not the batch")
        for user, task, graph in positions:
            if (user, task, graph) not in self.tasks:
                raise PlanError(f"task {task!r} of user {user!r} is in the batch but not the plan")
        self._compare_sizes(batch, positions)
        index = {name: at for at, name in enumerate(names)}
        plan = Plan(
            [self.tasks[key]["site"] for key in positions],
            [self.shares.get(name, Shares()) for name in names],
            [positions[key] for key in self.tasks],
            guest_shares={(index[user], cap): rate for (user, cap), rate in self.guests.items()},
            attach={index[user]: cap for user, cap in self.caps.items()},
        )
        return self.settings.added_to(plan, index)

    def _after_handover(self, batch: Batch) -> Plan:
        if self.later_plans is None:
            return allocate(batch, [])
        for plan in self.later_plans:
            if math.isclose(plan.time, batch.now):
                return plan.for_batch(batch)
        raise PlanError(
            f"a handover at {batch.now:g} s needs new shares, but the file lacks that later plan, "
            "so the replay would not be the saved run. Check the scenario and seed, or save the "
            "run again. To have the shares allocated anew, remove 'summary' and 'later_plans'."
        )

    def _compare_sizes(self, batch: Batch, positions: Mapping[_Key, int]) -> None:
        """Warn once if a task's size is not the one that the plan was saved for."""
        for key, entry in self.tasks.items():
            for size in _SIZES:
                saved = entry.get(size)
                actual = getattr(batch.tasks[positions[key]], size)
                if isinstance(saved, int | float) and abs(saved - actual) > 1e-6 * actual:
                    warn(
                        f"the plan was saved for other tasks: task {key[1]!r} of user {key[0]!r} "
                        f"had {size} {saved:g}, and has {actual:g}. Check the scenario and seed."
                    )
                    return
