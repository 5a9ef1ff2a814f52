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
    """The text of one module."""

    path: str
    text: str
    is_package: bool = False


@dataclass(frozen=True)
class SourceFile:
    """A file as it was when it was read, and the name to take from it."""

    path: str
    text: str
    attribute: str
    siblings: Mapping[str, Source] = field(default_factory=dict)
    """The modules beside it that it imports, by the name that imports them."""
    process: int = field(default_factory=os.getpid, compare=False)
    module: str = "edgesim_user_policy"
    """The name that it runs under. Pickle finds the classes of a policy's checkpoint by it."""

    @classmethod
    def read(cls, path: Path, attribute: str) -> "SourceFile":
        """Read a file, and the siblings that it or any of them imports."""
        text = decode(read_bytes(path), path)
        siblings: dict[str, Source] = {}
        wanted = list(imported_names(text, ""))
        while wanted:
            name = wanted.pop()
            if name in siblings:
                continue
            if found := _sibling(path.parent, name):
                siblings[name] = found
                wanted += imported_names(found.text, _package_of(name, found))
        return cls(str(path), text, attribute, dict(sorted(siblings.items())))

    def load(self) -> Any:
        """Run the file, and give what it defines under the name."""
        module = _Importer(self).run(self.module, Source(self.path, self.text))
        names = [
            name
            for name, value in vars(module).items()
            if callable(value) or is_scipy_distribution(value)
        ]
        return getattr(module, choose(f"function in {self.path}:", self.attribute, names))


def _package_of(name: str, source: Source) -> str:
    if source.is_package:
        return name
    return name.rpartition(".")[0]


def _absolute(name: str, package: str, level: int) -> str:
    """The full name of a module that `package` imports with `level` leading dots."""
    base = []
    if level and package:
        parts = package.split(".")
        base = parts[: len(parts) + 1 - level]
    return ".".join(filter(None, [*base, name]))


def _with_parents(name: str) -> list[str]:
    """The modules that importing one runs: "a" and "a.b" for "a.b"."""
    if not name:
        return []
    parts = name.split(".")
    return [".".join(parts[: count + 1]) for count in range(len(parts))]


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
    """The user's module or package of that name in a folder, if there is one."""
    stem = folder.joinpath(*name.split("."))
    for path, is_package in ((stem / "__init__.py", True), (Path(f"{stem}.py"), False)):
        if path.is_file() and not _is_installed(name):
            return Source(str(path), decode(read_bytes(path), path), is_package)
    if stem.is_dir() and not _is_installed(name):
        return Source(str(stem), "", is_package=True)
    return None


def _is_installed(name: str) -> bool:
    """Whether a module is Python's, a library's or edgesim's, which every process has."""
    top = name.partition(".")[0]
    if top in sys.stdlib_module_names or top.startswith("edgesim"):
        return True
    if hasattr(sys.modules.get(top), _MARK):
        return False
    try:
        spec = importlib.util.find_spec(top)
    except (ImportError, ValueError):
        return False
    if spec is None:
        return False
    place = spec.origin or next(iter(spec.submodule_search_locations or ()), None)
    return bool(place) and not is_users_file(str(place))


class _Importer:
    """Runs a file and its siblings, each of them once."""

    def __init__(self, file: SourceFile) -> None:
        self._file = file
        self._modules: dict[str, types.ModuleType] = {}

    def run(self, name: str, source: Source) -> types.ModuleType:
        """Run a text as the module `name`."""
        module = types.ModuleType(name)
        module.__file__ = source.path
        module.__package__ = _package_of(name, source)
        self._modules[name] = module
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
        """A sibling, which is run when it is first asked for."""
        if name in self._modules:
            return self._modules[name]
        source = self._file.siblings[name]
        theirs = sys.modules.get(name)
        if theirs and self._file.process == os.getpid() and _was_made_from(theirs, source):
            self._modules[name] = theirs  # the user's program has it, and may have set it up
            return theirs
        module = self.run(name, source)
        parent, _, child = name.rpartition(".")
        if parent:
            setattr(self._modules[parent], child, module)
        return module

    def _import(
        self,
        name: str,
        scope: Any = None,
        _: Any = None,
        fromlist: Sequence[str] = (),
        level: int = 0,
    ) -> Any:
        """Stands in for `__import__`, and serves the siblings from their saved text."""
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
        if fromlist:
            return modules[-1]
        return modules[0]  # "import a.b" binds a


def _was_made_from(module: types.ModuleType, source: Source) -> bool:
    """Whether Python's own import made a module from that file."""
    path = getattr(module, "__file__", None)
    if not path or hasattr(module, _MARK):
        return False
    return Path(path).resolve() == Path(source.path).resolve()
