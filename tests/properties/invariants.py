"""What must hold in every run. Each check returns whether the run gave it anything to check."""

import itertools
import json
import math
from collections import Counter, defaultdict

import pandas as pd
import pytest
from helpers import quiet
from properties.lines import INSTANT, Lines
from properties.scenarios import TABLES, PerCap, PerUser
from properties.span_work import SpanWork, is_completed, name_of, task_key

import edgesim

ROUNDING = 1e-9
DROPPED = ("late", "refused", "lost")
ROUTES = {
    "local": ["local_cpu"],
    "cap": ["uplink", "cap_cpu", "downlink"],
    "cloud": ["uplink", "backhaul_out", "cloud_cpu", "backhaul_back", "downlink"],
}


def simulate(keys, policy, seed):
    return quiet(edgesim.simulate, quiet(edgesim.load, {}, keys), policy, seed)


def close(value):
    return pytest.approx(value, rel=ROUNDING, abs=ROUNDING)


def assert_between(least, value, most, what):
    slack = ROUNDING * max(1, abs(value))
    assert least - slack <= value <= most + slack, f"{what}: {value} is not in [{least}, {most}]"


def assert_same(left, right):
    assert left.keys() == right.keys()
    for name, value in left.items():
        if pd.isna(value):
            assert pd.isna(right[name]), (name, left, right)
        elif isinstance(value, float):
            assert right[name] == close(value), (name, left, right)
        else:
            assert right[name] == value, (name, left, right)


def assert_same_rows(left, right):
    assert len(left) == len(right)
    for one, other in zip(left.to_dict("records"), right.to_dict("records")):
        assert_same(one, other)


class Trial:
    """A drawn case and its run, with the tables kept."""

    def __init__(self, case, seed):
        self.case = case
        self.seed = seed
        self.run = simulate(case.keys | {"output.records": True}, case.policy, seed)
        self.summary = dict(self.run.summary)
        self.settings = self.run.scenario.to_dict()
        self.work = SpanWork(self.run)
        self.lines = Lines(self.run)
        self.is_dynamic = self.run.scenario.is_dynamic
        self.start = self.run.scenario.settings.arrivals.warmup
        self.measured = [task for task in self.work.tasks if task["arrival"] >= self.start]

    def window_end(self):
        """The end of arrivals, or when a batch's last task left. None if the tables lack that."""
        if self.is_dynamic:
            return self.run.scenario.horizon
        return self.run_end()

    def run_end(self):
        """When arrivals had ended and the last task had left. None if the tables lack that."""
        times = [self.time_left(task) for task in self.work.tasks]
        if None in times:
            return None
        return max([self.run.scenario.horizon, *times]) or None

    def jobs(self):
        """The measured tasks in lists: one for each graph, and one for each task of no graph."""
        jobs = defaultdict(list)
        for task in self.measured:
            user, graph, name = task_key(task)
            jobs[user, graph, None if graph else name].append(task)
        return list(jobs.values())

    def time_left(self, task):
        """When a task left the system, or None where the tables do not say."""
        if is_completed(task):
            return task["finish"]
        if task["status"] == "late":
            return task["arrival"] + task["deadline"]
        if task["status"] != "refused":
            return None
        if not name_of(task["site"]):  # at its arrival, for admission.buffer
            return task["arrival"]
        if name_of(task.get("graph")):
            return None
        last = [span for span in self.work.spans if span.task is task][-1]
        return last.end + self.run.system.forward_latency * (last.stage == "forward_out")


def response(job):
    return max(task["finish"] for task in job) - job[0]["arrival"]


def misses_deadline(job):
    deadline = job[0].get("deadline", math.inf)
    if not all(map(is_completed, job)):
        return deadline < math.inf
    return response(job) > deadline * (1 + ROUNDING)


