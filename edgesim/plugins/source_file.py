"""The file of a policy or plug-in, with the text of the files beside it that it imports.

They travel together to other processes, and each run executes them anew. They are imported through
a table of their own, so that two folders can both have a `settings.py`.
"""

import ast
import builtins
import importlib.util
import linecache
import os
import sys
import types
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from edgesim.basics.errors import choose
from edgesim.plugins.origins import is_users_file
from edgesim.plugins.scipy_distributions import is_scipy_distribution
from edgesim.reading.text import decode, read_bytes

_MARK = "__edgesim_sibling__"


class Source(NamedTuple):
    path: str
    text: str
    is_package: bool = False


@dataclass(frozen=True)
class SourceFile:
    path: str
    text: str
    attribute: str
    siblings: Mapping[str, Source] = field(default_factory=dict)
    """By the name that imports them."""
    process: int = field(default_factory=os.getpid, compare=False)
    module: str = "edgesim_user_policy"
    """The name that it runs under. Pickle finds the classes of a policy's checkpoint by it."""

    @classmethod
    def read(cls, path: Path, attribute: str) -> "SourceFile":
        text, siblings = decode(read_bytes(path), path), dict[str, Source]()
        wanted = list(imported_names(text, ""))
        while wanted:
            if (name := wanted.pop()) not in siblings and (found := _sibling(path.parent, name)):
                siblings[name] = found
                wanted += imported_names(found.text, _package_of(name, found))
        return cls(str(path), text, attribute, dict(sorted(siblings.items())))

    def load(self) -> Any:
        module = _Importer(self).run(self.module, Source(self.path, self.text))
        names = [
            name
            for name, value in vars(module).items()
            if callable(value) or is_scipy_distribution(value)
        ]
        return getattr(module, choose(f"function in {self.path}:", self.attribute, names))


def _package_of(name: str, source: Source) -> str:
    return name if source.is_package else name.rpartition(".")[0]


def _absolute(name: str, package: str, level: int) -> str:
    base = package.split(".")[: package.count(".") + 2 - level] if level and package else []
    return ".".join(filter(None, [*base, name]))


def _with_parents(name: str) -> list[str]:
    parts = name.split(".")
    return [".".join(parts[: count + 1]) for count in range(len(parts))] if name else []


def imported_names(text: str, package: str) -> Iterator[str]:
    """All that the text may import, also inside functions."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError):
        return  # running it gives the message
    for node in nodes:
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _with_parents(alias.name)
        elif isinstance(node, ast.ImportFrom):
            base = _absolute(node.module or "", package, node.level)
            for alias in node.names:
                yield from _with_parents(f"{base}.{alias.name}".lstrip("."))


def _sibling(folder: Path, name: str) -> Source | None:
    stem = folder.joinpath(*name.split("."))
    for path, is_package in ((stem / "__init__.py", True), (Path(f"{stem}.py"), False)):
        if path.is_file() and not _is_installed(name):
            return Source(str(path), decode(read_bytes(path), path), is_package)
    return Source(str(stem), "", True) if stem.is_dir() and not _is_installed(name) else None


def _is_installed(name: str) -> bool:
    top = name.partition(".")[0]
    if top in sys.stdlib_module_names or top.startswith("edgesim"):
        return True
    if hasattr(sys.modules.get(top), _MARK):
        return False
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return False
    place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
    return bool(place) and not is_users_file(str(place))


class _Importer:
    def __init__(self, file: SourceFile) -> None:
        self._file, self._modules = file, dict[str, types.ModuleType]()

    def run(self, name: str, source: Source) -> types.ModuleType:
        module = self._modules[name] = types.ModuleType(name)
        module.__file__, module.__package__ = source.path, _package_of(name, source)
        vars(module)[_MARK] = True
        if self._file.siblings:
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        if name not in sys.modules or hasattr(sys.modules[name], _MARK):
            sys.modules[name] = module  # dataclasses and pickle look their module up
        lines = source.text.splitlines(True)
        linecache.cache[source.path] = (len(source.text), None, lines, source.path)
        exec(compile(source.text, source.path, "exec", dont_inherit=True), vars(module))
        return module

    def _module(self, name: str) -> types.ModuleType:
        if name not in self._modules:
            source, theirs = self._file.siblings[name], sys.modules.get(name)
            if theirs and self._file.process == os.getpid() and _was_made_from(theirs, source):
                self._modules[name] = theirs  # the user's program has it, and may have set it up
                return theirs
            parent, _, child = name.rpartition(".")
            module = self.run(name, source)
            if parent:
                setattr(self._modules[parent], child, module)
        return self._modules[name]

    def _import(
        self,
        name: str,
        scope: Any = None,
        _: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> Any:
        siblings = self._file.siblings
        full = _absolute(name, (scope or {}).get("__package__") or "", level)
        if not full and fromlist and set(fromlist) <= siblings.keys():
            return types.SimpleNamespace(**{child: self._module(child) for child in fromlist})
        if full not in siblings:
            return builtins.__import__(name, scope, None, fromlist, level)
        modules = list(map(self._module, _with_parents(full)))
        for child in fromlist or ():
            if f"{full}.{child}" in siblings:
                self._module(f"{full}.{child}")
        return modules[-1 if fromlist else 0]


def _was_made_from(module: types.ModuleType, source: Source) -> bool:
    path = getattr(module, "__file__", None)
    is_same = path and Path(path).resolve() == Path(source.path).resolve()
    return bool(is_same) and not hasattr(module, _MARK)
