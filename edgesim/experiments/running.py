"""Doing a study: resume, run what is missing, report trouble and write the folder."""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path

from edgesim.basics.errors import choose, warn
from edgesim.basics.illustration import illustrate
from edgesim.basics.progress import progress_bar
from edgesim.experiments import folder as store
from edgesim.experiments import growth, reuse
from edgesim.experiments.cautions import cautions
from edgesim.experiments.executors import Records, executor
from edgesim.experiments.precision import Precision
from edgesim.experiments.results import TIMINGS, Results, tabulate
from edgesim.experiments.statistics import leading_measures, measure_names, summarize
from edgesim.experiments.study import RunKey, Study
from edgesim.experiments.worker import Record
from edgesim.run.writing import staged, write_csv, write_errors

Folder = str | os.PathLike[str] | None


def run_study(
    study: Study,
    jobs: int = 1,
    scheduler: str | None = None,
    out: Folder = None,
    baseline: str | None = None,
    pictures: bool = True,
    verify: bool = True,
    precision: Precision | None = None,
) -> Results:
    """The results of a study, for which only the runs that `out` lacks are done."""
    if baseline is not None:
        choose("baseline", baseline, study.policies)
    folder = None
    saved: dict[RunKey, Record] = {}
    if out is not None:
        folder = Path(out)
        study = growth.numbered(folder, study)
        saved = _finished_runs(folder, study)
        reuse.check_versions(folder, saved, set(study.run_keys()) - saved.keys())

    with _watched(folder, study, saved, verify), executor(study, jobs, scheduler) as run:
        checked = None
        if folder is not None and verify:
            checked = reuse.check_rows(folder, study, saved, run)
        runs = _Runs(folder, saved, run)
        if precision is None:
            _say_reused(folder, study, saved, checked)
        runs.check_measure(study)
        results = runs.results(study)
        if precision is not None:
            study, results = _refined(study, results, runs, precision)
            _say_reused(folder, study, saved, checked)

    if folder is not None:
        _write(folder, study, results, baseline, pictures)
        _say_kept(folder, study, saved)
    for message in cautions(study, {key: runs.records[key] for key in study.run_keys()}, results):
        warn(message)
    return results


class _Runs:
    """The records at hand, to which those that a study lacks are added."""

    def __init__(
        self,
        folder: Path | None,
        saved: Mapping[RunKey, Record],
        run: Callable[[list[RunKey]], Records],
    ) -> None:
        self.records = dict(saved)
        self._folder = folder
        self._run = run

    def results(self, study: Study) -> Results:
        """The study's tables, once its missing runs are done."""
        self._complete(study, study.run_keys())
        return self._tables(study)

    def check_measure(self, study: Study) -> None:
        """Refuse an unknown measure after one seed, since only runs show which there are."""
        if study.measure is None:
            return
        first_seed = study.with_runs(1)
        self._complete(study, first_seed.run_keys())
        runs = self._tables(first_seed).runs
        if runs["error"].isna().all():
            choose("measure", study.measure, measure_names(runs))

    def _tables(self, study: Study) -> Results:
        numbers = [point.number for point in study.points]
        return tabulate(store.describe(study) | {"point_numbers": numbers}, self.records)

    def _complete(self, study: Study, keys: list[RunKey]) -> None:
        folder = self._folder
        missing = [key for key in keys if key not in self.records]
        if not missing:
            return
        label = "running"
        if folder is not None:
            label = folder.name
            reuse.check_versions(folder, self.records, missing)
            growth.note_study(folder, study)
            _discard_report(folder)
        total = len(study.run_keys())
        done = sum(key in self.records for key in study.run_keys())
        try:
            with (
                closing(self._run(missing)) as finished,
                store.journal(folder) as save,
                progress_bar(label, total) as report,
            ):
                for record in finished:
                    save(record)
                    self.records[store.key_of(record)] = record
                    done += 1
                    report(done)
        except KeyboardInterrupt:
            if folder is not None:
                _say(f"{done} of {total} runs are saved. The same command does the rest.")
            raise


