"""A digest of what a policy does, that is the same in the next Python process."""

import hashlib
import inspect
import sys
import types
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from edgesim.policy.registry import PolicySpec, SourceFile


def fingerprint(spec: PolicySpec) -> str:
    """Covers a file's text, or a callable's code with the values and functions that it names."""
    target = spec.target
    subject = (target.text, target.attribute) if isinstance(target, SourceFile) else target
    home = getattr(getattr(target, "func", target), "__module__", "")
    parts = _parts((subject, dict(spec.options)), {home, "__main__"}, {})
    return hashlib.sha256("\0".join(parts).encode(errors="replace")).hexdigest()


def _parts(value: Any, modules: set[str], seen: dict[int, Any]) -> Iterator[str]:
    if isinstance(value, str | bytes | int | float | complex | np.generic | None):
        yield repr(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_parts(item, modules, {})) for item in value)
    elif id(value) not in seen:
        seen[id(value)] = value
        yield getattr(value, "__qualname__", type(value).__qualname__)
        for child in _children(value, modules):
            yield from _parts(child, modules, seen)


def _children(value: Any, modules: set[str]) -> list[Any]:
    if isinstance(value, Mapping):
        return [part for item in value.items() for part in item]
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.ModuleType):
        return [value.__name__]
    if isinstance(value, types.FunctionType | type):
        return _definition(value) if value.__module__ in modules else [value.__module__]
    return [type(value), getattr(value, "__dict__", None), repr(value) if _is_path(value) else None]


def _is_path(value: object) -> bool:
    return hasattr(value, "__fspath__")


def _definition(value: types.FunctionType | type) -> list[Any]:
    if isinstance(value, type):
        members = {name: item for name, item in vars(value).items() if not name.startswith("_")}
        methods = [item for item in vars(value).values() if inspect.isfunction(item)]
        return [value.__bases__, members, methods]
    named = {name: value.__globals__.get(name) for name in _names(value.__code__)}
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return [
        sys.version_info[:2],
        value.__code__,
        value.__defaults__,
        value.__kwdefaults__,
        cells,
        named,
    ]


def _names(code: types.CodeType) -> list[str]:
    inner = [item for item in code.co_consts if isinstance(item, types.CodeType)]
    return [*code.co_names, *(name for item in inner for name in _names(item))]
