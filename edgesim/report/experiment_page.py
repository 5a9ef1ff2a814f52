"""The report of a comparison, a sweep or a study of bounds."""

from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from edgesim.basics.wording import measure
from edgesim.experiments.folder import read_manifest
from edgesim.experiments.results import load_results
from edgesim.experiments.statistics import (
    by_point,
    leading_measures,
    summarize,
    users_measures,
    varied_keys,
)
from edgesim.plot.labels import curve_styles
from edgesim.reading.text import unescape_formula
from edgesim.report.charts import evenly
from edgesim.report.experiment_charts import (
    DIFFERENCE,
    MEAN,
    cdf_chart,
    interval_text,
    measure_charts,
    point_words,
    value_words,
    within_range,
)
from edgesim.report.experiment_map import add_experiment_map
from edgesim.report.page import Page, Report
from edgesim.report.recipe import add_recipe, add_version, given_keys, toml_value
from edgesim.report.words import (
    amount,
    key_words,
    measure_title,
    measure_words,
    on_scenario,
    without_folders,
)

_FIRST = ("response_cost", "response_gap", "mean_response", "p95_response", "cost", "certified_gap")
_BOUNDS = {
    "paper_lower_bound": "is the paper's bound on the cost. It leaves out all the time spent on "
    "the radio and at the CAP, so it can be loose.",
    "local_cloud_lower_bound": "is the same bound for plans that run no task at a CAP.",
    "certified_lower_bound": "is a cost that no policy can go below. It also counts the shared "
    "radio and CAP.",
    "response_lower_bound": "is a response cost that no policy can go below.",
}
_MOST_ROWS = 200
_MOST_POINTS = 30_000
_MOST_CDFS = 12

Settings = Mapping[str, Any]


