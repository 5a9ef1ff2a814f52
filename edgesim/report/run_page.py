"""The report of one run."""

from typing import Any

import numpy as np
import pandas as pd

from edgesim.basics.wording import number
from edgesim.model.parts import SPLIT
from edgesim.plot.labels import ALERT_COLOUR, SITE_COLOURS, SITE_NAMES, SPLIT_COLOUR, stage_label
from edgesim.report.batteries import add_batteries
from edgesim.report.charts import (
    Figure,
    Trace,
    axis,
    error_bars,
    evenly,
    figure,
    hover,
    label,
    lanes,
    numbers,
)
from edgesim.report.headlines import headlines
from edgesim.report.map_player import add_map
from edgesim.report.page import Page, Report
from edgesim.report.recipe import add_recipe, add_version, given_keys
from edgesim.report.run_data import RunData
from edgesim.report.timeline import add_timeline
from edgesim.report.words import amount, measure_title, on_scenario, percent, without_folders
from edgesim.run.graph_view import edge_curve, graph_view

_MOST_DELAYS = 30
_MOST_POINTS = 4000
_SLOWEST_POINTS = 500
_SLOWEST_ROWS = 10
_MOST_GRAPHS = 5
_MOST_NODES = 2000
_MOST_NAMES = 12
_MOST_CAPS = 10
_MOST_DEADLINES = 4
_TASK_SITE_NAMES = SITE_NAMES | {SPLIT: "split"}
_TASK_SITE_COLOURS = SITE_COLOURS | {SPLIT: SPLIT_COLOUR}
_OF_KINDS = ("miss_rate", "arrived", "dropped", "deadline_misses", "mean_response", "p95_response")


def run_page(run: RunData) -> Report:
    """The page of a run: the answer first, then the charts, then how to repeat it."""
    facts = run.facts
    policy = without_folders(facts["policy"])
    page = Page(f"{policy}{on_scenario(facts.get('name'))}, seed {facts['seed']}")
    _add_headlines(page, run)
    _add_kinds(page, run.table("kinds"))
    _add_measures(page, run)
    if "capacity" in facts.get("devices", {}) and len(run.table("batteries")):
        add_batteries(page, run)
    caps = run.table("caps")
    if len(caps) and caps["x"].notna().all() and len(run.table("tasks")):
        add_map(page, run)
    if len(run.table("graphs")):
        _add_graphs(page, run)
    if len(run.table("spans")):
        _add_delays(page, run.table("users"))
        add_timeline(page, run)
    _add_responses(page, run)
    _add_utilisation(page, run)
    options = ["--policy", facts["policy"], "--seed", str(facts["seed"])]
    add_recipe(page, given_keys(facts["scenario"]), "run", options, [facts["policy"]])
    add_version(page, facts.get("version"))
    return page.finish()


def _add_headlines(page: Page, run: RunData) -> None:
    first, *others = headlines(run)
    page.text(first, "lead")
    for sentence in others:
        page.text(without_folders(sentence))
    if run.is_dynamic and run.facts["scenario"]["arrivals"]["warmup"]:
        warmup = number(run.facts["scenario"]["arrivals"]["warmup"], "s")
        page.text(f"These figures leave out the first {warmup}, but the charts have it.", "note")
    if run.table("tasks").empty:
        page.text("There is no timeline: the run had no tasks, or kept no records of them.", "note")
    for note in run.facts.get("notes", ()):
        page.text(f"Take care: {without_folders(note).rstrip('.')}.", "warning")


def _add_kinds(page: Page, kinds: pd.DataFrame) -> None:
    """A row for each kind of task, without the columns that have nothing to say."""
    if kinds.empty:
        return
    names = [name for name in _OF_KINDS if name in kinds and kinds[name].notna().any()]
    names = [name for name in names if name == "miss_rate" or kinds[name].any()]
    rows = []
    for kind in kinds.to_dict("records"):
        rows.append([kind["kind"], *(amount(name, kind[name]) for name in names)])
    page.table("kinds", ["kind", *map(measure_title, names)], rows)