def statuses_add_up(trial):
    summary = trial.summary
    sites = Counter(task["site"] for task in trial.measured)
    for site in ROUTES:
        assert summary[f"{site}_tasks"] == sites[site]
    if "arrived" not in summary:
        return False
    statuses = Counter(task["status"] for task in trial.measured)
    assert summary["arrived"] == len(trial.measured)
    assert summary["arrived"] == summary["completed"] + summary["dropped"] + summary["unfinished"]
    assert summary["completed"] == statuses["completed"]
    assert summary["dropped"] == sum(statuses[status] for status in DROPPED)
    assert summary["unfinished"] == statuses["unfinished"]
    assert summary.get("lost", 0) == statuses["lost"]
    assert summary["deadline_misses"] == sum(map(misses_deadline, trial.jobs()))
    return bool(trial.measured)


def the_miss_rate_follows_from_the_tasks(trial):
    if not trial.run.scenario.has_deadlines:
        assert "miss_rate" not in trial.summary
        assert "on_time" not in trial.run.tasks
        return False
    graphs = {(row["user"], row["graph"]): row for row in trial.run.graphs.to_dict("records")}
    misses = defaultdict(list)
    for job in trial.jobs():
        first = job[0]
        rows = list(job)
        if name_of(first.get("graph")):
            rows.append(graphs[first["user"], first["graph"]])
        assert {row["deadline"] for row in rows} == {first["deadline"]}
        if first["deadline"] == math.inf:
            assert all(pd.isna(row["on_time"]) for row in rows)
            continue
        assert {row["on_time"] for row in rows} == {not misses_deadline(job)}
        misses["miss_rate"].append(misses_deadline(job))
        misses[f"miss_rate[{first.get('kind')}]"].append(misses_deadline(job))
    for key in ["miss_rate", *(f"miss_rate[{kind}]" for kind in trial.run.scenario.kinds)]:
        if misses[key]:
            assert trial.summary[key] == close(sum(misses[key]) / len(misses[key]))
        else:
            assert trial.summary[key] is None
    return any(misses["miss_rate"])


def graphs_count_once(trial):
    if "graphs" not in trial.summary:
        return False
    graphs = [job for job in trial.jobs() if name_of(job[0].get("graph"))]
    assert trial.summary["graphs"] == len(graphs)
    responses = [response(job) for job in graphs if all(map(is_completed, job))]
    if responses:
        assert trial.summary["mean_graph_response"] == close(sum(responses) / len(responses))
    return bool(graphs)


def handovers_count_in_the_window(trial):
    if "handovers" not in trial.summary:
        return False
    times = trial.run.handovers.time
    end = trial.run.scenario.horizon if trial.is_dynamic else math.inf
    least = ((trial.start <= times) & (times < end)).sum()
    most = ((trial.start <= times) & (times <= end)).sum()
    assert_between(least, trial.summary["handovers"], most, "handovers")
    return len(times) > 0


def spans_add_up_to_the_work(trial):
    work = trial.work
    stages = defaultdict(list)
    for span in work.spans:
        stages[task_key(span.task)].append(span.stage)
        assert span.task["arrival"] <= span.queued * (1 + ROUNDING), span
        assert span.queued <= span.start * (1 + ROUNDING), span
        assert span.start <= span.end, span
        if work.slot and is_completed(span.task) and span.start < span.end:
            assert span.end / work.slot == close(round(span.end / work.slot)), span
        if not work.has_rate(span):
            continue
        done, _ = work.done(span)
        slack = 1e-3 + 1e-7 * span.size  # in bits or cycles: a late start has few digits left
        assert done <= span.size + slack, span
        if is_completed(span.task):
            assert done >= span.size - slack, span

    for task in filter(is_completed, work.tasks):
        own = [stage for stage in stages[task_key(task)] if not stage.startswith("forward")]
        if name_of(task.get("graph")):
            assert own.count(f"{task['site']}_cpu") == 1, task
        else:
            assert own == ROUTES[task["site"]], task
    return any(work.has_rate(span) and span.size for span in work.spans)


