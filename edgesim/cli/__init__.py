"""The `edgesim` command."""

import codecs
import gc
import io
import sys
import warnings
from typing import Annotated, Any

from edgesim.basics.collector import no_collections, rare_collections
from edgesim.basics.errors import EdgesimError, EdgesimWarning, InputError
from edgesim.basics.version import VERSION

with no_collections():
    import typer

    from edgesim.cli import experiments, listings, run, table

_ASCII = {"≤": "<=", "≥": ">=", "±": "+/-", "−": "-", "×": "x", "…": "...", "─": "-"}

app = typer.Typer(
    help="Simulate task offloading among devices, an edge server and the cloud.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_EXPERIMENTS = (experiments.compare, experiments.sweep, experiments.bounds, experiments.reproduce)
for command in (
    run.run,
    *_EXPERIMENTS,
    run.report,
    table.table,
    listings.policies,
    listings.scenarios,
):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _options(version: Annotated[bool, typer.Option("--version")] = False) -> None:
    if version:
        print(f"edgesim {VERSION}")
        raise typer.Exit


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    """For a console whose code page lacks a sign."""
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_ASCII.get(sign, ascii(sign)[1:-1]) for sign in signs), error.end


def main(arguments: list[str] | None = None) -> None:
    """Exit with 2 on bad input, 1 if a policy, a solver or a run failed, and 130 on Ctrl-C."""
    if arguments is None:
        gc.freeze()  # the process is ours, and its modules need no scan, now or at its exit
    codecs.register_error("edgesim.ascii", _in_ascii)
    for output in (sys.stdout, sys.stderr):
        if isinstance(output, io.TextIOWrapper):
            output.reconfigure(errors="edgesim.ascii")
    shown: set[str] = set()

    def show_once(message: Warning | str, *details: Any, **more: Any) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(), rare_collections():
        warnings.simplefilter("always", EdgesimWarning)
        warnings.showwarning = show_once
        try:
            app(arguments, prog_name="edgesim")
        except EdgesimError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