def experiment_page(folder: Path) -> Report:
    """The page of a saved experiment, finished or not."""
    manifest = read_manifest(folder)
    settings = manifest["settings"]
    results = load_results(folder)
    names = _shown_names(settings["policies"])
    runs = results.runs.assign(policy=results.runs["policy"].map(names))
    keys = varied_keys(runs)
    baseline = _baseline(folder, settings["policies"])

    leading = _leading_measures(runs, results.measure)
    metrics = _offered_measures(runs, leading)
    most = max(_MOST_POINTS // (len(settings["varied"]) * len(names)), len(leading))
    summary = within_range(summarize(runs, metrics[:most], names[baseline]))

    page = Page(_title(settings, keys))
    _add_answer(page, summary[summary["metric"] == leading[0]], keys)
    _add_design(page, runs, settings)
    if summary["mean"].notna().any():
        _add_means(page, summary, leading, keys)
        _add_measures(page, runs, summary, len(metrics))
    responses = results.responses
    if len(responses):
        _add_cdf(page, responses.assign(policy=responses["policy"].map(names)), runs)
    add_experiment_map(page, settings)
    _add_failures(page, runs)
    _add_recipe(page, settings, keys, baseline)
    add_version(page, manifest["versions"].get("edgesim"))
    return page.finish()


def _shown_names(policies: list[str]) -> dict[str, str]:
    """Each policy's name without folders. Those that would then be alike are numbered."""
    counts = Counter(map(without_folders, policies))
    names = {}
    for place, policy in enumerate(policies, start=1):
        name = without_folders(policy)
        if counts[name] > 1:
            name += f" ({place})"
        names[policy] = name
    return names


def _baseline(folder: Path, policies: list[str]) -> str:
    """The baseline of the folder's own summary, or else the first policy."""
    try:
        saved = pd.read_csv(folder / "summary.csv", nrows=1, dtype=str, keep_default_na=False)
        name = unescape_formula(saved["baseline"][0])
    except (OSError, ValueError, LookupError):
        return policies[0]
    if name in policies:
        return name
    return policies[0]


def _has_values(runs: pd.DataFrame, name: str | None) -> bool:
    return name in runs and bool(runs[name].notna().any())


def _leading_measures(runs: pd.DataFrame, named: str | None) -> list[str]:
    """The measures of the first table. A study of bounds asks how far the worst case is off."""
    if named is None and _has_values(runs, "overstatement"):
        named = "overstatement"
    names = leading_measures(runs, named)
    if named == "first_empty" and _has_lasting_batteries(runs):  # it would rank only the worse
        return list(dict.fromkeys(["empty_users", *names]))
    return names


def _has_lasting_batteries(runs: pd.DataFrame) -> bool:
    """Whether there is a run with batteries of which none ran empty."""
    return "empty_users" in runs and bool((runs["empty_users"] == 0).any())


def _offered_measures(runs: pd.DataFrame, leading: list[str]) -> list[str]:
    """All the measures that have values, the most important first."""
    labels = ("seed", *varied_keys(runs))
    numeric = [str(name) for name in runs.select_dtypes(["number", "bool"]) if name not in labels]
    miss_rates = [name for name in numeric if name.startswith("miss_rate")]
    names = [*miss_rates, *_FIRST, *users_measures(runs), *numeric]
    return list(dict.fromkeys(leading + [name for name in names if _has_values(runs, name)]))


def _title(settings: Settings, keys: list[str]) -> str:
    scenario = on_scenario(settings.get("name"))
    if settings["extras"].get("positions"):
        return f"A study of the delay bounds{scenario}"
    if keys:
        return f"A sweep of {' and '.join(map(key_words, keys))}{scenario}"
    return f"A comparison of policies{scenario}"


def _add_answer(page: Page, table: pd.DataFrame, keys: list[str]) -> None:
    """Say which policy is best by the leading measure, or for one policy what that measure is."""
    known = table.dropna(subset="mean")
    if known.empty:
        return
    metric = known["metric"].iloc[0]
    about = measure(metric)
    words = measure_words(metric)
    has_ranking = about.less_is_better is not None and metric != "overstatement"
    if known["policy"].nunique() == 1 or not has_ranking:
        ends = dict.fromkeys(amount(metric, value) for value in known["mean"].agg(["min", "max"]))
        values = f"{' to '.join(ends)} {about.unit}".rstrip()
        policies = " and ".join(known["policy"].unique())
        text = f"With {policies}, the {words} is {values} on average."
        if metric == "overstatement":
            text = f"With {policies}, the worst-case cost lies {values} above the measured one."
        page.text(text, "lead")
        return

    extreme = "lowest" if about.less_is_better else "highest"
    points = by_point(known, keys)
    wins: Counter[str] = Counter()
    ties = 0
    for _, own in points:
        best = own["mean"].min() if about.less_is_better else own["mean"].max()
        winners = own.loc[own["mean"] == best, "policy"].tolist()
        wins.update(winners)
        ties += len(winners) > 1
    count = max(wins.values())
    leaders = [policy for policy in wins if wins[policy] == count]
    verb = "has" if len(leaders) == 1 else "have"
    text = f"{' and '.join(leaders)} {verb} the {extreme} {words}"
    if not keys:
        text += f", at {amount(metric, best)} {about.unit}".rstrip()
    else:
        text += f" at {count} of {len(points)} points"
        if ties:
            text += f". Policies tie at {ties} of the points"
    page.text(f"{text}.", "lead")


def _add_design(page: Page, runs: pd.DataFrame, settings: Settings) -> None:
    """Say what was run, and what is amiss with it."""
    policies = ", ".join(runs["policy"].unique())
    text = f"The experiment runs {policies} on the same seeds, {settings['runs']:,} in all"
    if varied_keys(runs):
        text += f", at each of {len(settings['varied'])} points"
    page.text(f"{text}.")
    failed = runs["error"].notna().sum()
    if failed:
        page.text(
            f"{failed:,} of {len(runs):,} runs failed or are not done. Their means are left empty.",
            "warning",
        )
    if _has_lasting_batteries(runs) and runs["empty_users"].any():
        page.text(
            "In some runs no battery ran empty. They have no time of the first empty battery, so "
            "its mean is left empty."
        )
    if "dropped" in runs and runs["dropped"].any():
        page.text(
            "Tasks were dropped, which lowers a cost unless there is a penalty. Compare the "
            "dropped tasks too.",
            "warning",
        )


def _add_means(page: Page, summary: pd.DataFrame, leading: list[str], keys: list[str]) -> None:
    """The table of the leading measures, with the paired differences of the first."""
    table = summary[summary["metric"] == leading[0]]
    rows = table[:_MOST_ROWS].to_dict("records")
    columns = [(key_words(key), [value_words(key, row[key]) for row in rows]) for key in keys]
    columns.append(("policy", [row["policy"] for row in rows]))
    columns.append((measure_title(leading[0]), [interval_text(row, MEAN) for row in rows]))
    if table["difference"].notna().any():
        differences = [interval_text(row, DIFFERENCE) for row in rows]
        columns.append((f"difference from {rows[0]['baseline']}", differences))
    for name in leading[1:]:
        own = summary[summary["metric"] == name][:_MOST_ROWS].to_dict("records")
        columns.append((measure_title(name), [interval_text(row, MEAN) for row in own]))
    header, cells = zip(*columns)
    page.table("means", header, zip(*cells))
    page.text(
        "These are means over the seeds. Brackets and bars are 95% Student's t intervals, cut off "
        "where the measure's range ends. A difference is taken seed by seed.",
        "note",
    )
    if len(table) > _MOST_ROWS:
        page.text(f"These are the first {_MOST_ROWS} rows. summary.csv has all.", "note")


def _add_measures(page: Page, runs: pd.DataFrame, summary: pd.DataFrame, count: int) -> None:
    """The charts of each measure in the summary. The runs have `count` measures."""
    keys = varied_keys(runs)
    views = {}
    for metric, own in summary.groupby("metric", sort=False):
        title = measure_title(str(metric))
        if title in views:  # one of the user's measures reads like another
            title += f" [{metric}]"
        views[title] = measure_charts(runs, own, keys)
    if runs["policy"].nunique() > 1:
        page.heading("Means and paired differences")
    else:
        page.heading("Means")
    if len(views) < count:
        page.text(f"These are {len(views)} of {count} measures. summary.csv has all.", "note")
    page.charts("measures", views, "Measure")
    for name, meaning in _BOUNDS.items():
        if _has_values(runs, name):
            page.text(f"The {measure_words(name)} {meaning}", "note")


def _add_cdf(page: Page, responses: pd.DataFrame, runs: pd.DataFrame) -> None:
    if responses["response"].isna().all():
        return
    noun = "graph" if _has_values(runs, "mean_graph_response") else "task"
    styles = curve_styles(runs["policy"])
    points = by_point(responses, varied_keys(runs))
    views = {}
    for index in evenly(len(points), _MOST_CDFS):
        point, own = points[index]
        views[point_words(point)] = [cdf_chart(own, styles, noun)]
    page.heading("Distribution of response times")
    page.text(
        f"Each curve is a CDF of the {noun}s of all seeds together, drawn from each run's "
        f"quantiles. It stays below 100% if some {noun}s were not completed.",
        "note",
    )
    if len(views) < len(points):
        page.text(f"These are {len(views)} of {len(points):,} points, evenly picked.", "note")
    page.charts("cdf", views, "Point")


def _add_failures(page: Page, runs: pd.DataFrame) -> None:
    failed = runs[runs["error"].notna()]
    if failed.empty:
        return
    keys = varied_keys(runs)
    rows = []
    for run in failed[:_MOST_ROWS].to_dict("records"):
        values = [value_words(key, run[key]) for key in keys]
        cause = without_folders(run["error"].splitlines()[-1])
        rows.append([run["policy"], str(run["seed"]), *values, cause])
    page.heading("Failed runs")
    page.table("failures", ["policy", "seed", *map(key_words, keys), "cause"], rows)


def _add_recipe(page: Page, settings: Settings, keys: list[str], baseline: str) -> None:
    extras = settings["extras"]
    policies = settings["policies"]
    options = ["--policies", ",".join(policies)]
    options += ["--runs", str(settings["runs"])]
    options += ["--seed", str(settings["first_seed"])]
    for key in keys:
        values = dict.fromkeys(_as_option(point[key]) for point in settings["varied"])
        options += ["--vary", f"{key}={','.join(values)}"]
    if extras.get("certify"):
        options.append("--certify")
    if baseline != policies[0]:
        options += ["--baseline", baseline]

    verb = "compare"
    if extras.get("positions"):
        verb = "bounds"
    elif keys:
        verb = "sweep"
    given = given_keys(settings["scenario"][0])
    common = {key: value for key, value in given.items() if key not in keys}
    if settings.get("measure"):
        common["study.measure"] = settings["measure"]
    add_recipe(page, common, verb, options, policies)


def _as_option(value: Any) -> str:
    """A value as --vary takes it."""
    if isinstance(value, str):
        return value
    return toml_value(value)