def device_energy_follows_from_the_spans(trial):
    work = trial.work
    least = defaultdict(float)
    most = defaultdict(float)
    for span in work.spans:
        user = work.users[span.user]
        prices = {"local_cpu": user.energy_per_cycle}
        amounts = work.done(span)
        if trial.run.system.radio_energy == "per_bit":
            prices |= {"uplink": user.tx_energy, "downlink": user.rx_energy}
        elif span.stage in ("uplink", "downlink"):
            prices = {"uplink": user.tx_power, "downlink": user.rx_power}
            amounts = [max(span.end - span.start - work.slot, 0), span.end - span.start]
        least[task_key(span.task)] += prices.get(span.stage, 0) * amounts[0]
        most[task_key(span.task)] += prices.get(span.stage, 0) * amounts[1]

    for task in work.tasks:
        if task.get("status") != "unfinished":
            key = task_key(task)
            assert_between(least[key], task["energy"], most[key], f"the energy of {key}")
    planned = [task for task in work.tasks if task.get("planned", 0) >= trial.start]
    if not any(task.get("status") == "unfinished" for task in work.tasks):
        for name in ("energy", "usage"):
            assert trial.summary[name] == close(sum(task[name] for task in planned)), name
    return any(least.values())


def response_cost_follows_from_the_tasks(trial):
    if "response_cost" not in trial.summary:
        return False
    total = 0.0
    for job in trial.jobs():
        times = [trial.time_left(task) for task in job]
        if None in times:
            return False
        seconds = max(times) - job[0]["arrival"]
        total += sum(task["energy"] + task["usage"] for task in job)
        total += trial.work.users[job[0]["user"]].delay_weight * seconds
        if not all(map(is_completed, job)) or misses_deadline(job):
            total += trial.run.system.miss_penalty
    assert trial.summary["response_cost"] == close(total)
    return total > 0


def utilisation_follows_from_the_spans(trial):
    end = trial.window_end()
    if end is None or "utilisation_uplink" not in trial.summary:
        return False
    busy = defaultdict(float)
    for span in trial.work.spans:
        busy[span.stage] += span.seconds(trial.start, end)
    user_seconds = len(trial.work.users) * (end - trial.start)
    for name, value in trial.summary.items():
        if name.startswith("utilisation_"):
            assert value == close(busy[name.removeprefix("utilisation_")] / user_seconds), name
    return any(busy.values())


def server_work_follows_from_the_spans(trial):
    end = trial.run_end()
    if end is None:
        return False
    work = trial.work
    seconds = end - trial.start

    def cycles(spans):
        amounts = [work.done(span, trial.start, end) for span in spans]
        return sum(least for least, _ in amounts), sum(most for _, most in amounts)

    def assert_energy(value, server, spans, what):
        least, most = (server.energy_per_cycle * amount for amount in cycles(spans))
        idling = server.idle_power * seconds
        assert_between(idling + least, value, idling + most, what)

    at_caps = [span for span in work.spans if span.stage == "cap_cpu"]
    for row in trial.run.caps.itertuples():
        cap = work.caps[row.cap]
        own = [span for span in at_caps if work.cap_of(span) is cap]
        assert_energy(row.energy, cap, own, f"the energy of {cap.name}")
        if 0 < cap.cpu_rate < math.inf:
            least, most = (amount / cap.cpu_rate / seconds for amount in cycles(own))
            assert_between(least, row.utilisation, min(most, 1), f"the utilisation of {cap.name}")

    summary = trial.summary
    if "server_energy" in summary:
        in_cloud = [span for span in work.spans if span.stage == "cloud_cpu"]
        cloud = trial.run.scenario.settings.cloud
        if cloud.cpu_rate:
            assert_energy(summary["cloud_energy"], cloud, in_cloud, "cloud_energy")
        else:
            assert summary["cloud_energy"] == 0
        assert summary["cap_energy"] == close(trial.run.caps.energy.sum())
        assert summary["server_energy"] == close(summary["cap_energy"] + summary["cloud_energy"])
    return cycles(at_caps)[0] > 0


