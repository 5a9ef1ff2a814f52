"""Reading a large table. Usage: python benchmarks/reading.py [NAME ...]"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import pandas as pd
from timing import main, report, require, timed, write_table

import edgesim


def _peak_megabytes(path: Path) -> float:
    tracemalloc.start()
    edgesim.load(tasks=path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def table() -> None:
    with tempfile.TemporaryDirectory() as folder:
        large, small = write_table(folder, 300_000), write_table(folder, 30_000)
        read = edgesim.load(tasks=large).table
        require(read and read.values["output"] == pd.read_csv(large).output_bits.tolist(), "sizes")
        loads = (partial(edgesim.load, tasks=path) for path in (large, small))
        ours, tenth, theirs = timed(*loads, partial(pd.read_csv, large))
        report("`load` / `pandas.read_csv`, 300,000 tasks", ours, theirs, "≤ 15")
        report("`load`, 300,000 / 30,000 tasks", ours, tenth, "≤ 12")
        report("their peak memory", _peak_megabytes(large), _peak_megabytes(small), "≤ 12", "MB")


if __name__ == "__main__":
    main(table)
