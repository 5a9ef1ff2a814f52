"""The report of one run."""

import numpy as np
import pandas as pd

from edgesim.basics.wording import number
from edgesim.plot.labels import ALERT_COLOUR, SITE_COLOURS, SITE_NAMES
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
from edgesim.run.graph_view import edge_curve, graph_view

_MOST_DELAYS, _MOST_POINTS, _SLOWEST_POINTS, _SLOWEST_ROWS = 30, 4000, 500, 10
_MOST_GRAPHS, _MOST_NODES, _MOST_NAMES = 5, 2000, 12


def run_page(run: RunData) -> Report:
    facts, caps = run.facts, run.table("caps")
    page = Page(f"{facts['policy']}, seed {facts['seed']}")
    for sentence in headlines(run):
        page.text(sentence)
    if warmup := run.is_dynamic and facts["scenario"]["arrivals"]["warmup"]:
        page.text(
            f"These figures leave out the first {number(warmup, 's')}, but the charts have it.",
            "note",
        )
    for note in facts.get("notes", ()):
        page.text(f"Take care: {note}.", "warning")
    if len(kinds := run.table("kinds")):
        columns = {
            "kind": "kind",
            "arrived": "arrived",
            "dropped": "dropped",
            "deadline_misses": "deadline misses",
        }
        columns |= {"mean_response": "mean response (s)", "p95_response": "95% within (s)"}
        page.table("kinds", list(columns.values()), kinds[list(columns)].itertuples(index=False))
    _add_measures(page, run)
    if len(caps) and caps["x"].notna().all() and len(run.table("tasks")):
        add_map(page, run)
    if len(run.table("graphs")):
        _add_graphs(page, run)
    if len(run.table("spans")):
        _add_delays(page, run.table("users"))
        add_timeline(page, run)
    elif not len(run.table("tasks")):
        page.text("There is no timeline: the run had no tasks, or kept no records of them.", "note")
    _add_responses(page, run)
    options = ["--policy", facts["policy"], "--seed", str(facts["seed"])]
    add_recipe(page, given_keys(facts["scenario"]), "run", options, [facts["policy"]])
    add_version(page, facts.get("version"))
    return page.finish()


def _add_measures(page: Page, run: RunData) -> None:
    """The user's own measures, from [measures]."""
    summary = run.facts["summary"]
    names = run.facts["scenario"].get("measures") or ()
    rows = [[name, summary.get(f"total_{name}"), summary.get(f"mean_{name}")] for name in names]
    if rows:
        page.table("own-measures", ["measure", "total", "mean"], rows)


def _add_delays(page: Page, users: pd.DataFrame) -> None:
    parts = []
    for site in ("cap", "cloud"):
        names = {f"t_{site}{end}": end.strip("_") or "measured" for end in ("_lower", "", "_upper")}
        own = (
            users.rename(columns=names)
            .assign(site=site)
            .astype(dict.fromkeys(names.values(), float))
        )
        parts.append(own[(own["measured"] > 0) & own["upper"].notna()])
    delays = pd.concat(parts).sort_index(kind="stable")
    page.heading("Delays between their bounds")
    if delays.empty:
        page.text(
            "The paper's bounds hold for no delay here. They need independent tasks at a user's "
            "own CAP or "
            "in the cloud, shares from a plan, constant rates, and an epoch that has the "
            "stations to itself.",
            "note",
        )
        return
    shown = delays.iloc[evenly(len(delays), _MOST_DELAYS)].reset_index(drop=True)
    part = (
        f" These are {len(shown)} of {len(delays):,} delays, evenly picked."
        if len(shown) < len(delays)
        else ""
    )
    page.text(
        f"A dot is a user's measured delay at a site, and its bar runs between the paper's "
        f"bounds.{part}",
        "note",
    )
    traces = []
    for site, own in shown.groupby("site"):
        colour, values = (
            SITE_COLOURS[str(site)],
            own[["lower", "measured", "upper"]].to_numpy().tolist(),
        )
        bars = error_bars(
            own["measured"], own["lower"].fillna(own["measured"]), own["upper"], colour
        )
        traces.append(
            {
                "mode": "markers",
                "name": SITE_NAMES[str(site)],
                "x": numbers(own["measured"]),
                "y": own.index.tolist(),
            }
            | {"marker": {"color": colour, "size": 9}, "error_x": bars}
            | hover(" ≤ ".join(map(number, row)) + " s" for row in values)
        )
    epochs = (
        [f", epoch {epoch}" for epoch in shown["epoch"]] if "epoch" in shown else [""] * len(shown)
    )
    rows = lanes([label(user, 14) + epoch for user, epoch in zip(shown["user"], epochs)])
    chart = figure(
        traces, axis("delay (s)", rangemode="tozero"), rows, 130 + 20 * len(shown), showlegend=True
    )
    page.charts("delays", {"": [chart]})


