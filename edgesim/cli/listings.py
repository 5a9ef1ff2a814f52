"""`edgesim policies` and `edgesim scenarios`."""

import inspect
from typing import Annotated

import typer

from edgesim.basics.errors import EdgesimError, choose
from edgesim.cli.terminal import print_table
from edgesim.policy.registry import policy_spec, registered_policies
from edgesim.scenario.catalog import description, shipped_scenarios


def policies() -> None:
    """List the installed policies and their options."""
    print_table(("policy", "what it does", "options"), map(_policy_row, registered_policies()), 3)
    print("\nOptions follow the name: mumto:solver=cvxpy. Your own policy: file.py:function.")
    print("Any policy also takes order=listed, shortest, johnson or random.")


def _policy_row(name: str) -> tuple[str, str, str]:
    try:
        policy = policy_spec(name).target
    except EdgesimError as error:
        return name, f"cannot be loaded: {str(error).splitlines()[-1]}", ""
    assert callable(policy)
    parameters = inspect.signature(policy).parameters.values()
    options = [f"{p.name}={p.default}" for p in parameters if p.default is not p.empty]
    return name, (inspect.getdoc(policy) or "").partition("\n")[0], " ".join(options)


def scenarios(
    name: Annotated[str | None, typer.Argument(help="Print this one, to save and edit.")] = None,
) -> None:
    """List the shipped scenarios, or print one."""
    shipped = shipped_scenarios()
    if name is None:
        rows = [(known, description(path)) for known, path in shipped.items()]
        print_table(("scenario", "what it is"), rows, left=2)
        print("\nTo start your own: edgesim scenarios paper-cap > mine.toml")
    else:
        # As bytes: TOML is UTF-8, whatever the console's code page is.
        typer.echo(shipped[choose("scenario", name, shipped)].read_bytes(), nl=False)
