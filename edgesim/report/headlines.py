"""A run's main figures in words."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from edgesim.basics.errors import EdgesimError, EdgesimWarning
from edgesim.basics.wording import number
from edgesim.experiments.references import reference_values, why_uncertified
from edgesim.plugins.parsing import plugins_refused
from edgesim.report.run_data import RunData
from edgesim.scenario.loading import load

# Beyond these, a bound takes longer than a reader waits.
_MOST_ARRIVALS, _MOST_IN_A_BATCH = 5000, 200


def headlines(run: RunData) -> Iterator[str]:
    summary = run.facts["summary"]
    places = {"local": "on the devices", "cap": "at a CAP", "cloud": "in the cloud"}
    placed = [f"{number(summary[f'{site}_tasks'])} {words}" for site, words in places.items()]
    users = _counted(run.facts["scenario"]["users"]["count"], "user")
    tasks = _counted(_tasks(summary), "task")
    yield f"{users} had {tasks}: {placed[0]}, {placed[1]} and {placed[2]}."
    if "arrived" in summary:
        yield _fates(summary)
    if summary.get("graphs"):
        mean = number(summary["mean_graph_response"], "s")
        graphs = _counted(summary["graphs"], "graph")
        yield f"They form {graphs}, with a mean response time of {mean}."
    if summary.get("handovers"):
        handovers = _counted(summary["handovers"], "handover")
        yield f"Moving users made {handovers} and lost {_counted(summary['lost'], 'task')}."
    cost = summary["response_cost" if run.is_dynamic else "cost"]
    if cost is None:
        yield "The run has no cost, because some tasks never finished."
        return
    if run.is_dynamic:
        each = f", or {number(cost / summary['arrived'], 'J')} a task" if summary["arrived"] else ""
        total = number(cost, "J")
        yield f"The response cost, of energy, usage and weighted time, is {total}{each}."
    else:
        parts = (number(summary[name], "J") for name in ("energy", "usage", "delay_cost"))
        yield (
            f"The cost is {number(cost, 'J')}: "
            + "{} of energy, {} of usage and {} of weighted delay.".format(*parts)
        )
    if summary.get("server_energy") is not None:
        yield f"Beside that, the servers took {number(summary['server_energy'], 'J')}."
    yield _distance_from_the_bound(run, cost)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _tasks(summary: Mapping[str, Any]) -> int:
    return int(
        summary.get("arrived", sum(summary[f"{s}_tasks"] for s in ("local", "cap", "cloud")))
    )


def _fates(summary: Mapping[str, Any]) -> str:
    others = {
        "dropped": "were dropped",
        "unfinished": "never finished",
        "deadline_misses": "missed their deadline",
    }
    fates = [
        f"{summary[key]:,} {words}"
        for key, words in {"completed": "were completed", **others}.items()
        if summary[key]
    ]
    mean, most = (number(summary[f"{name}_response"], "s") for name in ("mean", "p95"))
    times = (
        f" The mean response time is {mean}, and 95% took at most {most}."
        if summary["completed"]
        else ""
    )
    return f"Of these, {', '.join(fates) or 'none was measured'}.{times}"


def _distance_from_the_bound(run: RunData, cost: float) -> str:
    facts, name = run.facts, "response_lower_bound" if run.is_dynamic else "certified_lower_bound"
    if _tasks(facts["summary"]) > (_MOST_ARRIVALS if run.is_dynamic else _MOST_IN_A_BATCH):
        return "A lower bound takes long at this size. edgesim.lower_bounds works it out."
    try:
        with warnings.catch_warnings(), plugins_refused():
            warnings.simplefilter("ignore", EdgesimWarning)
            scenario = load(facts["scenario"] | {"measures": None})  # they change no bound
        if scenario.data_digests != facts.get("data_sha256", {}):
            return "There is no lower bound here, because the scenario's files have changed."
        if reason := why_uncertified(scenario):
            return reason[0].upper() + reason[1:].rstrip(".") + "."
        bound = reference_values(scenario, facts["seed"], certify=True)[name]
    except EdgesimError as error:
        return f"There is no lower bound here: {error}"
    if not bound or facts["summary"].get("lost"):
        return "No lower bound covers this run."
    return (
        f"No policy can cost less than {number(bound, 'J')}. "
        f"This run is {max(cost / bound - 1, 0):.2%} above that bound."
    )
