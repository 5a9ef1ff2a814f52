"""The scenario of a result as TOML, and the command that repeats it."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from edgesim.policy.registry import registered_policies
from edgesim.report.page import Page
from edgesim.report.words import without_folders
from edgesim.scenario.scenario import plain
from edgesim.scenario.schema import DEFAULTS

_LONGEST_COMMAND = 900
_LONGEST_SCENARIO = 1_000_000
_KEYS_OF_NAMES = ("tasks.rows", "cap.name", "users.cap")


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = [
            f"{_key(key)} = {toml_value(item)}" for key, item in value.items() if item is not None
        ]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    if isinstance(value, float) and float(short := f"{value:.10g}") == value:
        return short
    return json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def given_keys(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """Those that differ from their defaults, or that matter by being there."""
    values = {
        f"{section}.{name}": value
        for section, own in scenario.items()
        for name, value in (own or {}).items()
        if section != "study" or name == "measure"  # the command's options say the rest
    }
    tasks = scenario["tasks"]
    telling = ["users.count", "arrivals.until"]
    if tasks.get("file") or tasks.get("rows") is not None:
        telling += ["tasks.input", "tasks.output"]
    return {
        key: value
        for key, value in values.items()
        if value is not None and (key in telling or value != plain(DEFAULTS.get(key)))
    }


def add_version(page: Page, version: str | None) -> None:
    """Name the version that made the results, which need not be the one that makes the page."""
    if version:
        page.text(f"These results were made by edgesim {version}.", "note")


def add_recipe(
    page: Page, keys: Mapping[str, Any], verb: str, options: Sequence[str], policies: Sequence[str]
) -> None:
    """Add the scenario's keys, and the command `edgesim VERB ... OPTIONS` that uses them."""
    shown_keys = {key: _without_folders(key, value) for key, value in keys.items()}
    shown_options = [without_folders(option) for option in options]
    page.heading("The scenario, and how to repeat this")
    page.text(
        "Values are in base units: bit, Hz, cycle, s, J and m. Every other key has its default.",
        "note",
    )
    text = _toml(shown_keys)
    if len(text) > _LONGEST_SCENARIO:
        page.text(
            "The scenario is cut short here. The folder's JSON file has all of it.", "warning"
        )
    page.code(text[:_LONGEST_SCENARIO])

    settings = []
    for key, value in shown_keys.items():
        settings += ["--set", f"{key}={toml_value(value)}"]
    if len(shlex.join(settings)) > _LONGEST_COMMAND:
        page.text("Save that as scenario.toml, and run:")
        settings = ["scenario.toml"]
    page.code(shlex.join(["edgesim", verb, *settings, *shown_options]), "command")
    if shown_keys != keys or shown_options != list(options):
        page.text("Files are named without their folders. Run this where you keep them.", "note")
    for policy in policies:
        if ".py:" not in policy.lower() and policy.partition(":")[0] not in registered_policies():
            page.text(f"{policy} was given in Python. Name it as file.py:function instead.", "note")


def _without_folders(key: str, value: Any) -> Any:
    """A key's value with no folder in the name of any file."""
    if key in _KEYS_OF_NAMES:
        return value
    if isinstance(value, str):
        return without_folders(value)
    if isinstance(value, list):
        return [_without_folders(key, item) for item in value]
    if isinstance(value, Mapping):
        return {name: _without_folders(key, item) for name, item in value.items()}
    return value


def _toml(keys: Mapping[str, Any]) -> str:
    sections: dict[str, list[str]] = {}
    for key, value in keys.items():
        section, name = key.split(".")
        lines = sections.setdefault(section, [f"[{section}]"])
        lines.append(f"{_key(name)} = {toml_value(value)}")
    return "\n\n".join("\n".join(lines) for lines in sections.values())
