"""The values of [study], a section that holds defaults for the command line and changes no run."""

from collections.abc import Mapping
from typing import Any

from edgesim.basics.errors import InputError


def parse_policy(value: object, key: str) -> str:
    """A policy's name or file. It is looked up only when a command uses it."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'expected a policy, such as "online" or "mine.py:plan", not {value!r}')
    return value


def parse_policies(value: object, key: str) -> tuple[str, ...]:
    """A list of different policies."""
    if not isinstance(value, list | tuple):
        raise InputError(f'expected a list, such as ["online", "greedy"], not {value!r}')
    policies = tuple(parse_policy(item, key) for item in value)
    for policy in policies:
        if policies.count(policy) > 1:
            raise InputError(f"lists {policy!r} twice")
    return policies


def parse_measure(value: object, key: str) -> str:
    """The name of an entry in a run's summary."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'expected the name of one measure, such as "miss_rate", not {value!r}')
    return value.strip()


def parse_vary(value: object, key: str) -> dict[str, list[Any]]:
    """The values of each varied key, by its dotted name."""
    if not isinstance(value, Mapping):
        raise InputError(f'expected a table, such as {{ "users.count" = [10, 20] }}, not {value!r}')
    grid = {}
    for name, values in dotted_items(value):
        if name in grid:
            raise InputError(f"names {name} twice")
        if not isinstance(values, list | tuple) or not values:
            raise InputError(f"{name} needs a list of one or more values, not {values!r}")
        grid[name] = list(values)
    return grid


def dotted_items(table: Mapping[Any, Any], prefix: str = "") -> list[tuple[str, Any]]:
    """The entries of nested tables, each under its dotted name."""
    items = []
    for name, value in table.items():
        if isinstance(value, Mapping) and value:
            items += dotted_items(value, f"{prefix}{name}.")
        else:
            items.append((f"{prefix}{name}", value))
    return items
