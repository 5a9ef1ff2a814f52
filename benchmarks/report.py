"""The report of a large run. Usage: python benchmarks/report.py"""

import tempfile
from functools import partial
from pathlib import Path

from timing import field, main, report, timed

import edgesim


def large_run() -> None:
    scenario = field(1000, 100_000)
    with tempfile.TemporaryDirectory() as folder:
        edgesim.simulate(scenario, "cloud-only").save(folder)
        works = (
            partial(edgesim.write_report, folder),
            partial(edgesim.simulate, scenario, "cloud-only"),
        )
        writing, running = timed(*works, repeats=3)
        report("the report of 100,000 tasks / their `cloud-only` run", writing, running, "≤ 1")
        size = Path(folder, "report.html").stat().st_size / 1e6
        report("that report's size / 15 MB", size, 15, "< 1", "MB")


if __name__ == "__main__":
    main(large_run)