def each_line_obeys_the_discipline(trial):
    """Nobody is served while a task waits that has a lower rank, or the same and came earlier."""
    lines = trial.lines
    had_a_choice = False
    for visits in lines.by_line():
        for served, other in itertools.permutations(visits, 2):
            waited_until = other.end if math.isnan(other.start) else other.start
            if not other.queued + INSTANT < served.start < waited_until - INSTANT:
                continue
            had_a_choice = True
            assert lines.rank(served) <= lines.rank(other) + ROUNDING, (served, other)
            if lines.rank(served) == lines.rank(other):
                assert served.queued <= other.queued + INSTANT, (served, other)
    return had_a_choice and trial.run.system.discipline != "arrival"


def nobody_waits_at_a_time_shared_server(trial):
    lines = trial.lines
    visits = [visit for visit in lines.visits if lines.sharing(visit.stage) == "timeshared"]
    for visit in visits:
        assert visit.start == close(visit.queued), visit
    return bool(visits)


def a_cap_refuses_just_what_it_cannot_hold(trial):
    lines = trial.lines

    def fits(cap, tasks):
        return len(tasks) <= cap.buffer and sum(task.memory for task in tasks) <= cap.memory

    for visit in lines.visits:
        if visit.stage == "cap_cpu":
            cap = lines.cap_named(visit.cap)
            assert fits(cap, [lines.labels[task_key(visit.task)]]), visit
            assert fits(cap, lines.held(cap, visit.queued + 2 * INSTANT, -INSTANT)), visit

    refused = [task for task in trial.work.tasks if task.get("status") == "refused"]
    refused = [task for task in refused if name_of(task["site"]) and trial.time_left(task)]
    for task in refused:
        cap = lines.cap_named(task.get("cap"))
        others = lines.held(cap, trial.time_left(task), INSTANT)
        assert task["site"] == "cap", task
        assert not fits(cap, [*others, lines.labels[task_key(task)]]), task
    return bool(refused)


def a_measure_follows_from_the_tasks(trial):
    if "measures.charge" not in trial.case.keys:
        return False
    left = [task for task in trial.measured if task.get("status") != "unfinished"]
    values = [task["energy"] + math.sqrt(task["cycles"]) for task in left]
    assert [task["charge"] for task in left] == close(values)
    if len(left) < len(trial.measured):
        assert trial.summary["total_charge"] is None
        return False
    assert trial.summary["total_charge"] == close(sum(values))
    if values:
        assert trial.summary["mean_charge"] == close(sum(values) / len(values))
    return bool(values)


def records_change_no_number(trial):
    if trial.case.keys.get("output.records", True):
        return False
    run = simulate(trial.case.keys, trial.case.policy, trial.seed)
    assert_same(run.summary, trial.summary)
    return True


def a_batch_replays(trial):
    if trial.is_dynamic:
        return False
    saved = json.loads(trial.run.to_json())
    try:
        again = quiet(edgesim.simulate, trial.run.scenario, edgesim.replay(saved), trial.seed)
    except edgesim.EdgesimError as error:
        had_later_plans = trial.summary.get("replans") or trial.summary.get("epochs", 1) > 1
        assert had_later_plans and "later plan" in str(error), error
        return False
    assert_same(again.summary, trial.summary)
    assert_same_rows(again.spans, trial.run.spans)
    return True


def plain_policy(policy, keys):
    """A policy that draws nothing, and carries nothing from one cell to another."""
    name = policy.partition(":")[0]
    if name in ("local-only", "cap-only", "cloud-only", "least-loaded", "heft"):
        return name
    if any(key.startswith(("outage.", "cap.range", "channel.file")) for key in keys):
        return "heft"  # the next two learn how long outages last from all cells together
    if name == "greedy":
        return name
    return "online"


