"""The report of a comparison or a sweep."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from edgesim.basics.wording import key_label, number, value_label
from edgesim.experiments.folder import read_manifest
from edgesim.experiments.results import load_results
from edgesim.experiments.statistics import (
    by_point,
    leading_metric,
    summarize,
    users_measures,
    varied_keys,
)
from edgesim.plot.labels import bounds_for, curve_label, curve_styles, metric_label
from edgesim.reading.text import unescape_formula
from edgesim.report.charts import (
    Figure,
    Trace,
    axis,
    error_bars,
    figure,
    hover,
    label,
    lanes,
    numbers,
)
from edgesim.report.page import Page, Report
from edgesim.report.recipe import add_recipe, add_version, given_keys, toml_value

_FIRST = ("response_cost", "response_gap", "mean_response", "p95_response", "cost", "certified_gap")
_MEAN, _DIFFERENCE = (
    ("mean", "ci_low", "ci_high"),
    ("difference", "difference_low", "difference_high"),
)
_SYMBOLS = {
    "s": "square",
    "^": "triangle-up",
    "v": "triangle-down",
    "X": "x",
    "D": "diamond",
    "P": "cross",
    "*": "star",
}
_SYMBOLS |= {"<": "triangle-left", ">": "triangle-right", "d": "diamond-tall", "p": "pentagon"}
_DASHES = {"-": "solid", "--": "dash", ":": "dot", "-.": "dashdot"}
_MOST_ROWS, _MOST_POINTS = 200, 30_000


def experiment_page(folder: Path) -> Report:
    manifest = read_manifest(folder)
    settings = manifest["settings"]
    runs = load_results(folder).runs
    keys, policies, lead = varied_keys(runs), settings["policies"], leading_metric(runs)
    page = Page(
        f"A sweep of {' and '.join(key_label(key)[0] for key in keys)}"
        if keys
        else "A comparison of policies"
    )
    points = f" at each of {len(settings['varied'])} points" if keys else ""
    page.text(f"{', '.join(policies)}: {settings['runs']:,} seeds each{points}, the same for all.")
    failed = runs[runs["error"].notna()]
    if len(failed):
        page.text(
            f"{len(failed):,} of {len(runs):,} runs failed or are not done. Their means are left "
            f"empty.",
            "warning",
        )
    baseline = _baseline(folder, policies)
    known = [
        str(n)
        for n in runs.select_dtypes(["number", "bool"])
        if n not in ("seed", *keys) and runs[n].notna().any()
    ]
    first = [name for name in (*_FIRST, *users_measures(runs)) if name in known]
    metrics = list(dict.fromkeys([lead, *first, *known]))
    most = max(_MOST_POINTS // (len(settings["varied"]) * len(policies)), 3)
    summary = summarize(runs, metrics[:most], baseline)
    _add_ranking(page, runs, summary[summary["metric"] == lead], keys)
    page.heading("Means and paired differences")
    page.text(
        "Bars are 95% Student's t intervals over the seeds. A difference is taken seed by seed.",
        "note",
    )
    if len(metrics) > most:
        page.text(
            f"It has the first {most} of {len(metrics)} measures. summary.csv has all.", "note"
        )
    views = {
        str(metric): _charts(runs, own, str(metric), keys)
        for metric, own in summary.groupby("metric", sort=False)
    }
    page.charts("measures", views, "Measure")
    page.heading("Failed runs")
    if failed.empty:
        page.text("There are none.")
    else:
        rows = [
            [
                row["policy"],
                str(row["seed"]),
                *(value_label(k, row[k]) for k in keys),
                row["error"].splitlines()[-1],
            ]
            for row in failed[:_MOST_ROWS].to_dict("records")
        ]
        page.table("failures", ["policy", "seed", *keys, "cause"], rows)
    _add_recipe(page, settings, keys, baseline)
    add_version(page, manifest["versions"].get("edgesim"))
    return page.finish()


def _baseline(folder: Path, policies: list[str]) -> str:
    """That of the folder's own summary."""
    try:
        saved = pd.read_csv(folder / "summary.csv", nrows=1, dtype=str, keep_default_na=False)[
            "baseline"
        ][0]
    except (OSError, ValueError, LookupError):
        return policies[0]
    return name if (name := unescape_formula(saved)) in policies else policies[0]


def _add_ranking(page: Page, runs: pd.DataFrame, table: pd.DataFrame, keys: list[str]) -> None:
    metric, baseline = table.iloc[0][["metric", "baseline"]]
    name, known = metric_label(metric), table.dropna(subset="mean")
    if len(known):
        winners = [own.nsmallest(1, "mean").iloc[0] for _, own in by_point(known, keys)]
        best = pd.Series([row["policy"] for row in winners]).value_counts()
        where = (
            f"at {best.iloc[0]} of {len(winners)} points"
            if keys
            else f"at {number(winners[0]['mean'], 'J')}"
        )
        page.text(f"{best.index[0]} has the lowest mean {name.removesuffix(' (J)')}, {where}.")
    if "dropped" in runs and runs["dropped"].any():
        page.text(
            "Tasks were dropped, which lowers a cost unless there is a penalty. Compare "
            "`dropped` too.",
            "warning",
        )
    rows = [
        [
            *(value_label(key, row[key]) for key in keys),
            row["policy"],
            _interval(row, _MEAN),
            _interval(row, _DIFFERENCE),
        ]
        for row in table[:_MOST_ROWS].to_dict("records")
    ]
    page.table(
        "means",
        [*(key_label(key)[0] for key in keys), "policy", name, f"difference from {baseline}"],
        rows,
    )


