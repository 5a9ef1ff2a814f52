"""Imports run one way, and what is public says what it is for."""

import ast
import graphlib
import importlib
import inspect

import pytest
from helpers import ROOT

LAYERS = (
    *("basics", "model", "reading", "plugins", "scenario", "world", "engine", "optimize"),
    *("policy", "run", "experiments", "plot", "report", "gym", "cli", "__main__"),
)
PUBLIC = ("edgesim", "edgesim.optimize", "edgesim.plot", "edgesim.gym")


def module_name(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in (ROOT / "edgesim").rglob("*.py")}


def imports(path):
    """Wherever they stand: in a function, or for type checkers only."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((alias.name, None) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from ((node.module, alias.name) for alias in node.names)


def imported_modules(path):
    names = (f"{m}.{name}" if f"{m}.{name}" in MODULES else m for m, name in imports(path))
    return {name for name in names if name in MODULES}


def test_a_layer_knows_nothing_of_those_after_it():
    def place(module):
        return LAYERS.index(module.split(".")[1]) if "." in module else len(LAYERS)

    pairs = [(name, used) for name, path in MODULES.items() for used in imported_modules(path)]
    assert len(pairs) > 300
    assert [(name, used) for name, used in pairs if place(used) > place(name)] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: imported_modules(path) for name, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_the_engine_knows_no_scenario():
    used = [imported_modules(path) for name, path in MODULES.items() if ".engine." in name]
    assert not [name for name in set().union(*used) if name.startswith("edgesim.scenario")]


@pytest.mark.parametrize("path", sorted((ROOT / "policies").glob("*.py")), ids=lambda p: p.stem)
def test_policies_use_only_public_names(path):
    for module, name in imports(path):
        if module.startswith("edgesim"):
            assert module in PUBLIC
            assert name in importlib.import_module(module).__all__


@pytest.mark.parametrize("module", PUBLIC)
def test_public_classes_and_functions_are_described(module):
    package = importlib.import_module(module)
    for name in package.__all__:
        value = getattr(package, name)
        if inspect.isclass(value) or inspect.isfunction(value):
            assert value.__doc__
            assert not value.__doc__.startswith(f"{name}("), "a generated docstring"