def _add_measures(page: Page, run: RunData) -> None:
    """The user's own measures, from [measures]."""
    summary = run.facts["summary"]
    names = run.facts["scenario"].get("measures") or ()
    rows = [[name, summary.get(f"total_{name}"), summary.get(f"mean_{name}")] for name in names]
    if rows:
        page.table("own-measures", ["measure", "total", "mean"], rows)


def _add_utilisation(page: Page, run: RunData) -> None:
    """How busy the servers and the users' own stations were."""
    rows = []
    caps = run.table("caps")
    if len(caps) and caps["utilisation"].any():
        for cap in caps.nlargest(_MOST_CAPS, "utilisation").to_dict("records"):
            rows.append([f"the whole CPU of CAP {cap['cap']}", percent(cap["utilisation"])])
    summary = run.facts["summary"]
    if summary.get("cloud_utilisation"):
        rows.append(["the whole cloud", percent(summary["cloud_utilisation"])])
    for name, value in summary.items():
        if name.startswith("utilisation_") and value:
            stage = stage_label(name.removeprefix("utilisation_"))
            rows.append([f"one user's {stage}, on average", percent(value)])
    if not rows:
        return
    page.heading("Utilisation")
    page.text(
        "A user's stage is busy while it serves that user's tasks. This does not say how busy "
        "the whole radio or server is. Tasks that are served at the same time each count.",
        "note",
    )
    if len(caps) > _MOST_CAPS:
        page.text(f"These are the {_MOST_CAPS} busiest of {len(caps):,} CAPs.", "note")
    page.table("utilisation", ["whose", "busy"], rows)


def _bounded_delays(users: pd.DataFrame) -> pd.DataFrame:
    """A row for each delay at a remote site for which the paper's bounds hold."""
    parts = []
    for site in ("cap", "cloud"):
        names = {f"t_{site}_lower": "lower", f"t_{site}": "measured", f"t_{site}_upper": "upper"}
        own = users.rename(columns=names).assign(site=site)
        own = own.astype(dict.fromkeys(names.values(), float))
        parts.append(own[(own["measured"] > 0) & own["upper"].notna()])
    return pd.concat(parts).sort_index(kind="stable")


def _add_delays(page: Page, users: pd.DataFrame) -> None:
    delays = _bounded_delays(users)
    if delays.empty:
        return
    shown = delays.iloc[evenly(len(delays), _MOST_DELAYS)].reset_index(drop=True)
    page.heading("Delays between their bounds")
    note = "A dot is a user's measured delay at a site. Its bar runs between the paper's bounds."
    if len(shown) < len(delays):
        note += f" These are {len(shown)} of {len(delays):,} delays, evenly picked."
    page.text(note, "note")
    traces = [_delay_trace(str(site), own) for site, own in shown.groupby("site")]
    names = [label(user, 14) for user in shown["user"]]
    if "epoch" in shown:
        names = [f"{name}, epoch {epoch}" for name, epoch in zip(names, shown["epoch"])]
    across = axis("delay (s)", rangemode="tozero")
    chart = figure(traces, across, lanes(names), 130 + 20 * len(shown), showlegend=True)
    page.charts("delays", {"": [chart]})


def _delay_trace(site: str, delays: pd.DataFrame) -> Trace:
    colour = SITE_COLOURS[site]
    measured = delays["measured"]
    values = delays[["lower", "measured", "upper"]].to_numpy().tolist()
    return {
        "mode": "markers",
        "name": SITE_NAMES[site],
        "x": numbers(measured),
        "y": delays.index.tolist(),
        "marker": {"color": colour, "size": 9},
        "error_x": error_bars(measured, delays["lower"].fillna(measured), delays["upper"], colour),
        **hover(" ≤ ".join(map(number, row)) + " s" for row in values),
    }


