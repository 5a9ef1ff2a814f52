"""Checks across keys: what cannot be run, and what is likely to be a mistake."""

import math

import numpy as np

from edgesim.basics.errors import InputError, choose, warn
from edgesim.basics.limits import enforce
from edgesim.model.instants import ROUNDING, has_reached
from edgesim.model.plugin import Plugin
from edgesim.scenario.device_checks import check_devices
from edgesim.scenario.graphs import generated_size
from edgesim.scenario.labels import label_values
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import for_user

_STARVING_WEIGHT = 1e-8
"""A delay weight below this part of the greatest gets almost no share."""
_MANY_PERIODIC_USERS = 3


def expected_tasks(scenario: Scenario) -> float:
    """The mean number of tasks or graphs in a run. It is 0 where only a plug-in could tell."""
    users = range(len(scenario.system.users))
    arrivals = scenario.settings.arrivals
    if scenario.table is not None:
        return scenario.table.length
    if not scenario.is_dynamic:
        return sum(for_user(scenario.settings.tasks.per_user, user) for user in users)
    if isinstance(arrivals.process, Plugin):
        return 0.0
    events = sum(for_user(arrivals.rate, user) for user in users) * arrivals.until
    if arrivals.process == "periodic":
        events += len(users)
    return float(events * max(arrivals.batch_size.mean, 1))


def refuse_impossible(scenario: Scenario) -> None:
    """Raise an `InputError` for a scenario that cannot be run."""
    tasks = expected_tasks(scenario)
    enforce("tasks", tasks * _tasks_in_a_graph(scenario), "the expected number of tasks in a run")
    _check_outages(scenario)
    if math.isinf(scenario.settings.channel.shadowing_db):
        raise InputError("channel.shadowing_db: must be finite")
    _check_movement(scenario)
    _check_cores(scenario)
    _check_memory(scenario)
    _check_kinds(scenario)
    check_devices(scenario)
    if scenario.is_dynamic:
        _check_arrivals(scenario)
        _check_batching(scenario, tasks)


def _tasks_in_a_graph(scenario: Scenario) -> float:
    """The mean size of the graph that takes the place of each drawn task."""
    graph = scenario.settings.tasks.graph
    if scenario.templates:
        return sum(len(template.nodes) for template in scenario.templates) / len(scenario.templates)
    if isinstance(graph, dict):
        return generated_size(graph)
    return 1.0


def _check_outages(scenario: Scenario) -> None:
    names = [user.name for user in scenario.system.users]
    for target, outage in scenario.settings.outage:
        if not outage:
            continue
        for name in outage.users or ():
            choose(f"user in outage.{target}:", name, names)
        for name in outage.caps or ():
            choose("CAP in outage.cap:", name, scenario.geography.cap_names)


def _check_movement(scenario: Scenario) -> None:
    if not scenario.system.has_movement:
        return
    steps = scenario.horizon / scenario.settings.mobility.step
    enforce("rate_changes", steps, "the number of steps (a longer mobility.step gives fewer)")
    if scenario.keeps_records:
        rows = steps * len(scenario.system.users)
        enforce("positions", rows, "the rows of run.positions (output.records = false keeps none)")


def _check_cores(scenario: Scenario) -> None:
    cap = scenario.settings.cap
    is_planned = cap.sharing in ("reserved", "pooled")
    if is_planned and any(each.cores != 1 for each in scenario.system.caps):
        raise InputError(
            f"cap.cores is {cap.cores}, but under {cap.sharing} sharing a plan divides the CPU. "
            'Set cap.sharing to "timeshared", "equal" or "fifo", or remove cap.cores.'
        )


def _check_memory(scenario: Scenario) -> None:
    """A task that fits no CAP can still run elsewhere, so it only gets a warning."""
    room = max((cap.memory for cap in scenario.system.caps if cap.cpu_rate), default=math.inf)
    if math.isinf(room):
        return
    largest = max(label_values(scenario, "memory"), default=0.0)
    if largest > room:
        warn(
            f"some tasks take {largest / 8e6:g} MB of memory, but cap.memory is at most "
            f"{room / 8e6:g} MB. Every CAP refuses them, after their upload."
        )


def _check_kinds(scenario: Scenario) -> None:
    kinds = scenario.settings.tasks.kinds
    if scenario.table is None or not kinds:
        return
    for name in dict.fromkeys(scenario.table.names.get("kind", ())):
        if name:
            choose("kind in the task table (tasks.kinds defines them):", name, kinds)


