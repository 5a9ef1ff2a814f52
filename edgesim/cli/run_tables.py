"""A run's tables for the terminal."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from edgesim.basics.wording import number
from edgesim.cli.terminal import percent, print_table
from edgesim.model.parts import SPLIT
from edgesim.model.routes import SITES
from edgesim.run.measures import kind_key
from edgesim.run.result import Run

_MOST_ROWS = 40
_BLANK = "-"
_NOWHERE = "nowhere"
_SHARES = {
    "uplink_hz": ("uplink\n(MHz)", 1e6),
    "downlink_hz": ("downlink\n(MHz)", 1e6),
    "cap_cycles_per_s": ("CAP share\n(GHz)", 1e9),
}
"""The heading of each share, and the size of its unit."""
_SITE_NAMES = {"local": "local", "cap": "CAP", "cloud": "cloud"}

Row = dict[str, str]
"""The cells of a row, by their headings."""


def print_run_tables(run: Run) -> None:
    """Print each table that has something to say of this run."""
    scenario = run.scenario
    if len(scenario.kinds) > 1:
        _print_rows([_kind_row(run, kind) for kind in scenario.kinds])
    _print_rows([_measure_row(run, name) for name in scenario.settings.measures])
    if not scenario.is_dynamic:
        _print_users(run.to_dict())
    if scenario.tracks_tasks:
        _print_stages(run)
    if scenario.has_places:
        _print_caps(run)


def _print_rows(rows: Sequence[Row], note: str = "") -> None:
    """Print a table without its empty columns, and a note below it."""
    if not rows:
        return
    headings = list(rows[0])
    filled = [name for name in headings[1:] if any(row[name] != _BLANK for row in rows)]
    if not filled:
        return
    shown = [headings[0], *filled]
    print()
    print_table(shown, [[row[name] for name in shown] for row in rows])
    if note:
        print(note)


def _cell(value: float | None) -> str:
    if value is None:
        return _BLANK
    return number(value)


def _percent_cell(value: float | None) -> str:
    if value is None:
        return _BLANK
    return percent(value)


def _kind_row(run: Run, kind: str) -> Row:
    def value(measure: str) -> Any:
        return run.summary.get(kind_key(measure, kind))

    return {
        "kind": kind,
        "miss\nrate": _percent_cell(value("miss_rate")),
        "arrived": _cell(value("arrived")),
        "dropped": _cell(value("dropped")),
        "mean task\nresponse (s)": _cell(value("mean_response")),
        "p95 task\nresponse (s)": _cell(value("p95_response")),
        "response\ncost (J)": _cell(value("response_cost")),
    }


def _measure_row(run: Run, name: str) -> Row:
    total = run.summary[f"total_{name}"]
    mean = run.summary[f"mean_{name}"]
    return {"measure": name, "total": _cell(total), "mean": _cell(mean)}


def _print_users(result: Mapping[str, Any]) -> None:
    """The plan of one batch, and the delays that it led to."""
    users = result["users"][:_MOST_ROWS]
    placed: dict[str, Counter[str]] = defaultdict(Counter)
    for task in result["tasks"]:
        placed[task["user"]][task["site"] or _NOWHERE] += 1
    note = ""
    if hidden := len(result["users"]) - len(users):
        note = f"... and {hidden:,} more users: see --json or --out"
    _print_rows([_plan_row(user, placed[user["user"]]) for user in users])
    has_bounds = any(_has_bounds(user, site) for user in users for site in placed[user["user"]])
    _print_rows([_delay_row(user, placed[user["user"]]) for user in users], note)
    if has_bounds:
        print("A delay stands between its best and worst case (lower ≤ measured ≤ upper).")


def _plan_row(user: Mapping[str, Any], placed: Counter[str]) -> Row:
    row = {"user": user["user"]}
    for site in SITES:
        row[f"{_SITE_NAMES[site]}\ntasks"] = number(placed[site])
    row["split\ntasks"] = _cell(placed[SPLIT] or None)
    row["never\nplaced"] = _cell(placed[_NOWHERE] or None)
    for key, (heading, unit) in _SHARES.items():
        row[heading] = _BLANK
        if user[key] is not None:
            row[heading] = number(float(user[key]) / unit)
    return row


def _delay_row(user: Mapping[str, Any], placed: Counter[str]) -> Row:
    row = {"user": user["user"]}
    for site in SITES:
        heading = f"{_SITE_NAMES[site]} delay (s)"
        row[heading] = _BLANK
        if placed[site] or (placed[SPLIT] and user[f"t_{site}"] != 0):
            row[heading] = _delay(user, site)
    row["cost (J)"] = _cell(user["cost"])
    return row


def _has_bounds(user: Mapping[str, Any], site: str) -> bool:
    return any(user.get(f"t_{site}_{end}") is not None for end in ("lower", "upper"))


def _delay(user: Mapping[str, Any], site: str) -> str:
    """A user's delay at one site, between those of its bounds that hold."""
    measured = _cell(user[f"t_{site}"])
    if not _has_bounds(user, site):
        return measured
    lower = _cell(user[f"t_{site}_lower"])
    upper = _cell(user[f"t_{site}_upper"])
    return f"{lower} ≤ {measured} ≤ {upper}"


def _print_stages(run: Run) -> None:
    """The stages that some task used."""
    summary = run.summary
    rows = []
    for stage in run.system.router.stages:
        if not (summary.get(f"service_{stage}") or summary.get(f"utilisation_{stage}")):
            continue
        row = {
            "stage": stage,
            "queueing\n(s/task)": _cell(summary[f"queueing_{stage}"]),
            "service\n(s/task)": _cell(summary[f"service_{stage}"]),
            "utilisation by\nthe mean user": _percent_cell(summary[f"utilisation_{stage}"]),
        }
        rows.append(row)
    note = ""
    if summary.get("split_tasks"):
        note = "The parts of a task overlap, so these times do not add up to its response."
    _print_rows(rows, note)


def _print_caps(run: Run) -> None:
    """The CAPs in their own order. Of very many, it shows those with the most tasks."""
    caps = run.cap_rows()
    busiest = sorted(range(len(caps)), key=lambda index: -caps[index]["tasks"])[:_MOST_ROWS]
    counted = "tasks\nor parts" if run.summary.get("split_tasks") else "tasks"
    rows = []
    for index in sorted(busiest):
        cap = caps[index]
        row = {
            "CAP": cap["cap"],
            counted: _cell(cap["tasks"]),
            "utilisation\nof its CPU": _percent_cell(cap["utilisation"]),
        }
        rows.append(row)
    note = ""
    if hidden := len(caps) - len(rows):
        note = f"... and {hidden:,} CAPs with fewer tasks: see --json or --out"
    _print_rows(rows, note)