def _add_responses(page: Page, run: RunData) -> None:
    tasks, backlog, charts = run.table("tasks"), run.table("backlog"), []
    if not (len(tasks) or len(backlog)):
        return
    page.heading("Backlog and response times")
    done = (
        tasks.assign(response=tasks["finish"] - tasks["arrival"]).dropna(subset="response")
        if len(tasks)
        else tasks
    )
    line: Trace = {"mode": "lines", "line": {"color": SITE_COLOURS["cloud"]}, "hoverinfo": "x+y"}
    if len(backlog):
        line |= {"x": numbers(backlog["time"]), "y": numbers(backlog["tasks"], 4)}
        page.text("The backlog is a mean over short intervals.", "note")
    else:  # one batch: all are there from the start
        departures = _departures(tasks, run.table("spans"))
        rows = evenly(len(departures) + 1, _MOST_POINTS)
        line |= {
            "x": numbers(np.r_[0, np.sort(departures)][rows]),
            "y": numbers(len(tasks) - rows),
        }
        line["line"]["shape"] = "hv"
    charts.append(
        figure([line], axis("time (s)"), axis("tasks in the system", rangemode="tozero"), 270)
    )
    if len(done) > _MOST_POINTS:
        page.text(
            f"Of {len(done):,} response times, the dots are the {_SLOWEST_POINTS} longest, and "
            f"{_MOST_POINTS - _SLOWEST_POINTS:,} picked evenly. So the long ones look more "
            f"common than they are.",
            "note",
        )
    page.charts("responses", {"": [*charts, _response_chart(done)] if len(done) else charts})
    if len(done):
        page.text("The slowest tasks:")
        names = [name for name in ("user", "graph", "task", "site") if name in done]
        slowest = done.nlargest(_SLOWEST_ROWS, "response")[[*names, "arrival", "response"]]
        page.table(
            "slowest",
            [*names, "arrival (s)", "response (s)"],
            slowest.fillna("").itertuples(index=False),
        )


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
    if len(done) > _MOST_POINTS:
        spread = done.iloc[evenly(len(done), _MOST_POINTS - _SLOWEST_POINTS)]
        done = done.loc[spread.index.union(done.nlargest(_SLOWEST_POINTS, "response").index)]
    is_one_batch, traces = not done["arrival"].any(), []
    x = done["cycles"] / 1e9 if is_one_batch else done["arrival"]
    for site, name in SITE_NAMES.items():
        own = done[done["site"] == site]
        texts = [
            f"{label(u)} / {label(t)}: {number(r, 's')}"
            for u, t, r in own[["user", "task", "response"]].to_numpy()
        ]
        marker = {
            "color": SITE_COLOURS[site],
            "size": 8 if len(done) < 200 else 5,
            "line": {"color": "#666", "width": 0.4},
        }
        place = {"x": numbers(x[own.index]), "y": numbers(own["response"])}
        traces.append({"mode": "markers", "name": name, "marker": marker} | place | hover(texts))
    across = axis("work (Gcycle)" if is_one_batch else "arrival (s)")
    return figure(
        traces, across, axis("response time (s)", rangemode="tozero"), 330, showlegend=True
    )


def _add_graphs(page: Page, run: RunData) -> None:
    graphs, views = run.table("graphs"), {}
    sizes = run.table("tasks").groupby(["user", "graph"]).size()
    for facts in graphs.sort_values("response", ascending=False)[:_MOST_GRAPHS].to_dict("records"):
        user, name = facts["user"], facts["graph"]
        if sizes[user, name] <= _MOST_NODES:
            response, least = (number(facts[key], "s") for key in ("response", "lower_bound"))
            times = f"{response}; no plan takes less than {least}"
            view = graph_view(run.table("tasks"), run.table("spans"), user, name)
            views[f"{user} / {name}: {times}"] = [_graph_chart(*view)]
    page.heading("Task graphs")
    if not views:
        page.text(f"Graphs of more than {_MOST_NODES:,} tasks are not drawn.", "note")
        return
    which = f"{next(iter(views))}." if len(views) == 1 else "The slowest come first."
    if len(views) < len(graphs):
        which += f" It has {len(views)} of {len(graphs):,}."
    page.text(f"{which} The red path is the measured critical path.", "note")
    page.charts("graphs", views, "Graph")


def _graph_chart(nodes: pd.DataFrame, edges: pd.DataFrame) -> Figure:
    xy, traces = nodes[["x", "y"]].to_numpy(float), list[Trace]()
    for is_critical, line in (
        (False, {"color": "#bbb", "width": 1}),
        (True, {"color": ALERT_COLOUR, "width": 3}),
    ):
        ends = edges.loc[edges["is_critical"] == is_critical, ["parent", "child"]].to_numpy(int)
        curves = [np.r_[edge_curve(pair), [[np.nan] * 2]] for pair in xy[ends][: 5 * _MOST_NODES]]
        x, y = (numbers(values, 4) for values in np.concatenate([np.empty((0, 2)), *curves]).T)
        traces.append(
            {
                "mode": "lines",
                "x": x,
                "y": y,
                "line": line,
                "hoverinfo": "skip",
                "showlegend": False,
            }
        )
    mode = "markers+text" if len(nodes) <= _MOST_NAMES else "markers"
    for site, name in SITE_NAMES.items():
        own = nodes[nodes["site"] == site]
        texts = (
            f"{label(t)}: finished at {number(end, 's')}"
            for t, end in own[["task", "finish"]].to_numpy()
        )
        names = {
            "text": [label(task, 14) for task in own["task"]],
            "textposition": "top center",
            "cliponaxis": False,
        }
        marker = {"color": SITE_COLOURS[site], "size": 16 if len(nodes) < 100 else 7}
        place = {"x": numbers(own["x"]), "y": numbers(own["y"])}
        traces.append({"mode": mode, "name": name, "marker": marker} | place | names | hover(texts))
    height = float(np.clip(150 + 34 * nodes["x"].value_counts().max(), 240, 620))
    return figure(traces, axis(visible=False), axis(visible=False), height, showlegend=True)
