"""Doing a study: resume, run what is missing, report trouble and write the folder."""

import os
import sys
from contextlib import closing
from pathlib import Path

from edgesim.errors import choose, warn
from edgesim.experiments import folder as store
from edgesim.experiments.cautions import cautions
from edgesim.experiments.executors import execute
from edgesim.experiments.results import Results, tabulate
from edgesim.experiments.statistics import summarize
from edgesim.experiments.study import RunKey, Study
from edgesim.experiments.worker import Record
from edgesim.illustration import illustrate
from edgesim.progress import progress_bar
from edgesim.writing import staged, write_csv

Folder = str | os.PathLike[str] | None


def run_study(
    study: Study,
    jobs: int = 1,
    scheduler: str | None = None,
    out: Folder = None,
    baseline: str | None = None,
    pictures: bool = True,
) -> Results:
    if baseline is not None:
        choose("baseline", baseline, study.policies)
    folder = None if out is None else Path(out)
    settings, keys = store.describe(study), study.keys()
    records: dict[RunKey, Record] = {}
    if folder is not None:
        manifest = store.claim(folder, settings)
        records = store.read_journal(folder)
    missing = [key for key in keys if "values" not in records.get(key, ())]
    if folder is not None and missing:
        store.require_same_versions(folder, manifest)
    done = len(keys) - len(missing)
    try:
        with (
            closing(execute(study, missing, jobs, scheduler)) as finished,
            store.journal(folder) as save,
            progress_bar(folder.name if folder else "running", len(keys)) as report,
        ):
            for record in finished:
                save(record)
                records[store.key_of(record)] = record
                report(done := done + 1)
    except KeyboardInterrupt:
        if folder is not None:
            message = f"{done} of {len(keys)} runs are saved. The same command does the rest."
            print(message, file=sys.stderr)
        raise
    results = tabulate(settings, records)
    if folder is not None:
        _write(folder, study, results, baseline, pictures)
    for message in cautions(study, {key: records[key] for key in keys}, results):
        warn(message)
    return results


def _write(
    folder: Path, study: Study, results: Results, baseline: str | None, pictures: bool
) -> None:
    with staged(folder) as scratch:
        write_csv(results.runs, scratch / "runs.csv")
        write_csv(summarize(results.runs, baseline=baseline), scratch / "summary.csv")
        if study.extras.positions:
            write_csv(results.positions, scratch / "positions.csv")
            write_csv(results.distribution, scratch / "distribution.csv")
        if pictures:
            illustrate("experiment", scratch, study, results, baseline)