def _check_arrivals(scenario: Scenario) -> None:
    arrivals = scenario.settings.arrivals
    table = scenario.table
    if table is not None and not scenario.is_traced:
        raise InputError(
            "[arrivals] is set, but the task table has no arrival column. "
            "Map one with tasks.columns.arrival, or remove [arrivals]."
        )
    if arrivals.warmup > 0 and arrivals.warmup >= scenario.horizon:
        raise InputError(
            f"arrivals.warmup is {arrivals.warmup:g} s, but arrivals end at "
            f"{scenario.horizon:g} s. Shorten it, or nothing is measured."
        )
    enforce("tasks", arrivals.batch_size.mean, "arrivals.batch_size")
    if table is not None:
        in_time = has_reached(scenario.horizon, np.array(table.values["arrival"]))
        late = table.length - np.count_nonzero(in_time)
        if late:
            warn(f"{late} tasks of the table arrive after arrivals.until, and are left out")
    elif arrivals.process == "bursty":
        cycles = arrivals.until / (arrivals.burst_duration + arrivals.calm_duration)
        enforce("rate_changes", 2 * cycles * len(scenario.system.users), "the number of bursts")
    elif arrivals.process == "periodic":
        _check_phases(scenario)
    elif arrivals.process == "bernoulli":
        _check_chances(scenario)


def _check_chances(scenario: Scenario) -> None:
    """A slot has at most one Bernoulli arrival for each user."""
    period = scenario.settings.batching.period
    rate = float(np.max(scenario.settings.arrivals.rate))
    if rate * period > 1 + ROUNDING:
        raise InputError(
            f"the chance of a Bernoulli arrival is arrivals.rate × batching.period, which is "
            f"{rate:g}/s × {period:g} s = {rate * period:g}, but a chance is at most 1. "
            "Lower one of them. For several tasks at once, set arrivals.batch_size."
        )


def _check_phases(scenario: Scenario) -> None:
    """Warn where periodic users send in step by default, or begin too late to send at all."""
    arrivals = scenario.settings.arrivals
    users = range(len(scenario.system.users))
    senders = [user for user in users if for_user(arrivals.rate, user)]
    if arrivals.phase is None and len(senders) >= _MANY_PERIODIC_USERS:
        warn(
            "all periodic users begin at the same instant, so their tasks arrive together and "
            'wait for each other. Set arrivals.phase = "random" for independent users, or '
            "arrivals.phase = 0 to keep them in step."
        )
    phases = [for_user(arrivals.phase, user) for user in senders]
    latest = max((phase for phase in phases if isinstance(phase, float)), default=0.0)
    if has_reached(latest, arrivals.until):
        warn(
            f"arrivals.phase is {latest:g} s, but arrivals end at {arrivals.until:g} s, "
            "so a user with that phase has no tasks"
        )


def _check_batching(scenario: Scenario, tasks: float) -> None:
    batching = scenario.settings.batching
    waits_for_count = batching.trigger == "count" and math.isinf(batching.max_wait)
    room = scenario.settings.admission.buffer * len(scenario.system.users)
    if waits_for_count and batching.count > room:
        raise InputError(
            f"batching.count is {batching.count}, but admission.buffer lets only {room} wait. "
            "Lower the count, or set batching.max_wait."
        )
    epochs = tasks
    if batching.trigger == "slot":
        epochs = scenario.horizon / batching.period
    elif batching.trigger == "period":
        epochs = min(tasks, scenario.horizon / batching.period + 1)
    elif waits_for_count:
        epochs = tasks / batching.count
    enforce("epochs", max(epochs, tasks / batching.max_size), "the possible number of epochs")


def report_starved_users(scenario: Scenario) -> None:
    """Warn of a user whom the best shares leave with almost nothing, where that does harm."""
    system = scenario.system
    weights = [user.delay_weight for user in system.users]
    is_starved = system.needs_shares and min(weights) < _STARVING_WEIGHT * max(weights)
    time_matters = scenario.horizon or scenario.rates_vary or system.radio_energy == "power"
    if is_starved and time_matters:
        warn(
            "a user with delay weight 0 gets almost no share, so its transfers can hold up later "
            "batches, span endless channel changes or drain its battery. Give it a small weight."
        )