def _add_responses(page: Page, run: RunData) -> None:
    tasks = run.table("tasks")
    if tasks.empty and run.table("backlog").empty:
        return
    done = tasks
    if len(tasks):
        done = tasks.assign(response=tasks["finish"] - tasks["arrival"]).dropna(subset="response")
    page.heading("Backlog and response times" if len(done) else "Backlog")
    if len(run.table("backlog")):
        page.text("The backlog is a mean over short intervals.", "note")
    charts = [_backlog_chart(run)]
    if done.empty:
        page.charts("responses", {"": charts})
        return
    if len(done) > _MOST_POINTS:
        page.text(
            f"Of {len(done):,} response times, the dots are the {_SLOWEST_POINTS} longest, and "
            f"{_MOST_POINTS - _SLOWEST_POINTS:,} picked evenly. So the long ones look more "
            f"common than they are.",
            "note",
        )
    page.charts("responses", {"": [*charts, _response_chart(done)]})
    page.text("The slowest tasks:")
    names = [name for name in ("user", "graph", "task", "site") if name in done]
    slowest = done.nlargest(_SLOWEST_ROWS, "response")[[*names, "arrival", "response"]]
    slowest["site"] = slowest["site"].map(_TASK_SITE_NAMES)
    header = [*names, "arrival (s)", "response (s)"]
    page.table("slowest", header, slowest.fillna("").itertuples(index=False))


def _backlog_chart(run: RunData) -> Figure:
    backlog = run.table("backlog")
    curve: Trace = {"mode": "lines", "line": {"color": SITE_COLOURS["cloud"]}, "hoverinfo": "x+y"}
    if len(backlog):
        curve["x"] = numbers(backlog["time"])
        curve["y"] = numbers(backlog["tasks"], 4)
    else:  # one batch: all are there from the start
        tasks = run.table("tasks")
        departures = _departures(tasks, run.table("spans"))
        rows = evenly(len(departures) + 1, _MOST_POINTS)
        curve["x"] = numbers(np.r_[0, np.sort(departures)][rows])
        curve["y"] = numbers(len(tasks) - rows)
        curve["line"]["shape"] = "hv"
    return figure([curve], axis("time (s)"), axis("tasks in the system", rangemode="tozero"), 270)


def _departures(tasks: pd.DataFrame, spans: pd.DataFrame) -> pd.Series:
    """When the tasks of one batch left. A dropped one did with its last span, or else at once."""
    if "status" not in tasks:
        return tasks["finish"].dropna()
    keys = [key for key in ("user", "graph", "task") if key in tasks]
    left = tasks[tasks["status"] != "unfinished"].assign(end=np.nan)
    if len(spans):
        ends = spans.groupby(keys, dropna=False, observed=True, as_index=False)["end"].max()
        left = left.drop(columns="end").merge(ends, how="left", on=keys)
    dropped_at = left["end"].fillna(0.0)
    if "deadline" in left:
        dropped_at = dropped_at.mask(left["status"] == "late", left["deadline"])
    return left["finish"].fillna(dropped_at)


def _response_chart(done: pd.DataFrame) -> Figure:
    """A dot for each completed task, and a line for each of a few deadlines."""
    deadlines = _deadline_lines(done)
    if len(done) > _MOST_POINTS:
        spread = done.iloc[evenly(len(done), _MOST_POINTS - _SLOWEST_POINTS)]
        done = done.loc[spread.index.union(done.nlargest(_SLOWEST_POINTS, "response").index)]
    x = done["arrival"]
    across = axis("arrival (s)")
    if not x.any():  # one batch
        x = done["cycles"] / 1e9
        across = axis("work (Gcycle)")
    traces = []
    for site, name in _TASK_SITE_NAMES.items():
        own = done[done["site"] == site]
        if site == SPLIT and own.empty:
            continue
        texts = [
            f"{label(u)} / {label(t)}: {number(r, 's')}"
            for u, t, r in own[["user", "task", "response"]].to_numpy()
        ]
        marker = {
            "color": _TASK_SITE_COLOURS[site],
            "size": 8 if len(done) < 200 else 5,
            "line": {"color": "#666", "width": 0.4},
        }
        place = {"x": numbers(x[own.index]), "y": numbers(own["response"])}
        traces.append({"mode": "markers", "name": name, "marker": marker} | place | hover(texts))
    up = axis("response time of a task (s)", rangemode="tozero")
    return figure(traces, across, up, 330, showlegend=True, shapes=deadlines)