def _refined(
    study: Study, results: Results, runs: _Runs, precision: Precision
) -> tuple[Study, Results]:
    """The study and its results, with as many seeds as the precision takes."""
    measure = leading_measures(results.runs, results.measure)[0]
    while (count := precision.runs_wanted(results.runs, measure)) > len(study.seeds):
        study = study.with_runs(count)
        results = runs.results(study)
    if shortfall := precision.shortfall(results.runs, measure):
        warn(shortfall)
    else:
        _say(f"With {count} runs, every interval of {measure} is within {precision} of its mean.")
    return study, results


def _finished_runs(folder: Path, study: Study) -> dict[RunKey, Record]:
    """All runs that the folder has saved, whether the study asks for them or not."""
    # The first release's bounds lack that of a dynamic run.
    needs_response_bound = set()
    if study.extras.certify or study.extras.positions:
        needs_response_bound = {point.number for point in study.points if point.scenario.is_dynamic}
    finished = {}
    for key, record in store.read_journal(folder).items():
        if "values" not in record:
            continue
        is_bound = key.policy is None and key.point in needs_response_bound
        if not is_bound or "response_lower_bound" in record["values"]:
            finished[key] = record
    return finished


@contextmanager
def _watched(
    folder: Path | None, study: Study, saved: Mapping[RunKey, Record], verify: bool
) -> Iterator[None]:
    """Check policies and plug-ins against the folder, and keep its fingerprints up to date."""
    if folder is None:
        yield
        return
    is_checked = verify or not saved
    if is_checked:
        reuse.check_policies(folder, study, saved)
        reuse.check_plugins(folder, study, saved)
        new_points = {point.number for point in study.points} - {key.point for key in saved}
        reuse.note_plugins(folder, study, new_points)
    if new_policies := study.policies.keys() - {key.policy for key in saved}:
        reuse.note_policies(folder, study, new_policies)
    if not is_checked:
        yield
        return
    try:
        yield
    except KeyboardInterrupt:
        _note_code(folder, study)
        raise
    _note_code(folder, study)


def _note_code(folder: Path, study: Study) -> None:
    reuse.note_policies(folder, study)
    reuse.note_plugins(folder, study)


def _say(message: str) -> None:
    print(message, file=sys.stderr)


def _say_reused(
    folder: Path | None, study: Study, saved: Mapping[RunKey, Record], checked: int | None
) -> None:
    keys = [key for key in study.run_keys() if key.policy]
    reused = sum(key in saved for key in keys)
    if not reused:
        return
    how = "unchecked"
    if checked is not None:
        how = f"{checked} of them ran again, with the same numbers"
    _say(f"Reused {reused} of {len(keys)} runs from {folder}: {how}.")


def _say_kept(folder: Path, study: Study, saved: Mapping[RunKey, Record]) -> None:
    others = [key for key in saved.keys() - set(study.run_keys()) if key.policy]
    if others:
        _say(
            f"{folder} also keeps {len(others)} runs that were not asked for. "
            "Its tables show them when they are asked for again."
        )


def _discard_report(folder: Path) -> None:
    """Remove the page, which shows other runs than the folder's tables are about to."""
    with write_errors(folder):
        (folder / "report.html").unlink(missing_ok=True)


def _write(
    folder: Path, study: Study, results: Results, baseline: str | None, pictures: bool
) -> None:
    with staged(folder) as scratch:
        write_csv(results.runs, scratch / "runs.csv")
        summary = summarize(results.runs, baseline=baseline)
        is_timing = summary["metric"].isin(TIMINGS)
        write_csv(summary[~is_timing], scratch / "summary.csv")
        write_csv(summary[is_timing], scratch / "timing.csv")
        if study.extras.positions:
            write_csv(results.positions, scratch / "positions.csv")
            write_csv(results.distribution, scratch / "distribution.csv")
        if pictures:
            illustrate("experiment", scratch, study, results, baseline)
        names = sorted(file.name for file in scratch.iterdir())
    if growth.note_study(folder, study):
        _discard_report(folder)
    store.note_files(folder, names)
