"""A run's result folder."""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path

from edgesim.basics.errors import InputError
from edgesim.run.writing import staged, write_errors

_PICTURES = ("timeline", "cdf", "backlog", "map", "graph", "batteries")
_OPTIONAL_FILES = (
    "users.csv",
    "tasks.csv",
    "spans.csv",
    "backlog.csv",
    "kinds.csv",
    "caps.csv",
    "positions.csv",
    "handovers.csv",
    "graphs.csv",
    "batteries.csv",
    "choices.csv",
    "report.html",
    *(f"{name}.png" for name in _PICTURES),
    *(f"{name}.pdf" for name in _PICTURES),
)


def check_run_folder(folder: Path) -> None:
    """Refuse a folder in which a run would replace anything but an earlier run.

    A tasks.csv there may be the input of the user.
    """
    with write_errors(folder):
        if not (folder / "result.json").exists():
            for name in (*_OPTIONAL_FILES, "experiment.json"):
                if (folder / name).exists():
                    raise InputError(
                        f"{folder} has {name} but no earlier run. Pick another folder."
                    )


@contextmanager
def run_folder(folder: Path, inputs: Container[str | None]) -> Iterator[tuple[Path, list[str]]]:
    """Yields a scratch folder to write in, and a list that gets the names of what was saved."""
    check_run_folder(folder)
    for name in _OPTIONAL_FILES:
        if str((folder / name).resolve()) in inputs:
            raise InputError(
                f"{folder} holds the table that was read, {name}. Pick another folder."
            )
    names: list[str] = []
    with staged(folder) as scratch:
        yield scratch, names
        names += sorted(file.name for file in scratch.iterdir())
    with write_errors(folder):
        for name in set(_OPTIONAL_FILES) - set(names):  # they would pass for this run's
            (folder / name).unlink(missing_ok=True)
