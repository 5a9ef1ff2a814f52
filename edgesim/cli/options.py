"""Options that several commands share."""

import sys
from contextlib import AbstractContextManager, redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from edgesim.reading.typed_values import split_assignment, typed_value

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A shipped scenario's name, or a TOML file.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. Repeatable."),
]
TasksOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A task table, instead of drawn tasks.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Write results, tables and plots here.")
]


def overrides(assignments: list[str] | None) -> dict[str, Any]:
    pairs = [split_assignment(text, "--set") for text in assignments or ()]
    return {key: typed_value(value) for key, value in pairs}


def stdout_for_results() -> AbstractContextManager[Any]:
    """What policies and plug-ins print goes to standard error, so that --json stays JSON."""
    return redirect_stdout(sys.stderr)
