"""A run's result folder."""

import os
from pathlib import Path

from edgesim import plot
from edgesim.errors import InputError
from edgesim.plot.style import save_figure
from edgesim.run.result import Run
from edgesim.writing import staged, write_csv, write_errors

_OPTIONAL_FILES = (
    *("users.csv", "tasks.csv", "spans.csv", "backlog.csv", "timeline.png", "backlog.png"),
)


def check_run_folder(folder: Path) -> None:
    """A run replaces an earlier run, and nothing else: tasks.csv may be the user's input."""
    with write_errors(folder):
        if not (folder / "result.json").exists():
            for name in (*_OPTIONAL_FILES, "experiment.json"):
                if (folder / name).exists():
                    raise InputError(
                        f"{folder} has {name} but no earlier run. Pick another folder."
                    )


def save_run(run: Run, destination: str | os.PathLike[str]) -> list[str]:
    folder = Path(destination)
    check_run_folder(folder)
    if run.scenario.settings.tasks.file == str((folder / "tasks.csv").resolve()):
        raise InputError(f"{folder} holds the task table that was read. Pick another folder.")
    with staged(folder) as scratch:
        (scratch / "result.json").write_text(run.to_json() + "\n", encoding="utf-8")
        if run.scenario.keeps_records:
            for name in ("users", "tasks", "spans"):
                write_csv(getattr(run, name), scratch / f"{name}.csv")
            save_figure(plot.timeline(run), scratch / "timeline.png")
        if run.scenario.horizon:
            write_csv(run.backlog, scratch / "backlog.csv")
            save_figure(plot.backlog(run), scratch / "backlog.png")
        names = sorted(file.name for file in scratch.iterdir())
    with write_errors(folder):
        for name in set(_OPTIONAL_FILES) - set(names):  # they would pass for this run's
            (folder / name).unlink(missing_ok=True)
    return names
