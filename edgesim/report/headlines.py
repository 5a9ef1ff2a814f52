"""A run's main figures in words."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from edgesim.basics.errors import EdgesimError, EdgesimWarning
from edgesim.basics.wording import number
from edgesim.experiments.references import reference_values, why_uncertified
from edgesim.plot.units import BITS, TIME, in_words
from edgesim.plugins.parsing import plugins_refused
from edgesim.report.run_data import RunData
from edgesim.report.words import percent
from edgesim.scenario.loading import load
from edgesim.scenario.scenario import Scenario

# Beyond these, a bound takes longer than a reader waits.
_MOST_ARRIVALS = 5000
_MOST_IN_A_BATCH = 200

Summary = Mapping[str, Any]


def headlines(run: RunData) -> Iterator[str]:
    """Sentences about a run, the most important first."""
    summary = run.facts["summary"]
    study = run.facts["scenario"].get("study") or {}
    is_about_batteries = study.get("measure") in ("first_empty", "empty_users")
    if is_about_batteries:
        yield from _batteries(run)
    yield from _deadlines(summary)
    yield from _graphs(summary)
    if run.is_dynamic:
        yield from _responses(summary)
    yield _cost(run)
    if not run.is_dynamic:
        yield from _responses(summary)
    if not is_about_batteries:
        yield from _batteries(run)
    yield from _tasks(run)
    yield from _processed(run)
    if summary.get("idle_energy"):
        idle = number(summary["idle_energy"], "J")
        yield f"The devices' idle power took {idle}, which is not in the cost."
    if summary.get("server_energy"):
        yield f"The servers took {number(summary['server_energy'], 'J')}, which is not in the cost."
    yield from _distance_from_the_bound(run)


def load_without_code(keys: Mapping[str, Any]) -> Scenario:
    """A saved scenario. It is refused if its world needs a plug-in, which a report never runs."""
    needed = {name: own for name, own in keys.items() if name not in ("measures", "study")}
    with warnings.catch_warnings(), plugins_refused():
        warnings.simplefilter("ignore", EdgesimWarning)
        return load(needed)


def _counted(count: int, noun: str) -> str:
    if count == 1:
        return f"1 {noun}"
    return f"{count:,} {noun}s"


def _task_count(summary: Summary) -> int:
    placed = summary["local_tasks"] + summary["cap_tasks"] + summary["cloud_tasks"]
    return int(summary.get("arrived", placed))


def _deadlines(summary: Summary) -> Iterator[str]:
    noun = "graph" if summary.get("graphs") else "task"
    misses = summary.get("deadline_misses", 0)
    missed = f"{_counted(misses, noun)} with a deadline ended late or not at all"
    if summary.get("miss_rate") is not None:
        yield f"The miss rate is {percent(summary['miss_rate'])}: {missed}."
    elif misses:  # earlier releases saved only the count
        yield f"{missed}."


def _graphs(summary: Summary) -> Iterator[str]:
    if not summary.get("graphs"):
        return
    graphs = _counted(summary["graphs"], "graph")
    if summary["mean_graph_response"] is None:
        yield f"Of {graphs}, none was completed."
        return
    mean = number(summary["mean_graph_response"], "s")
    most = number(summary["p95_graph_response"], "s")
    yield f"The mean response time of a graph is {mean}, and 95% took at most {most} ({graphs})."


def _responses(summary: Summary) -> Iterator[str]:
    if summary.get("completed"):
        mean = number(summary["mean_response"], "s")
        most = number(summary["p95_response"], "s")
        yield f"The mean response time of a task is {mean}, and 95% took at most {most}."


def _cost_of(run: RunData) -> float | None:
    name = "response_cost" if run.is_dynamic else "cost"
    cost: float | None = run.facts["summary"][name]
    return cost


def _cost(run: RunData) -> str:
    summary = run.facts["summary"]
    cost = _cost_of(run)
    if cost is None:
        return "The run has no cost, because some tasks never finished."
    total = number(cost, "J")
    if run.is_dynamic:
        if summary["arrived"]:
            total += f", or {number(cost / summary['arrived'], 'J')} a task"
        return f"The response cost, of energy, usage and weighted time, is {total}."
    energy = number(summary["energy"], "J")
    usage = number(summary["usage"], "J")
    delay = number(summary["delay_cost"], "J")
    return (
        f"The cost is {total}: {energy} of energy, {usage} of usage and {delay} of weighted delay."
    )


def _tasks(run: RunData) -> Iterator[str]:
    """Where the tasks ran, and what became of them."""
    summary = run.facts["summary"]
    users = _counted(run.facts["scenario"]["users"]["count"], "user")
    tasks = _counted(_task_count(summary), "task")
    text = (
        f"{users} had {tasks}: {summary['local_tasks']:,} on the devices, "
        f"{summary['cap_tasks']:,} at a CAP (an edge server) and "
        f"{summary['cloud_tasks']:,} in the cloud."
    )
    if summary.get("split_tasks"):
        text += f" Plans split another {_counted(summary['split_tasks'], 'task')} into parts."
    if summary.get("dropped"):
        text += f" The run dropped {_counted(summary['dropped'], 'task')}."
    if "empty_users" in summary and summary["lost"]:
        text += f" Of those, it lost {summary['lost']:,} because a device was gone."
    if summary.get("unfinished"):
        text += f" It never finished {_counted(summary['unfinished'], 'task')}."
    yield text
    if summary.get("handovers"):
        handovers = _counted(summary["handovers"], "handover")
        if "empty_users" in summary:  # batteries lose tasks too
            yield f"Moving users made {handovers}."
        else:
            yield f"Moving users made {handovers} and lost {_counted(summary['lost'], 'task')}."


def _batteries(run: RunData) -> Iterator[str]:
    summary = run.facts["summary"]
    if "empty_users" not in summary:
        return
    if not summary["empty_users"]:
        yield "No battery ran empty."
        return
    first = in_words(summary["first_empty"], TIME)
    users = _counted(run.facts["scenario"]["users"]["count"], "user")
    yield (
        f"The first battery ran empty after {first}, "
        f"and {summary['empty_users']:,} of {users} ran empty at some time."
    )


def _processed(run: RunData) -> Iterator[str]:
    """The bits that were done, where a count of tasks says too little."""
    summary = run.facts["summary"]
    bits = summary.get("processed_bits")
    is_weighted = bits != summary.get("weighted_bits")
    may_drop = (run.facts["scenario"].get("admission") or {}).get("may_refuse")
    if not (is_weighted or may_drop or "split_tasks" in summary or "empty_users" in summary):
        return
    text = f"The finished work had {in_words(bits, BITS)} of input"
    if is_weighted:
        text += f", or {in_words(summary['weighted_bits'], BITS)} with the users' weights"
    yield f"{text}."


def _distance_from_the_bound(run: RunData) -> Iterator[str]:
    cost = _cost_of(run)
    if cost is None:
        return
    most = _MOST_ARRIVALS if run.is_dynamic else _MOST_IN_A_BATCH
    if _task_count(run.facts["summary"]) > most:
        yield "A lower bound takes long at this size. edgesim.lower_bounds works it out."
        return
    try:
        yield _bound_sentence(run, cost)
    except EdgesimError as error:
        yield f"There is no lower bound here: {error}"


def _bound_sentence(run: RunData, cost: float) -> str:
    facts = run.facts
    scenario = load_without_code(facts["scenario"])
    if scenario.data_digests != facts.get("data_sha256", {}):
        return "There is no lower bound here, because the scenario's files have changed."
    if scenario.system.has_graphs:
        return "Task graphs have no lower bound on their cost, but each has one on its response."
    if why_uncertified(scenario):
        return "No lower bound on the cost of every policy is proven for this kind of scenario."
    bounds = reference_values(scenario, facts["seed"], certify=True)
    if run.is_dynamic:
        bound = bounds["response_lower_bound"]
        claim = "The proven lower bound says that no policy's response cost"
    else:
        bound = bounds["certified_lower_bound"]
        claim = "The certified lower bound says that no policy's cost"
    if not bound or facts["summary"].get("lost"):
        return "No lower bound covers this run."
    gap = max(cost / bound - 1, 0)
    return f"{claim} can be below {number(bound, 'J')}. This run is {gap:.2%} above that bound."
