"""What must hold where devices choose. Each check returns whether it had anything to check."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from properties import invariants
from properties.chooser import Chooser, Play
from properties.device_books import DeviceBooks
from properties.span_work import Span, is_completed, task_key

import edgesim
from edgesim.model.parts import fractions_of

# Each restart of a battery passes the rounding of its time on to the next.
SLACK = 1e-7


class DeviceTrial(invariants.Trial):
    """A drawn scenario and its run under a `Chooser`, with the tables kept."""

    def __init__(self, keys, seed):
        self.keys = keys | {"output.records": True}
        self.seed = seed
        self.play = Play(self.keys, seed)
        self.run = self.play.run
        self.summary = dict(self.run.summary)
        self.start = self.run.scenario.settings.arrivals.warmup
        self.tasks = {task_key(task): task for task in self.run.tasks.to_dict("records")}
        self.measured = [task for task in self.tasks.values() if task["arrival"] >= self.start]
        self.books = [DeviceBooks(self.play, user) for user in range(len(self.run.system.users))]
        self.batteries = [books for books in self.books if books.battery]
        self.has_unfinished = bool(self.summary.get("unfinished"))

    def size(self, span):
        return Span(span, self.tasks[task_key(span)]).size * span.get("fraction", 1)


def near(value):
    return pytest.approx(value, rel=SLACK, abs=SLACK, nan_ok=True)


def assert_within(bounds, value, what):
    least, most = bounds
    slack = SLACK * max(1, value)
    assert least - slack <= value <= most + slack, f"{what}: {value} is not in {bounds}"


def assert_same_run(run, other, but=()):
    for name in (run.summary.keys() | other.summary.keys()) - set(but):
        if run.summary[name] is None:
            assert other.summary[name] is None, name
        else:
            assert other.summary[name] == near(run.summary[name]), name
    columns = ["user", "task", "site", "status", "finish", "energy", "usage"]
    columns = [name for name in columns if name in run.tasks]
    pd.testing.assert_frame_equal(run.tasks[columns], other.tasks[columns], rtol=SLACK, atol=SLACK)


def each_battery_balances(trial):
    for books in trial.batteries:
        log = books.log
        balance = books.battery.initial + log.harvested - log.spent - log.spilled
        assert list(log.level) == near(list(balance))
        assert log.level.between(0, books.battery.capacity).all()
        assert log.time.is_monotonic_increasing
        has_spilled = log.spilled.diff() > SLACK
        assert list(log.level[has_spilled]) == near([books.battery.capacity] * has_spilled.sum())
    return any(books.log.spent.iloc[-1] for books in trial.batteries)


def the_harvest_is_what_was_offered(trial):
    offers = [(books, books.harvest()) for books in trial.batteries]
    for books, joules in offers:
        if joules is not None:
            assert books.log.harvested.iloc[-1] == near(joules)
    return any(joules for _, joules in offers)


def spending_follows_from_the_spans(trial):
    for books in trial.books:
        bounds = defaultdict(lambda: np.zeros(2))
        for span in books.spans:
            is_done = is_completed(trial.tasks[task_key(span)])
            bounds[task_key(span)] += books.joules(span, trial.size(span), is_done)
        tasks = {key: task for key, task in trial.tasks.items() if key[0] == books.user.name}
        left = {key: task for key, task in tasks.items() if task.get("status") != "unfinished"}
        for key, task in left.items():
            assert_within(bounds[key], task["energy"], f"the energy of {key}")
        if books.battery:
            spent = books.log.spent.iloc[-1] - books.user.idle_power * books.seconds_on()
            assert_within(sum(bounds.values(), np.zeros(2)), spent, books.user.name)
            if len(left) == len(tasks):
                assert spent == near(sum(task["energy"] for task in tasks.values()))
    return any(task["energy"] > 0 for task in trial.tasks.values())


def a_device_computes_at_its_rate_while_it_is_on(trial):
    spans = [(books, span) for books in trial.books for span in books.spans]
    spans = [(books, span) for books, span in spans if span["stage"] == "local_cpu"]
    for books, span in spans:
        gigacycles = trial.size(span) / 1e9
        least = gigacycles * is_completed(trial.tasks[task_key(span)])
        assert_within((least, gigacycles), books.cycles(span) / 1e9, span)
    return bool(spans)


def the_summary_follows_from_the_levels(trial):
    if not trial.batteries:
        return False
    empty = [books.log.time[books.log.level == 0].min() for books in trial.batteries]
    empty = [time for time in empty if not math.isnan(time)]
    assert trial.summary["empty_users"] == len(empty)
    assert trial.summary["first_empty"] == min(empty, default=None)
    idle = sum(books.user.idle_power * books.seconds_on(trial.start) for books in trial.batteries)
    assert trial.summary["idle_energy"] == near(idle)
    ends = [books.log.time.iloc[-1] for books in trial.batteries]
    assert ends == near([ends[0]] * len(ends))
    return bool(empty)


def parts_add_up_to_the_whole(trial):
    if not trial.run.system.is_divisible:
        return False
    rest = defaultdict(lambda: 1.0)
    placed = defaultdict(list)
    dropped = defaultdict(float)
    for task, site in trial.play.sites:
        key = trial.run.system.users[task.user].name, task.graph, task.name
        assert task.input_bits == near(rest[key] * trial.tasks[key]["input_bits"])
        assert task.cycles == near(rest[key] * trial.tasks[key]["cycles"])
        fractions = {word: rest[key] * part for word, part in fractions_of(site).items()}
        rest[key] = fractions.pop("wait", 0.0)
        dropped[key] += fractions.pop("drop", 0.0)
        placed[key] += fractions.values()
    ran = defaultdict(dict)
    for span in trial.run.spans.to_dict("records"):
        ran[task_key(span)][span["part"]] = span["fraction"]
    for key, task in trial.tasks.items():
        fractions = [fraction for _, fraction in sorted(ran[key].items())]
        if key[1] is None:
            assert fractions == near(placed[key]), key
        assert task["processed_bits"] <= (1 + SLACK) * sum(fractions) * task["input_bits"]
        if is_completed(task):
            assert sum(fractions) == near(1)
            assert task["processed_bits"] == near(task["input_bits"])
            assert not dropped[key]
    return any(len(parts) > 1 for parts in ran.values())


def the_bits_follow_from_the_tasks(trial):
    weights = {user.name: user.weight for user in trial.run.system.users}
    bits = defaultdict(float)
    for task in trial.measured:
        bits[task["user"]] += task.get("processed_bits", task["input_bits"] * is_completed(task))
    assert trial.summary["processed_bits"] == near(sum(bits.values()))
    assert trial.summary["weighted_bits"] == near(sum(weights[user] * bits[user] for user in bits))
    return any(bits.values())


def statuses_add_up(trial):
    return invariants.statuses_add_up(trial)


def looking_changes_nothing(trial):
    """Reads the levels and the accrued cost at each epoch."""

    def look(simulation):
        for user in range(trial.seed % 2, len(simulation.system.users)):
            assert simulation.batch.battery[user] >= 0
        assert simulation.accrued_cost >= 0

    other = Play(trial.keys, trial.seed, look)
    assert_same_run(trial.run, other.run)
    if trial.summary.get("response_cost") is not None:
        assert other.simulation.accrued_cost == near(trial.summary["response_cost"])
    return bool(trial.batteries)


def a_copy_changes_nothing(trial):
    copies = []

    def play_a_copy(simulation):
        if len(copies) >= 6:
            return
        twin = simulation._engine.copy(lambda epochs, jobs: None)
        copies.append(twin)
        chooser = Chooser(len(copies))
        while twin.advance():
            twin.start(twin.check(chooser(twin.batch)))
        assert not twin.ledger.present

    other = Play(trial.keys, trial.seed, play_a_copy)
    assert_same_run(trial.run, other.run)
    assert other.run.batteries.groupby("user").time.is_monotonic_increasing.all()
    return len(copies) > 1


def records_change_no_number(trial):
    if not trial.run.scenario.is_dynamic:
        return False
    other = Play(trial.keys | {"output.records": False}, trial.seed)
    invariants.assert_same(trial.summary, other.run.summary)
    return True


def a_huge_battery_changes_nothing(trial):
    if not trial.batteries:
        return False
    mains = {key: value for key, value in trial.keys.items() if not key.startswith("battery.")}
    mains.pop("cap.charge_power", None)
    huge = Play(mains | {"battery.capacity": 1e9}, trial.seed).run
    plain = Play(mains, trial.seed).run
    assert huge.summary["empty_users"] == 0
    only_in_one = huge.summary.keys() ^ plain.summary.keys()
    bounds = [name for name in plain.summary if name.endswith(("_lower", "_upper"))]
    bounds.append("worst_case_broken")
    if plain.summary.get("unfinished"):  # batteries are read until all work has stopped
        bounds.append("idle_energy")
    assert_same_run(plain, huge, but=[*only_in_one, *bounds])
    return True


def no_bound_is_passed(trial):
    summary = trial.summary
    bounds = quiet(edgesim.lower_bounds, trial.run.scenario, trial.seed)
    pairs = [
        (summary["cost_lower"], summary["cost"]),
        (summary["cost"], summary["cost_upper"]),
        (bounds["paper_lower_bound"], summary["cost"]),
        (bounds["certified_lower_bound"], summary["cost"]),
    ]
    if not summary.get("lost"):
        pairs.append((bounds.get("response_lower_bound"), summary.get("response_cost")))
    if "graphs" in summary:
        pairs += zip(trial.run.graphs.lower_bound, trial.run.graphs.response)
    known = [pair for pair in pairs if pd.notna(pair[0]) and pd.notna(pair[1])]
    for lower, upper in known:
        assert lower <= upper + SLACK * max(1, upper), (lower, upper, bounds)
    return any(lower > 0 for lower, _ in known)


def the_built_in_policies_keep_the_books(trial):
    policy = ("online", "greedy", "online", "random")[trial.seed % 4]
    if policy == "greedy" and ("tasks.graph" in trial.keys or trial.run.system.has_pins):
        return False
    run = quiet(edgesim.simulate, trial.run.scenario, policy, trial.seed)
    assert run.summary["processed_bits"] <= (1 + SLACK) * run.tasks.input_bits.sum()
    if run.summary.get("unfinished") or not run.system.batteries:
        return False
    spent = run.batteries.groupby("user", observed=True).spent.last().sum()
    most_idle = sum(user.idle_power for user in run.system.users) * trial.start
    measured = run.tasks.energy.sum() + run.summary["idle_energy"]
    assert_within((measured, measured + most_idle), spent, policy)
    return True


# Each check, and the least share of the scenarios that must give it something to check.
CHECKS = {
    each_battery_balances: 0.5,
    the_harvest_is_what_was_offered: 0.4,
    spending_follows_from_the_spans: 0.7,
    a_device_computes_at_its_rate_while_it_is_on: 0.6,
    the_summary_follows_from_the_levels: 0.3,
    parts_add_up_to_the_whole: 0.25,
    the_bits_follow_from_the_tasks: 0.6,
    statuses_add_up: 0.7,
    looking_changes_nothing: 0.5,
    a_copy_changes_nothing: 0.3,
    records_change_no_number: 0.3,
    a_huge_battery_changes_nothing: 0.5,
    no_bound_is_passed: 0.15,
    the_built_in_policies_keep_the_books: 0.4,
}
