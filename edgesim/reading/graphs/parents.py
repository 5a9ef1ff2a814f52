"""A task's parents as the text of one cell: "a=2 MB; b=500 kB"."""

import ast
import json
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.model.task import Task
from edgesim.reading import units
from edgesim.reading.cells import NestedText
from edgesim.reading.text import unescape_formula


def parse_parents(cell: str, unit: Decimal) -> dict[str, float]:
    """A parent without a size sends 0 bits."""
    parents: dict[str, float] = {}
    for name, size in _pairs(cell):
        if (name := str(name).strip()) in parents:
            raise InputError(f"the parent {name!r} is named twice")
        parents[name] = 0.0 if size in (None, "") else units.parse_quantity(size, units.SIZE, unit)
        if not 0 <= parents[name] < math.inf:
            raise InputError(f"the size from {name!r} must be finite and 0 or more, not {size!r}")
    return parents


def has_bare_size(cell: str) -> bool:
    """Whether a valid cell gives an edge a size that is not 0 and has no unit."""
    for _, size in _pairs(cell):
        if size not in (None, ""):
            number, unit = units.split_quantity(size)
            if float(number) and not unit:
                return True
    return False


def _pairs(cell: str) -> list[tuple[Any, Any]]:
    given = cell.value if isinstance(cell, NestedText) else None
    if given is None and cell.startswith(("{", "[")):  # as pandas writes a dictionary or a list
        with suppress(ValueError, SyntaxError, RecursionError, TypeError):
            given = ast.literal_eval(cell)
    if isinstance(given, Mapping):
        return list(given.items())
    if isinstance(given, list | tuple):
        return [
            item if isinstance(item, tuple) and len(item) == 2 else (item, None) for item in given
        ]
    marks = r"[;|\n]" if "=" in cell else r"[;|\n,]"
    parts = re.split(marks + r"|,(?=[^=,;]*=)", unescape_formula(cell))
    pairs = [part.partition("=") for part in parts if part.strip() not in ("", "-")]
    return [(name, size.strip()) for name, _, size in pairs]


def parents_text(task: Task) -> str:
    if any(re.search(r"[;|,=\n]|^[{\[]", name) for name in task.parents):
        return json.dumps(dict(task.parents), ensure_ascii=False)
    return "; ".join(
        f"{name}={repr(bits).removesuffix('.0')}" for name, bits in task.parents.items()
    )