def _interval(row: Mapping[Any, Any], columns: tuple[str, str, str]) -> str:
    middle, _, high = (row[name] for name in columns)
    return (
        ""
        if pd.isna(middle)
        else number(middle) + ("" if pd.isna(high) else f" ± {number(high - middle)}")
    )


def _charts(runs: pd.DataFrame, table: pd.DataFrame, metric: str, keys: list[str]) -> list[Figure]:
    one_policy, baseline = runs[runs["policy"] == runs["policy"].iloc[0]], table["baseline"].iloc[0]
    bounds = [summarize(one_policy, name).assign(policy=name) for name in bounds_for(runs, metric)]
    means, draw = pd.concat([table, *bounds], ignore_index=True), _curves if keys else _dots
    styles = curve_styles(means["policy"])
    charts = [draw(means, keys, _MEAN, styles, axis(metric_label(metric)))]
    if len(others := table[table["policy"] != baseline]):
        change = axis(
            f"difference from {baseline}", zeroline=True, zerolinecolor="#444", rangemode="tozero"
        )
        charts.append(draw(others, keys, _DIFFERENCE, styles, change))
    return charts


def _trace(
    rows: pd.DataFrame, columns: tuple[str, str, str], style: Mapping[str, Any], along: str
) -> Trace:
    name, colour = label(curve_label(rows["policy"].iloc[0])), style["color"]
    middle, low, high = (rows[column] for column in columns)
    return {
        along: numbers(middle),
        f"error_{along}": error_bars(middle, low, high, colour),
        "name": name,
        "marker": {"color": colour, "size": 9, "symbol": _SYMBOLS.get(style["marker"], "circle")},
        "line": {"color": colour, "dash": _DASHES[style["linestyle"]], "width": 1.6},
    } | hover(f"{name}: {_interval(row, columns)}" for row in rows.to_dict("records"))


def _dots(
    table: pd.DataFrame, keys: list[str], columns: Any, styles: Any, values: dict[str, Any]
) -> Figure:
    groups = enumerate(table.groupby("policy", sort=False))
    traces = [
        _trace(own, columns, styles[policy], "x") | {"y": [row], "mode": "markers"}
        for row, (policy, own) in groups
    ]
    rows = lanes([label(curve_label(policy), 22) for policy in table["policy"]])
    return figure(traces, values, rows, 130 + 30 * len(traces), showlegend=False)


def _curves(
    table: pd.DataFrame, keys: list[str], columns: Any, styles: Any, values: dict[str, Any]
) -> Figure:
    """Against the first key. Each value of any others has curves of its own."""
    first, *others = keys
    (name, unit, size), given = key_label(first), list(table[first].unique())
    if table[first].dtype.kind in "if" and np.isfinite(given).all():
        place, across = (
            {value: value / size for value in given},
            axis(f"{name} ({unit})" if unit else name),
        )
        across["type"] = "log" if len(given) > 2 and max(given) >= 30 * min(given) > 0 else "linear"
    else:
        place = {value: index for index, value in enumerate(given)}
        across = axis(
            name,
            tickvals=list(place.values()),
            ticktext=[label(value_label(first, v), 24) for v in given],
        )
    traces = []
    for index, (point, rows) in enumerate(by_point(table, others)):
        for policy, own in (
            rows.assign(x=rows[first].map(place))
            .sort_values("x", kind="stable")
            .groupby("policy", sort=False)
        ):
            style = styles[policy] | (
                {"linestyle": list(_DASHES)[index % len(_DASHES)]} if others else {}
            )
            trace: Trace = _trace(own, columns, style, "y") | {"x": numbers(own["x"])}
            trace["name"] += "".join(
                label(f", {key_label(k)[0]} {value_label(k, v)}") for k, v in point.items()
            )
            traces.append(
                trace | {"mode": "lines+markers" if style["marker"] or len(own) == 1 else "lines"}
            )
    return figure(traces, across, values, 420, showlegend=True)


def _add_recipe(page: Page, settings: Mapping[str, Any], keys: list[str], baseline: str) -> None:
    extras, policies = settings["extras"], settings["policies"]
    options = [
        "--policies",
        ",".join(policies),
        "--runs",
        str(settings["runs"]),
        "--seed",
        str(settings["first_seed"]),
    ]
    for key in keys:
        values = dict.fromkeys(point[key] for point in settings["varied"])
        options += [
            "--vary",
            f"{key}=" + ",".join(v if isinstance(v, str) else toml_value(v) for v in values),
        ]
    options += ["--certify"] * bool(extras.get("certify")) + ["--baseline", baseline] * (
        baseline != policies[0]
    )
    common = {
        key: value for key, value in given_keys(settings["scenario"][0]).items() if key not in keys
    }
    verb = "bounds" if extras.get("positions") else "sweep" if keys else "compare"
    add_recipe(page, common, verb, options, policies)
