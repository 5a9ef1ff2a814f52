"""The two ways to a report: from a run, and from a folder."""

import os
from pathlib import Path

from edgesim.basics.errors import InputError
from edgesim.experiments.folder import MANIFEST
from edgesim.report.experiment_page import experiment_page
from edgesim.report.page import Report
from edgesim.report.run_data import RunData
from edgesim.report.run_page import run_page
from edgesim.run.result import Run


def run_report(run: Run) -> Report:
    return run_page(RunData.of(run))


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Write report.html into the folder of a saved run or experiment, and return its path."""
    path = Path(folder)
    if not ((path / MANIFEST).is_file() or (path / "result.json").is_file()):
        inner = sorted(
            str(file.parent)
            for name in (MANIFEST, "result.json")
            for file in path.glob(f"*/{name}")
        )
        hint = f"Did you mean {inner[0]}?" if inner else "Save one there with --out."
        raise InputError(f"{path}: holds no saved run or experiment. {hint}")
    try:
        report = (
            experiment_page(path)
            if (path / MANIFEST).is_file()
            else run_page(RunData.saved_in(path))
        )
    except (KeyError, TypeError) as error:
        raise InputError(f"{path}: its files are not as edgesim saved them ({error!r})") from error
    return report.save(path / "report.html")