def _deadline_lines(tasks: pd.DataFrame) -> list[dict[str, Any]]:
    """A line across the chart for each deadline, if there are few."""
    if "deadline" not in tasks or "graph" in tasks:  # a graph's deadline is not its tasks'
        return []
    deadlines = tasks.loc[np.isfinite(tasks["deadline"].astype(float)), "deadline"].unique()
    if len(deadlines) > _MOST_DEADLINES:
        return []
    lines: list[dict[str, Any]] = []
    for deadline in sorted(deadlines.tolist()):
        place = {"xref": "paper", "x0": 0, "x1": 1, "y0": deadline, "y1": deadline}
        look = {"type": "line", "line": {"color": ALERT_COLOUR, "width": 1.5, "dash": "dash"}}
        lines.append(place | look | {"name": "deadline", "showlegend": not lines})
    return lines


def _add_graphs(page: Page, run: RunData) -> None:
    """The slowest few task graphs."""
    graphs = run.table("graphs")
    tasks = run.table("tasks")
    sizes = tasks.groupby(["user", "graph"]).size()
    views = {}
    for graph in graphs.sort_values("response", ascending=False)[:_MOST_GRAPHS].to_dict("records"):
        user = graph["user"]
        name = graph["graph"]
        if sizes[user, name] > _MOST_NODES:
            continue
        response = number(graph["response"], "s")
        bound = number(graph["lower_bound"], "s")
        chart = _graph_chart(*graph_view(tasks, run.table("spans"), user, name))
        views[f"{user} / {name}: {response}, bound {bound}"] = [chart]
    if not views:
        page.text(f"Graphs of more than {_MOST_NODES:,} tasks are not drawn.", "note")
        return
    page.heading("Task graphs")
    which = "The slowest come first."
    if len(views) == 1:
        which = f"{next(iter(views))}."
    if len(views) < len(graphs):
        which += f" It has {len(views)} of {len(graphs):,}."
    page.text(
        f"{which} A graph's bound is a response time that no plan can beat. The red path is the "
        "measured critical path.",
        "note",
    )
    page.charts("graphs", views, "Graph")


def _graph_chart(nodes: pd.DataFrame, edges: pd.DataFrame) -> Figure:
    is_critical = edges["is_critical"].astype(bool)
    traces = [
        _edge_trace(nodes, edges[~is_critical], {"color": "#bbb", "width": 1}),
        _edge_trace(nodes, edges[is_critical], {"color": ALERT_COLOUR, "width": 3}),
    ]
    traces += [_node_trace(nodes, site) for site in SITE_NAMES]
    height = float(np.clip(150 + 34 * nodes["x"].value_counts().max(), 240, 620))
    across = axis(visible=False, range=numbers([nodes["x"].min() - 0.5, nodes["x"].max() + 0.5]))
    return figure(traces, across, axis(visible=False), height, showlegend=True)


def _edge_trace(nodes: pd.DataFrame, edges: pd.DataFrame, line: dict[str, Any]) -> Trace:
    """Some edges of a graph, as one line with a gap after each."""
    places = nodes[["x", "y"]].to_numpy(float)
    ends = edges[["parent", "child"]].to_numpy(int)[: 5 * _MOST_NODES]
    pieces = [np.empty((0, 2))]
    for pair in places[ends]:
        pieces += [edge_curve(pair), np.full((1, 2), np.nan)]
    x, y = np.concatenate(pieces).T
    return {
        "mode": "lines",
        "x": numbers(x, 4),
        "y": numbers(y, 4),
        "line": line,
        "hoverinfo": "skip",
        "showlegend": False,
    }


def _node_trace(nodes: pd.DataFrame, site: str) -> Trace:
    """The tasks of a graph that ran at one site."""
    own = nodes[nodes["site"] == site]
    finishes = zip(own["task"], own["finish"])
    return {
        "mode": "markers+text" if len(nodes) <= _MOST_NAMES else "markers",
        "name": SITE_NAMES[site],
        "x": numbers(own["x"]),
        "y": numbers(own["y"]),
        "marker": {"color": SITE_COLOURS[site], "size": 16 if len(nodes) < 100 else 7},
        "text": [label(task, 14) for task in own["task"]],
        "textposition": "top center",
        "cliponaxis": False,
        **hover(f"{label(task)}: finished at {number(end, 's')}" for task, end in finishes),
    }
