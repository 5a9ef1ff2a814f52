"""`load`: from a name, a file or a dictionary to a checked scenario."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from edgesim.basics.errors import InputError, suggestion
from edgesim.basics.limits import enforce
from edgesim.reading.task_table import read_task_table
from edgesim.reading.text import check_nesting, read_document
from edgesim.scenario import checks
from edgesim.scenario.assembly import (
    build_system,
    report_replaced_caps,
    with_task_facts,
)
from edgesim.scenario.catalog import DEFAULT_SCENARIO, shipped_scenarios
from edgesim.scenario.channels import build_links, read_logs
from edgesim.scenario.gain_logs import GainFiles
from edgesim.scenario.geography import read_geography
from edgesim.scenario.graphs import read_templates
from edgesim.scenario.harvest_logs import deal_harvest_logs, read_harvest_logs
from edgesim.scenario.idle_keys import report_idle_keys
from edgesim.scenario.key_columns import with_columns
from edgesim.scenario.labels import labels_in_use
from edgesim.scenario.overrides import apply, check_varied_key
from edgesim.scenario.paths import with_absolute_files
from edgesim.scenario.scenario import Readings, Scenario
from edgesim.scenario.schema import Settings
from edgesim.scenario.user_names import user_names

if TYPE_CHECKING:
    import pandas as pd

ScenarioSource = Scenario | str | os.PathLike[str] | Mapping[str, Any]
_MAP_SECTIONS = ("area", "cap", "radio", "users", "mobility")


def load(
    source: ScenarioSource = DEFAULT_SCENARIO,
    overrides: Mapping[str, Any] | None = None,
    *,
    tasks: "str | os.PathLike[str] | pd.DataFrame | None" = None,
) -> Scenario:
    """Load a shipped scenario by name, a TOML file, or a dictionary of the same shape.

    `overrides` maps dotted keys to values, as in {"users.delay_weight": 5}.
    `tasks` is a task table, as a file or a DataFrame, to use instead of drawn tasks.
    """
    if isinstance(source, Scenario) and not overrides and tasks is None:
        return source
    if not isinstance(overrides, Mapping | None):
        raise InputError("overrides must be a dictionary, as in {'users.delay_weight': 5}")
    name, written = _written(source)
    changes = dict(overrides or {}) | _task_keys(tasks)
    check_nesting(changes, "overrides")
    written = with_absolute_files(apply(written, changes), Path())
    settings = _validated(written, "" if name == "scenario" else name, changes)
    _check_study(settings)
    earlier = source if isinstance(source, Scenario) else None
    readings = _read_files(settings, earlier)
    geography = readings.geography
    labels = labels_in_use(settings, geography)
    templates = earlier.templates if earlier and _has_same_tasks(settings, labels, earlier) else ()
    gain_files = GainFiles()
    names = user_names(settings, readings.table, geography, len(gain_files.logs(settings)))
    settings = with_columns(settings, "cap", geography.caps, len(geography.cap_names))
    settings = with_columns(settings, "users", geography.users, len(names))
    report_replaced_caps(settings, geography)
    gains = gain_files.dealt(settings, names)
    logs = read_logs(settings, len(names))
    table = readings.table
    harvests = read_harvest_logs(settings, len(names))
    if table is not None or geography.tracks is not None or logs or harvests:
        from edgesim.scenario import clock  # only files have time stamps

        table, tracks, logs = clock.on_one_clock(settings, table, geography.tracks, logs)
        harvests = clock.placed_harvests(settings, table, tracks, logs, harvests)
        geography = replace(geography, tracks=tracks)
    links = build_links(settings, names, logs, gains=gains)
    harvest_logs = deal_harvest_logs(settings, len(names), harvests)
    templates = templates or (
        read_templates(settings.tasks, labels) if settings.tasks.graph else ()
    )
    system = build_system(settings, names, links, geography, harvest_logs)
    system = with_task_facts(system, settings, table, templates)
    scenario = Scenario(
        name,
        settings,
        system,
        table,
        written,
        links,
        geography,
        templates,
        readings,
        harvest_logs,
        gains,
    )
    checks.refuse_impossible(scenario)
    report_idle_keys(scenario)
    checks.report_starved_users(scenario)
    return scenario


def _check_study(settings: Settings) -> None:
    try:
        for key in settings.study.vary:
            check_varied_key(key)
    except InputError as error:
        raise InputError(f"study.vary: {error}") from None


def _read_files(settings: Settings, earlier: Scenario | None) -> Readings:
    """The task table and the places. Those of an earlier scenario serve if their keys are kept."""
    if earlier and _is_same(settings, earlier, *_MAP_SECTIONS):
        geography = earlier.readings.geography
    else:
        geography = read_geography(settings)
    labels = labels_in_use(settings, geography)
    if earlier and _has_same_tasks(settings, labels, earlier):
        table = earlier.readings.table
    else:
        table = read_task_table(settings.tasks, settings.tasks.given_sizes(), labels)
    return Readings(settings, table, geography)


def _has_same_tasks(settings: Settings, labels: frozenset[str], earlier: Scenario) -> bool:
    """Whether the tables and graphs of an earlier scenario would be read in the same way."""
    labels_before = labels_in_use(earlier.readings.settings, earlier.readings.geography)
    return labels == labels_before and _is_same(settings, earlier, "tasks")


def _is_same(settings: Settings, earlier: Scenario, *sections: str) -> bool:
    before = earlier.readings.settings
    return all(getattr(before, section) == getattr(settings, section) for section in sections)


def _written(source: ScenarioSource) -> tuple[str, Mapping[str, Any]]:
    if isinstance(source, Scenario):
        return source.name, source.written
    if isinstance(source, Mapping):
        check_nesting(dict(source), "the scenario")
        return "scenario", apply({}, source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a scenario is a name, a path or a dictionary, not {type(source).__name__}. "
            "Pass a table of tasks as load(tasks=...)."
        )
    shipped = shipped_scenarios()
    path = shipped.get(str(source), Path(source).expanduser())
    if not path.suffix and len(path.parts) == 1 and not path.is_file():
        raise InputError(f"unknown scenario {str(source)!r}. {suggestion(str(source), shipped)}")
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".jsonl", ".parquet"):
        raise InputError(f"{path} is a table, not a scenario. Pass it with --tasks or tasks=.")
    if path.suffix.lower() == ".json":
        raise InputError(f"{path} is JSON, but a scenario is TOML. Replay a plan with --plan.")
    data = read_document(path, "TOML")
    try:
        return str(source), with_absolute_files(apply({}, data), path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _task_keys(tasks: Any) -> dict[str, Any]:
    if tasks is None:
        return {}
    if isinstance(tasks, str | os.PathLike):
        return {"tasks.file": tasks, "tasks.rows": None}
    if not hasattr(tasks, "columns"):
        raise InputError(f"tasks must be a path or a DataFrame, not {type(tasks).__name__}")
    enforce("tasks", len(tasks), "the DataFrame's number of tasks")
    frame = tasks.reset_index() if any(tasks.index.names) else tasks
    if frame.columns.has_duplicates:
        raise InputError(f"the DataFrame repeats a column: {list(frame.columns)}")
    for name in frame.select_dtypes("timedelta"):
        frame = frame.assign(**{name: frame[name].dt.total_seconds().map("{!r} s".format)})
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return {"tasks.file": None, "tasks.rows": rows}


def _validated(written: Mapping[str, Any], origin: str, changes: Mapping[str, Any]) -> Settings:
    nested: dict[str, dict[str, Any]] = {}
    for key, value in written.items():
        section, _, name = key.partition(".")
        nested.setdefault(section, {}).update({name: value} if name else {})
    try:
        return Settings.model_validate(nested)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(str(part) for part in first["loc"] if part != "[key]")
        where = f"{origin}: " if origin and key not in changes else ""
        problem = first.get("ctx", {}).get("error", first["msg"])
        raise InputError(f"{where}{key}: {problem}") from None
