"""Digests of what a policy or plug-in is made of, that are the same in the next Python process.

They follow a callable into the user's own modules, and into the values that it holds or names. What
they cannot see is left to `reuse.py`.
"""

import dataclasses
import dis
import hashlib
import importlib.util
import inspect
import sys
import types
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from edgesim.model.plugin import Plugin
from edgesim.plugins.code import Code
from edgesim.plugins.copying import is_a
from edgesim.plugins.origins import is_users_file, is_users_module
from edgesim.plugins.source_file import SourceFile
from edgesim.policy.registry import PolicySpec

_PLAIN = str | int | float | complex | np.generic | None
_VALUES = "the values that it holds or names, such as weights"


class Fingerprint:
    def __init__(self, spec: PolicySpec | Code) -> None:
        self._digests: dict[str, Any] = defaultdict(hashlib.sha256)
        self._seen: dict[int, Any] = {}
        self.modules: set[str] = set()
        """The user's modules that it reaches."""
        target = spec.target
        self._home = getattr(getattr(target, "func", target), "__module__", None)
        if isinstance(target, SourceFile):
            self._add("its file", target.text, target.attribute)
            for name, source in target.siblings.items():
                self._add(f"the module {name}", source.text)
        elif str(self._home).startswith("edgesim_policies."):  # releases keep its numbers
            self._home = None
        self._walk([dict(spec.options), None if isinstance(target, SourceFile) else target])
        self.parts = {name: digest.hexdigest() for name, digest in self._digests.items()}
        """By a name that a message can use."""

    def _add(self, part: str, *texts: object) -> None:
        for text in texts:
            data = text if isinstance(text, bytes) else repr(text).encode(errors="replace")
            self._digests[part].update(b"%d:" % len(data))
            self._digests[part].update(data)

    def _walk(self, stack: list[Any]) -> None:
        while stack:
            value = stack.pop()
            if isinstance(value, _PLAIN | bytes):
                self._add(_VALUES, value)
            elif id(value) not in self._seen:
                self._seen[id(value)] = value
                self._add(_VALUES, type(value).__qualname__)
                stack += self._children(value)

    def _children(self, value: Any) -> list[Any]:
        if isinstance(value, types.ModuleType):
            names = vars(value) if self._is_own(value.__name__) else {}
            return [value.__name__, {n: v for n, v in names.items() if not n.startswith("__")}]
        if isinstance(value, types.FunctionType | type):
            if self._is_own(value.__module__):
                return (
                    self._of_class(value) if isinstance(value, type) else self._of_function(value)
                )
            return [value.__qualname__, getattr(value, "__wrapped__", None), _cells(value)]
        if isinstance(value, np.ndarray):
            return [value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()]
        if "torch" in sys.modules and (weights := self._of_torch(value)) is not None:
            return weights
        if isinstance(value, set | frozenset):
            plain = sorted(repr(item) for item in value if isinstance(item, _PLAIN | tuple))
            return [len(value), *plain]
        if type(value) in (dict, list, tuple, types.MappingProxyType):
            return [*value, *value.values()] if isinstance(value, Mapping) else list(value)
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod | property):
            return [getattr(value, "__func__", None) or getattr(value, "fget", None)]
        if isinstance(value, partial):
            return [value.func, value.args, value.keywords]
        if is_a(value, "gymnasium.Space"):  # without the state of its sampler
            return [repr(value)]
        if is_a(value, "scipy.rv_frozen"):
            return [value.dist, value.args, value.kwds]
        if is_a(value, "scipy.rv_generic"):  # without its sampler, which is NumPy's global one
            members = vars(value).items()
            return [type(value), {n: v for n, v in members if isinstance(v, _PLAIN | np.ndarray)}]
        if type(value).__module__.startswith("edgesim.") and dataclasses.is_dataclass(value):
            return [getattr(value, field.name) for field in dataclasses.fields(value)]  # no caches
        return [type(value), _state(value)]

    def _is_own(self, module: str | None) -> bool:
        if module and is_users_module(module):
            self.modules.add(module)
            return True
        return module == self._home or module not in sys.modules

    def _of_torch(self, value: Any) -> list[Any] | None:
        """Weights and settings, without what the latest step of training or acting left behind."""
        if is_a(value, "torch.Tensor"):
            numbers = value.detach().cpu().to_dense()
            return [(numbers.double() if numbers.is_floating_point() else numbers).numpy()]
        members = dict(getattr(value, "__dict__", {}))
        if is_a(value, "torch.Module"):
            plain = {n: v for n, v in members.items() if isinstance(v, _PLAIN) and n != "training"}
            return [type(value), plain, value._parameters, value._buffers, value._modules]
        models = [member for member in members.values() if is_a(member, "torch.Module")]
        is_foreign = not self._is_own(type(value).__module__)
        return models if models and is_foreign and "edgesim" not in type(value).__module__ else None

    def _of_class(self, kind: type) -> list[Any]:
        members = {
            name: member
            for name, member in vars(kind).items()
            if not name.startswith(("__", "_abc_")) or inspect.isfunction(member)
        }
        return [kind.__qualname__, kind.__bases__, members]

    def _of_function(self, function: types.FunctionType) -> list[Any]:
        is_home = function.__module__ in (self._home, "__main__")
        part, named = "its code" if is_home else f"the module {function.__module__}", {}
        for code in _codes(function.__code__):
            constants = [c for c in code.co_consts if not isinstance(c, types.CodeType)]
            ordered = [sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in constants]
            self._add(part, code.co_code, code.co_names, ordered)
            for step in dis.get_instructions(code):
                if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                    named[step.argval] = function.__globals__.get(step.argval)
                elif step.opname == "IMPORT_NAME" and (text := _module_text(step.argval)):
                    self._add(f"the module {step.argval}", text)
        return [function.__defaults__, function.__kwdefaults__, _cells(function), named]


def plugin_fingerprint(plugin: Plugin) -> Fingerprint:
    """The fingerprint of a plug-in's file or callable, with its options."""
    if isinstance(plugin.make, Code):
        return Fingerprint(plugin.make)
    return Fingerprint(Code(plugin.make))


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _cells(function: Any) -> list[Any]:
    values = []
    for cell in getattr(function, "__closure__", None) or ():
        with suppress(ValueError):  # a variable that has no value yet
            values.append(cell.cell_contents)
    return values


def _state(value: Any) -> Any:
    """What pickle would save. That also reaches slots, and state that is kept in C."""
    if inner := inspect.getattr_static(value, "__wrapped__", None):
        return inner
    try:
        reduced = value.__reduce_ex__(4)
    except Exception:
        return None  # a lock, a file or a connection
    if isinstance(reduced, str):
        return reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced[1:]]


def _module_text(name: str) -> bytes | None:
    """Of one of the user's modules, which a function imports only when it runs."""
    with suppress(ImportError, ValueError, OSError, AttributeError):
        spec = importlib.util.find_spec(name.partition(".")[0])
        if spec and spec.has_location and is_users_file(str(spec.origin)):
            return Path(str(spec.origin)).read_bytes()
    return None
