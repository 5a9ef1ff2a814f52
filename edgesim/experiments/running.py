"""Doing a study: resume, run what is missing, report trouble and write the folder."""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from edgesim.basics.errors import choose, warn
from edgesim.basics.illustration import illustrate
from edgesim.basics.progress import progress_bar
from edgesim.experiments import folder as store
from edgesim.experiments import reuse
from edgesim.experiments.cautions import cautions
from edgesim.experiments.executors import executor
from edgesim.experiments.results import Results, tabulate
from edgesim.experiments.statistics import summarize
from edgesim.experiments.study import RunKey, Study
from edgesim.experiments.worker import Record
from edgesim.run.writing import staged, write_csv

Folder = str | os.PathLike[str] | None


def run_study(
    study: Study,
    jobs: int = 1,
    scheduler: str | None = None,
    out: Folder = None,
    baseline: str | None = None,
    pictures: bool = True,
    verify: bool = True,
) -> Results:
    if baseline is not None:
        choose("baseline", baseline, study.policies)
    folder = None if out is None else Path(out)
    settings, keys = store.describe(study), study.keys()
    records: dict[RunKey, Record] = {}
    if folder is not None:
        store.claim(folder, settings)
        records = store.read_journal(folder)
    saved = {key: records[key] for key in keys if _is_done(study, key, records.get(key, {}))}
    missing = [key for key in keys if key not in saved]
    if folder is not None:
        reuse.check_versions(folder, saved, missing)
    with _watched(folder, study, saved, verify), executor(study, jobs, scheduler) as run:
        if folder is not None and saved:
            checked = reuse.check_rows(folder, saved, run) if verify else 0
            rows, total = (sum(bool(key.policy) for key in own) for own in (saved, keys))
            how = f"{checked} of them ran again, with the same numbers" if verify else "unchecked"
            print(f"Reused {rows} of {total} runs from {folder}: {how}.", file=sys.stderr)
        with closing(run(missing)) as finished:
            records |= _collect(finished, folder, len(saved), len(keys))
    results = tabulate(settings, records)
    if folder is not None:
        _write(folder, study, results, baseline, pictures)
        if missing:
            (folder / "report.html").unlink(missing_ok=True)  # it shows the runs before these
    for message in cautions(study, {key: records[key] for key in keys}, results):
        warn(message)
    return results


def _is_done(study: Study, key: RunKey, record: Record) -> bool:
    """The first release's bounds lack that of a dynamic run."""
    extras, scenario = study.extras, study.points[key.point].scenario
    if key.policy is None and scenario.is_dynamic and (extras.certify or extras.positions):
        return "response_lower_bound" in record.get("values", ())
    return "values" in record


@contextmanager
def _watched(
    folder: Path | None, study: Study, saved: Mapping[RunKey, Record], verify: bool
) -> Iterator[None]:
    """Check policies and plug-ins against the folder, and keep its fingerprints up to date."""
    if folder is None or (saved and not verify):
        yield
        return
    reuse.check_policies(folder, study, saved)
    reuse.check_plugins(folder, study, saved)
    reuse.note_plugins(folder, study, set(range(len(study.points))) - {key.point for key in saved})
    if unsaved := study.policies.keys() - {key.policy for key in saved}:
        reuse.note_policies(folder, study, unsaved)
    try:
        yield
    except KeyboardInterrupt:
        _note_code(folder, study)
        raise
    _note_code(folder, study)


def _note_code(folder: Path, study: Study) -> None:
    reuse.note_policies(folder, study)
    reuse.note_plugins(folder, study)


def _collect(
    finished: Iterable[Record], folder: Path | None, done: int, total: int
) -> dict[RunKey, Record]:
    records = {}
    try:
        with (
            store.journal(folder) as save,
            progress_bar(folder.name if folder else "running", total) as report,
        ):
            for record in finished:
                save(record)
                records[store.key_of(record)] = record
                report(done := done + 1)
    except KeyboardInterrupt:
        if folder is not None:
            message = f"{done} of {total} runs are saved. The same command does the rest."
            print(message, file=sys.stderr)
        raise
    return records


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
