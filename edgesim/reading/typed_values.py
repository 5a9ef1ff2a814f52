"""Values as they are typed on a command line, or as the options of a policy or plug-in."""

import tomllib
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce


def split_assignment(text: str, option: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"{option} takes KEY=VALUE, not {text!r}")
    return key.strip(), value.strip()


def typed_value(text: str) -> Any:
    """A TOML value in which quotation marks are optional, since shells remove them."""
    enforce("nesting", _split(text)[1], "the nesting of a value")
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except ValueError:
        pass
    if text[:1] + text[-1:] == "[]":
        return typed_values(text[1:-1])
    if text[:1] + text[-1:] == "{}":
        pairs = [split_assignment(part, "a table") for part in _split(text[1:-1])[0]]
        return {key: typed_value(value) for key, value in pairs}
    return text


def typed_values(text: str) -> list[Any]:
    return [typed_value(part) for part in _split(text)[0]]


def split_outside_brackets(text: str, separators: str) -> list[str]:
    return _split(text, separators)[0]


def _split(text: str, separators: str = ",") -> tuple[list[str], int]:
    """The parts between separators outside brackets and quotes, and the deepest nesting."""
    parts, depth, deepest, quoted = [""], 0, 0, False
    for character in text:
        quoted ^= character == '"'
        if not quoted:
            depth += (character in "[{") - (character in "]}")
        deepest = max(deepest, depth)
        if character in separators and depth == 0 and not quoted:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts], deepest
