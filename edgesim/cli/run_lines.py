"""A run's summary as labelled lines for the terminal."""

from collections.abc import Iterator, Mapping
from typing import Any

from edgesim.basics.wording import number
from edgesim.cli.certificate import Certificate
from edgesim.cli.terminal import percent
from edgesim.model.routes import SITES
from edgesim.plot.units import BITS, TIME, in_words
from edgesim.run.result import Run

Lines = Iterator[tuple[str, str]]
"""Pairs of a label and its text."""
Summary = Mapping[str, Any]


def answer_lines(run: Run) -> Lines:
    """What a reader looks for first: the response times, the deadlines, the cost, batteries."""
    summary = run.summary
    if "graphs" in summary:
        spread = {"mean": "mean_graph_response", "p95": "p95_graph_response"}
        yield "graph response", _response_times(summary, spread)
    if run.scenario.has_deadlines:
        yield "miss rate", _miss_rate(summary)
    if run.scenario.tracks_tasks and "graphs" not in summary:
        yield from _task_response_lines(summary)
    if run.scenario.is_dynamic:
        yield "response cost", _response_cost(summary)
    else:
        yield from _cost_lines(run)
    yield from _battery_lines(run)


def certificate_lines(certificate: Certificate) -> Lines:
    """The bound on all policies and the run's distance from it, or why there is none."""
    measure = certificate.measure.replace("_", " ")
    if certificate.bound is not None:
        bound = number(certificate.bound, "J")
        yield "proven bound", f"{bound}   (no policy has a lower {measure} on this seed)"
    if certificate.gap is None:
        yield "gap", f"unknown: {certificate.reason}"
    else:
        yield "gap", f"{percent(certificate.gap)}   (this run's {measure} above the bound)"


def flow_lines(run: Run) -> Lines:
    """What became of the tasks, in a run that counts them."""
    if not run.scenario.tracks_tasks:
        return
    summary = run.summary
    if "graphs" in summary:
        yield "graphs", f"arrived {number(summary['graphs'])}"
    fates = ("arrived", "completed", "dropped", "unfinished")
    counts = _listed(summary, {name: name for name in fates})
    if run.system.batteries and summary["lost"]:
        counts += f"   ({number(summary['lost'])} of the dropped were lost with their device)"
    yield "tasks", counts
    yield "placed", _placed(run)
    if run.system.has_choices or run.system.batteries:
        yield "processed", _processed(summary)
    if "graphs" in summary:
        yield from _task_response_lines(summary)
    yield "epochs", number(summary["epochs"])
    yield from _quantity_line("throughput", summary["throughput"], "tasks/s")
    yield from _quantity_line("mean backlog", summary["mean_backlog"], "tasks")
    yield from _quantity_line("energy a task", summary["energy_per_task"], "J")
    if not run.scenario.is_dynamic:
        yield "response cost", _response_cost(summary)
    yield from _movement_lines(run)
    if broken := summary["worst_case_broken"]:
        yield "worst case", f"exceeded in {percent(broken)} of the users' planned batches"
    yield from _utilisation_lines(run)


def closing_lines(run: Run) -> Lines:
    """The costs that the answer left out, and what the policy reported."""
    if run.scenario.is_dynamic:
        yield from _cost_lines(run)
    if run.summary.get("idle_energy"):
        energy = number(run.summary["idle_energy"], "J")
        yield "idle energy", f"{energy}   (of the devices; not part of the cost)"
    if "server_energy" in run.summary:
        energy = number(run.summary["server_energy"], "J")
        yield "server energy", f"{energy}   (not part of the cost)"
    yield from _policy_lines(run.policy_info)


def _listed(summary: Summary, keys: Mapping[str, str], unit: str = "") -> str:
    """Those entries of the summary that have a value, each after its label."""
    known = {label: summary[key] for label, key in keys.items() if summary[key] is not None}
    return ", ".join(f"{label} {number(value, unit)}" for label, value in known.items())


def _quantity_line(label: str, value: float | None, unit: str) -> Lines:
    if value is not None:
        yield label, number(value, unit)


def _battery_lines(run: Run) -> Lines:
    if not run.system.batteries:
        return
    summary = run.summary
    if summary["first_empty"] is None:
        yield "batteries", "none ran empty"
        return
    count = f"{number(summary['empty_users'])} of {number(len(run.system.users))}"
    yield (
        "batteries",
        f"{count} ran empty, the first after {in_words(summary['first_empty'], TIME)}",
    )


