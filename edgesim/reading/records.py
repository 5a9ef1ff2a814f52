"""Tables whose cells have types: mappings, JSON, JSON Lines and Parquet."""

import io
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce
from edgesim.reading.cells import Cells, NumberText, cell_text
from edgesim.reading.grid import COMMENT_MARKS, Grid
from edgesim.reading.text import parse_document

_PARQUET_BATCH = 4096


def records_grid(records: Sequence[Any], source: str, numbers: Sequence[int] = ()) -> Grid:
    """A table from one mapping per row."""
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(f"{source}: each row must map column names to values")
    keys = list(dict.fromkeys(key for record in records for key in record))
    columns = [Cells([cell_text(record.get(key)) for record in records]) for key in keys]
    header = [str(key).strip() for key in keys]
    return Grid(source, header, columns, numbers or range(1, len(records) + 1))


def json_lines_grid(text: str, source: str) -> Grid:
    records, numbers, broken = [], [], []
    for number, line in enumerate(map(str.strip, text.split("\n")), start=1):
        if line and not line.startswith((*COMMENT_MARKS, "//")):
            try:
                records.append(parse_document(line, "JSON", f"{source}, row {number}"))
                numbers.append(number)
            except InputError as error:
                if not records and _is_one_document(text):
                    problem = "is one JSON object. A table is a list of them, or one on each line."
                    raise InputError(f"{source}: {problem}") from None
                broken.append(error)
    grid = records_grid(records, source, numbers)
    grid.broken = broken
    return grid


def _is_one_document(text: str) -> bool:
    try:
        return isinstance(json.loads(text), dict)
    except (ValueError, RecursionError):
        return False


def parquet_grid(data: bytes, path: Path) -> Grid:
    try:
        import pyarrow as pa
        from pyarrow import parquet
    except ImportError:
        raise InputError(f"{path}: is Parquet, which needs pyarrow: pip install pyarrow") from None
    what = f"{path}: its unpacked size in bytes"
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        facts, size = file.metadata, 0
        groups = [facts.row_group(group).total_byte_size for group in range(facts.num_row_groups)]
        enforce("file_bytes", max(sum(groups), 8 * facts.num_rows * facts.num_columns), what)
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        columns: list[list[str]] = [[] for _ in names]
        for batch in file.iter_batches(_PARQUET_BATCH, columns=names):
            enforce("file_bytes", size := size + batch.nbytes, what)
            for cells, values in zip(columns, batch.columns):
                cells += _texts(pa, values)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: is not a readable Parquet file: {error}") from None
    header = [name.strip() for name in names]
    return Grid(str(path), header, list(map(Cells, columns)), range(1, facts.num_rows + 1))


def _texts(pa: Any, values: Any) -> list[str]:
    kinds = pa.types
    if kinds.is_timestamp(values.type):  # without its zone, the instant is in UTC
        values = values.cast(pa.timestamp(values.type.unit))
    elif kinds.is_duration(values.type):
        counts = values.cast(pa.int64()).to_pylist()
        return ["" if count is None else f"{count} {values.type.unit}" for count in counts]
    elif kinds.is_floating(values.type) or kinds.is_decimal(values.type):
        return list(map(NumberText, values.cast(pa.string()).fill_null("").to_pylist()))
    elif not kinds.is_integer(values.type):
        return list(map(cell_text, values.to_pylist()))
    return list(values.cast(pa.string()).fill_null("").to_pylist())
