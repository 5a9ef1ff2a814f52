"""Values as they are typed on a command line, or as the options of a policy or plug-in."""

import tomllib
from collections.abc import Iterator
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce


def split_assignment(text: str, option: str) -> tuple[str, str]:
    """The two sides of KEY=VALUE. `option` says where it was typed."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} takes KEY=VALUE, not {text!r}")
    return key.strip(), value.strip()


def typed_value(text: str) -> Any:
    """A TOML value in which quotation marks are optional, since shells remove them."""
    deepest = max((depth for _, depth in _unquoted(text)), default=0)
    enforce("nesting", deepest, "the nesting of a value")
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        pass
    if text.startswith("[") and text.endswith("]"):
        return typed_values(text[1:-1])
    if text.startswith("{") and text.endswith("}"):
        parts = split_outside_brackets(text[1:-1], ",")
        pairs = [split_assignment(part, "a table") for part in parts]
        return {key: typed_value(value) for key, value in pairs}
    return text


def typed_values(text: str) -> list[Any]:
    """The values of a list with commas."""
    return [typed_value(part) for part in split_outside_brackets(text, ",")]


def split_outside_brackets(text: str, separators: str) -> list[str]:
    """The parts between those separators that are in neither brackets nor quotes."""
    parts = []
    start = 0
    for position, depth in _unquoted(text):
        if depth == 0 and text[position] in separators:
            parts.append(text[start:position].strip())
            start = position + 1
    parts.append(text[start:].strip())
    return parts


def _unquoted(text: str) -> Iterator[tuple[int, int]]:
    """The position of each character outside quotes, and the brackets that are open after it."""
    depth = 0
    is_quoted = False
    for position, character in enumerate(text):
        if character == '"':
            is_quoted = not is_quoted
        if is_quoted:
            continue
        if character in "[{":
            depth += 1
        elif character in "]}":
            depth -= 1
        yield position, depth