def cells_that_share_nothing_are_independent(trial):
    """The case is rebuilt as separate cells, and then all but the first are changed."""
    keys = trial.case.keys
    caps = list(trial.work.caps)
    users = len(trial.work.users)
    if len(caps) < 2 or users < 2 or any(key in keys for key in (*TABLES, "users.file")):
        return False
    if keys.get("radio.sharing") == "subchannels":  # the cells share the air
        return False
    left_out = ("mobility.", "cap.forward_", "batching.", "output.", "cloud.sharing", "cloud.cores")
    keys = {key: value for key, value in keys.items() if not key.startswith(left_out)}
    keys = {"arrivals.until": 20, "arrivals.rate": 0.15} | keys
    keys["batching.period"] = 4  # the slot of Bernoulli arrivals
    homes = [caps[0]] * (users // 2) + [caps[-1]] * (users - users // 2)
    keys |= {"batching.trigger": "arrival", "users.count": users, "users.cap": PerUser(homes)}
    if type(keys.get("users.position")) is list:
        keys["users.position"] = PerUser(keys["users.position"])

    changed = {}
    for key, value in keys.items():
        changed[key] = PerUser(value[:-1]) if isinstance(value, PerUser) else value
    changed["users.count"] = users - 1
    first = trial.run.system.caps[0]
    others = len(caps) - 1
    changed["radio.total_bandwidth"] = PerCap([first.total_bandwidth] + [77e6] * others)
    if first.cpu_rate:
        changed["cap.cpu_rate"] = PerCap([first.cpu_rate] + [7e8] * others)

    policy = plain_policy(trial.case.policy, keys)
    names = [f"u{user}" for user in range(users // 2)]
    tables = []
    for own in (keys, changed):
        tasks = simulate(own, policy, trial.seed).tasks
        own_tasks = tasks[tasks.user.isin(names)]
        tables.append(own_tasks[["user", "task", "site", "status", "finish", "energy", "usage"]])
    assert_same_rows(*tables)
    return len(tables[0]) > 0


def no_bound_is_passed(trial):
    summary = trial.summary
    bounds = quiet(edgesim.lower_bounds, trial.run.scenario, trial.seed)
    pairs = [
        (summary["cost_lower"], summary["cost"]),
        (summary["cost"], summary["cost_upper"]),
        (bounds["paper_lower_bound"], summary["cost"]),
        (bounds["certified_lower_bound"], summary["cost"]),
    ]
    if not summary["cap_tasks"]:
        pairs.append((bounds["local_cloud_lower_bound"], summary["cost"]))
    if not summary.get("lost"):
        pairs.append((bounds.get("response_lower_bound"), summary.get("response_cost")))
    for user in trial.run.users.itertuples():
        pairs += [(user.t_cap_lower, user.t_cap), (user.t_cap, user.t_cap_upper)]
        pairs += [(user.t_cloud_lower, user.t_cloud), (user.t_cloud, user.t_cloud_upper)]
    if "graphs" in summary:
        pairs += zip(trial.run.graphs.lower_bound, trial.run.graphs.response)

    known = [pair for pair in pairs if pd.notna(pair[0]) and pd.notna(pair[1])]
    for lower, upper in known:
        assert lower <= upper + ROUNDING * max(1, upper), (lower, upper, bounds)
    return any(lower > 0 for lower, _ in known)


# Each check, and the least share of the scenarios that must give it something to check.
CHECKS = {
    statuses_add_up: 0.7,
    the_miss_rate_follows_from_the_tasks: 0.1,
    graphs_count_once: 0.1,
    handovers_count_in_the_window: 0.08,
    spans_add_up_to_the_work: 0.6,
    device_energy_follows_from_the_spans: 0.6,
    response_cost_follows_from_the_tasks: 0.5,
    utilisation_follows_from_the_spans: 0.5,
    server_work_follows_from_the_spans: 0.15,
    each_line_obeys_the_discipline: 0.07,
    nobody_waits_at_a_time_shared_server: 0.08,
    a_cap_refuses_just_what_it_cannot_hold: 0.03,
    a_measure_follows_from_the_tasks: 0.1,
    records_change_no_number: 0.03,
    a_batch_replays: 0.3,
    cells_that_share_nothing_are_independent: 0.15,
    no_bound_is_passed: 0.4,
}
