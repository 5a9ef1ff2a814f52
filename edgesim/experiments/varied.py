"""The values of a sweep's keys, as its tables show them."""

import json
from collections.abc import Mapping
from typing import Any

from edgesim.plugins.naming import as_written, label_of
from edgesim.plugins.parsing import is_plugin
from edgesim.scenario.scenario import Scenario, plain, plugins_in
from edgesim.scenario.schema import DEFAULTS


def with_names(values: list[Any]) -> list[Any]:
    """One key's values, with a name in the place of each callable.

    Different callables of one name, such as lambdas, get a number each.
    """
    named = [_named(value) for value in values]
    owners: dict[str, list[int]] = {}
    for value, name in zip(values, named):
        if _holds_callable(value):
            owners.setdefault(_as_text(name), []).append(id(value))
    for index, value in enumerate(values):
        if not _holds_callable(value):
            continue
        text = _as_text(named[index])
        if len(set(owners[text])) > 1:
            named[index] = f"{text} #{owners[text].index(id(value)) + 1}"
    return named


def shown_value(scenario: Scenario, key: str, given: Any) -> Any:
    """A number in base units, or else text. Files and plug-ins are shown as they were given."""
    value = given
    if key.startswith("outage.") and key.count(".") == 2:
        outage, _, name = key.rpartition(".")
        value = getattr(scenario.settings.value(outage), name)
    elif key in DEFAULTS and not key.endswith(("file", ".graph")):
        checked = scenario.settings.value(key)
        if not any(plugins_in(checked)):
            value = checked
    if isinstance(value, float):
        return value
    value = plain(value)
    if isinstance(value, str):
        return as_written(value)
    if isinstance(value, int):
        return value
    return _as_text(given)


def _as_text(value: Any) -> str:
    return json.dumps(plain(value)).replace('"', "")


def _is_callable(value: Any) -> bool:
    """Whether a value is a plug-in that was given in Python."""
    return is_plugin(value) and not isinstance(value, str)


def _holds_callable(value: Any) -> bool:
    if isinstance(value, Mapping):
        return any(map(_holds_callable, value.values()))
    if isinstance(value, list | tuple):
        return any(map(_holds_callable, value))
    return _is_callable(value)


def _named(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _named(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_named(item) for item in value]
    if _is_callable(value):
        return label_of(value)
    return value
