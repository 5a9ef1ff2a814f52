"""Scenario data as flat dotted keys, and changes to it."""

from collections.abc import Mapping
from typing import Any

from edgesim.basics.errors import InputError, nearest, suggestion
from edgesim.basics.limits import enforce
from edgesim.scenario.schema import KEYS, SECTIONS


def apply(written: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`written` with `changes` on top. None removes a key or a section.

    The result maps "section.key" to its value, and each section that was named to True.
    """
    result = dict(written)
    for key, value in changes.items():
        section, *path = str(key).split(".")
        if section not in SECTIONS:
            raise _unknown(str(key))
        if path:
            _set(result, section, path, value)
        elif value is None:
            result = _without_section(result, section)
        elif isinstance(value, Mapping):
            result[section] = True
            for name, item in value.items():
                _set(result, section, str(name).split("."), item)
        else:
            raise InputError(f"{section} is a section: write [{section}] with its keys below it")
    return result


def check_varied_key(key: str) -> None:
    """Refuse a key of `study.vary` that is neither a key of a run nor an option of a policy."""
    section, _, name = key.partition(".")
    if section == "policy":
        if not name.isidentifier():
            raise InputError(f"{key!r} must name one option of a policy, as in 'policy.order'")
        return
    if section == "study":
        raise InputError(f"{key} changes no run, so it cannot be varied")
    if section in SECTIONS and not name:
        raise InputError(f"{key} is a section. Name one of its keys.")
    apply({}, {key: None})


def _without_section(written: Mapping[str, Any], section: str) -> dict[str, Any]:
    return {key: value for key, value in written.items() if key.partition(".")[0] != section}


def _set(written: dict[str, Any], section: str, path: list[str], value: Any) -> None:
    """Set or remove the value at a path below a section, such as ["kinds", "video", "input"]."""
    if section == "measures":
        path = [".".join(path)]  # the user chooses these names, and the schema checks them
    key = f"{section}.{path[0]}"
    if key not in KEYS and section != "measures":
        raise _unknown(key)
    if path[1:]:
        # A distribution is replaced whole; other tables keep the rest of their keys.
        kept_levels = 0
        if path[0] in ("columns", "kinds") or section == "outage":
            kept_levels = 2
        value = _nested(written.get(key), path[1:], value, kept_levels)
    if value is None:
        written.pop(key, None)
    else:
        written[section] = True
        written[key] = value


def _nested(current: Any, path: list[str], value: Any, kept_levels: int) -> Any:
    """Tables that hold `value` at `path`. The first `kept_levels` keep the rest of `current`."""
    if not path:
        return value
    enforce("nesting", len(path), "the depth of a key")
    table: dict[str, Any] = {}
    if kept_levels > 0 and isinstance(current, Mapping):
        table = dict(current)
    elif kept_levels > 0 and isinstance(current, str):  # the short way to name a column
        table = {"column": current}
    name, *rest = path
    table[name] = _nested(table.get(name), rest, value, kept_levels - 1)
    return {name: item for name, item in table.items() if item is not None}


def _unknown(key: str) -> InputError:
    return InputError(f"unknown key {key!r}. {_hint(key)}")


def _hint(key: str) -> str:
    """A sentence that points from an unknown key to those that may have been meant."""
    section, _, name = key.rpartition(".")
    elsewhere = [known for known in KEYS if known.endswith(f".{name}")]
    if elsewhere:
        if section and (match := nearest(key, elsewhere)):
            elsewhere = [match]
        return f"Did you mean {' or '.join(map(repr, elsewhere))}?"
    siblings = [known.split(".")[1] for known in KEYS if known.startswith(f"{section}.")]
    if match := nearest(name, siblings):
        return f"Did you mean '{section}.{match}'?"
    if siblings:
        return f"[{section}] has: {', '.join(siblings)}."
    if match := nearest(key, [*SECTIONS, *KEYS]):
        return f"Did you mean {match!r}?"
    return suggestion(key, SECTIONS)
