"""Checks across keys: what cannot be run, and what would silently do nothing."""

import math

import numpy as np

from edgesim.basics.errors import InputError, choose, warn
from edgesim.basics.limits import enforce
from edgesim.model.instants import has_reached
from edgesim.scenario.graphs import generated_size
from edgesim.scenario.scenario import Scenario
from edgesim.scenario.schema import for_user


def expected_tasks(scenario: Scenario) -> float:
    users = range(len(scenario.system.users))
    arrivals = scenario.settings.arrivals
    if scenario.table is not None:
        return scenario.table.length
    if not scenario.is_dynamic:
        return sum(for_user(scenario.settings.tasks.per_user, user) for user in users)
    events = sum(for_user(arrivals.rate, user) for user in users) * arrivals.until
    if arrivals.process == "periodic":
        events += len(users)
    return float(events * max(arrivals.batch_size.mean, 1))


def refuse_impossible(scenario: Scenario) -> None:
    arrivals, batching = scenario.settings.arrivals, scenario.settings.batching
    tasks = expected_tasks(scenario)
    graph, sizes = scenario.settings.tasks.graph, [len(own.nodes) for own in scenario.templates]
    each = generated_size(graph) if isinstance(graph, dict) and not sizes else np.mean(sizes or [1])
    enforce("tasks", tasks * float(each), "the expected number of tasks in a run")
    names = [user.name for user in scenario.system.users]
    for target, outage in scenario.settings.outage:
        for name in (outage and outage.users) or ():
            choose(f"user in outage.{target}:", name, names)
        for name in (outage and outage.caps) or ():
            choose("CAP in outage.cap:", name, scenario.geography.cap_names)
    if math.isinf(scenario.settings.channel.shadowing_db):
        raise InputError("channel.shadowing_db: must be finite")
    if scenario.system.has_movement:
        steps = scenario.horizon / scenario.settings.mobility.step
        enforce("rate_changes", steps, "the number of steps (a longer mobility.step gives fewer)")
        what = "the rows of run.positions (output.records = false keeps none)"
        enforce("positions", steps * len(names) * scenario.keeps_records, what)
    cap = scenario.settings.cap
    is_planned = cap.sharing in ("reserved", "pooled")
    if is_planned and any(each.cores != 1 for each in scenario.system.caps):
        raise InputError(
            f"cap.cores is {cap.cores}, but under {cap.sharing} sharing a plan divides the CPU. "
            'Set cap.sharing to "equal" or "fifo", or remove cap.cores.'
        )
    if scenario.table is not None and (kinds := scenario.settings.tasks.kinds):
        for name in filter(None, dict.fromkeys(scenario.table.names.get("kind", ()))):
            choose("kind in the task table (tasks.kinds defines them):", name, kinds)
    if not scenario.is_dynamic:
        return
    if scenario.table is not None and not scenario.is_traced:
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
    room = scenario.settings.admission.buffer * len(names)
    if batching.trigger == "count" and batching.count > room and math.isinf(batching.max_wait):
        raise InputError(
            f"batching.count is {batching.count}, but admission.buffer lets only {room} wait. "
            "Lower the count, or set batching.max_wait."
        )
    epochs = tasks
    if batching.trigger == "period":
        epochs = min(tasks, scenario.horizon / batching.period + 1)
    elif batching.trigger == "count" and math.isinf(batching.max_wait):
        epochs = tasks / batching.count
    enforce("epochs", max(epochs, tasks / batching.max_size), "the possible number of epochs")
    if scenario.table is not None:
        if late := (
            ~has_reached(scenario.horizon, np.array(scenario.table.values["arrival"]))
        ).sum():
            warn(f"{late} tasks of the table arrive after arrivals.until, and are left out")
    elif arrivals.process == "bursty":
        cycles = arrivals.until / (arrivals.burst_duration + arrivals.calm_duration)
        enforce("rate_changes", 2 * cycles * len(scenario.system.users), "the number of bursts")


def report_starved_users(scenario: Scenario) -> None:
    weights = [user.delay_weight for user in scenario.system.users]
    time_matters = (
        scenario.horizon or scenario.rates_vary or scenario.system.radio_energy == "power"
    )
    if time_matters and scenario.system.needs_shares and min(weights) < 1e-8 * max(weights):
        warn(
            "a user with delay weight 0 gets almost no share, so its transfers can hold up later "
            "batches, span endless channel changes or drain its battery. Give it a small weight."
        )