def _placed(run: Run) -> str:
    """The tasks by site. One that was dropped or lost before it ran may have none."""
    summary = run.summary
    sites = {site: f"{site}_tasks" for site in SITES}
    if run.system.is_divisible:
        sites["split"] = "split_tasks"
    text = _listed(summary, sites)
    if nowhere := summary["arrived"] - sum(summary[key] for key in sites.values()):
        text += f", nowhere {number(nowhere)}"
    return text


def _processed(summary: Summary) -> str:
    text = f"{in_words(summary['processed_bits'], BITS)} of input"
    if summary["weighted_bits"] != summary["processed_bits"]:
        text += f"   ({in_words(summary['weighted_bits'], BITS)} with the users' weights)"
    return text


def _movement_lines(run: Run) -> Lines:
    summary = run.summary
    events = ["handovers", "lost", "replans"]
    if run.system.batteries:  # they lose tasks too, so the line of the tasks has that count
        events.remove("lost")
    if any(summary.get(name) for name in events if name != "replans"):
        yield "movement", _listed(summary, {name: name for name in events})


def _miss_rate(summary: Summary) -> str:
    if summary["miss_rate"] is None:
        return "unknown: no measured task has a deadline"
    misses = f"{number(summary['deadline_misses'])} late or not completed"
    if "graphs" in summary:
        misses += "; a graph counts once"
    return f"{percent(summary['miss_rate'])}   ({misses})"


def _response_times(summary: Summary, keys: Mapping[str, str]) -> str:
    return _listed(summary, keys, "s") or "unknown: none was completed"


def _task_response_lines(summary: Summary) -> Lines:
    spread = {name: f"{name}_response" for name in ("mean", "median", "p95", "p99")}
    yield "task response", _response_times(summary, spread)
    if summary["mean_service"] is not None:
        parts = {
            "wait for epoch": "mean_epoch_wait",
            "queueing": "mean_queueing",
            "service": "mean_service",
        }
        yield "  of the mean", _listed(summary, parts, "s")


def _response_cost(summary: Summary) -> str:
    cost = summary["response_cost"]
    if cost is None:
        return "unknown: some tasks never finished"
    if not summary["arrived"]:
        return number(cost, "J")
    return f"{number(cost, 'J')}   ({number(cost / summary['arrived'], 'J')} a task)"


def _cost_lines(run: Run) -> Lines:
    """The paper's cost, with its parts and the paper's bounds on it."""
    summary = run.summary
    if summary["cost"] is None:
        yield "cost", "unknown: some tasks never finished"
    elif run.scenario.is_dynamic:
        yield "cost", f"{number(summary['cost'], 'J')}   (the paper's, timed from each epoch)"
    else:
        yield "cost", number(summary["cost"], "J")
    uses = {name: f"energy_{name}" for name in ("compute", "transmit", "receive")}
    yield "  energy", f"{number(summary['energy'], 'J')}   ({_listed(summary, uses)})"
    yield from _quantity_line("  usage", summary["usage"], "J")
    yield from _quantity_line("  delay", summary["delay_cost"], "J")
    cases = {"best case": "cost_lower", "worst case": "cost_upper"}
    if bounds := _listed(summary, cases, "J"):
        yield "  bounds", f"{bounds}   (of these placements and shares, not of other plans)"


def _utilisation_lines(run: Run) -> Lines:
    """The servers' own utilisation. CAPs with names or places have a table instead."""
    utilisations = {"the cloud's CPU": run.summary.get("cloud_utilisation")}
    if not run.scenario.has_places:
        utilisations["the CAP's CPU"] = run.cap_rows()[0]["utilisation"]
    for server, utilisation in utilisations.items():
        if utilisation is not None:
            yield "utilisation", f"{percent(utilisation)} of {server}"


def _policy_lines(policy_info: Mapping[str, float]) -> Lines:
    info = dict(policy_info)
    if "measured_seconds" in info and info.get("predictions"):
        count = info.pop("predictions")
        predicted = number(info.pop("predicted_seconds") / count, "s")
        measured = number(info.pop("measured_seconds") / count, "s")
        yield "policy", f"predicted {predicted}, measured {measured}   (mean from plan to finish)"
    if info:
        yield (
            "policy reports",
            ", ".join(f"{name} {_reported(value)}" for name, value in info.items()),
        )


def _reported(value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value)
