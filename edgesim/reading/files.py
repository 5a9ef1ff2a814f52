"""From a file to a table, in whichever format its content shows."""

import re
from collections.abc import Mapping
from pathlib import Path

from edgesim.basics.errors import InputError, warn
from edgesim.basics.limits import enforce, limit
from edgesim.reading.delimited import delimited_grid
from edgesim.reading.grid import HEADER_SEARCH_ROWS, Grid, HeaderTest, TableSettings, refuse_totals
from edgesim.reading.headers import Column, Role, header_test
from edgesim.reading.records import json_lines_grid, parquet_grid, records_grid
from edgesim.reading.table import Table
from edgesim.reading.text import decode, parse_document, read_bytes

_AFTER_COMMENTS = re.compile(r"(?:\s*(?:[#;%]|//).*\n)*+\s*(\[\s*[{\]]|\{|<[?!\w])")


def open_table(
    path: Path,
    roles: Mapping[str, Role],
    mapped: Mapping[str, Column],
    settings: TableSettings,
    section: str,
    data: bytes | None = None,
    is_header: HeaderTest | None = None,
) -> Table:
    """`section` holds the scenario's keys for the file. `data` is its content, if that was read.

    `is_header` tells the cells of the header, where the roles alone cannot.
    """
    is_known = None
    if settings.header:
        is_known = is_header or header_test(roles, mapped)
    grid = _grid(read_bytes(path) if data is None else data, path, settings, section, is_known)
    refuse_totals(grid)
    return Table(grid, roles, mapped, settings, section)


def is_text(data: bytes) -> bool:
    """False for the tables that are not text."""
    return not data.startswith((b"PK\x03\x04", b"PAR1\x15"))


def _grid(
    data: bytes, path: Path, settings: TableSettings, section: str, is_known: HeaderTest | None
) -> Grid:
    if data.startswith(b"PK\x03\x04"):
        from edgesim.reading.workbook import workbook_grid

        return workbook_grid(data, path, settings.sheet, section, is_known)
    if settings.sheet is not None:
        warn(f"{section}.sheet has no effect: {path} is not a workbook")
    if not is_text(data):
        return parquet_grid(data, path)
    text = decode(data, path, settings.encoding, f"{section}.encoding")
    if text.count("\n") > limit("tasks") + HEADER_SEARCH_ROWS:
        enforce("tasks", text.count("\n") - text.count("\n\n"), f"{path}: its number of rows")
    start = _AFTER_COMMENTS.match(text)
    if start is None:
        return delimited_grid(text, str(path), is_known)
    if start[1] == "{":
        return json_lines_grid(text, str(path))
    if start[1].startswith("["):
        return records_grid(parse_document(text, "JSON", str(path)), str(path))
    if re.search(r"<\?xml|<!|</", text[:100_000]):
        raise InputError(
            f"{path}: is XML or HTML, not a table. Save the table as CSV. "
            "A workflow goes under tasks.graph, and tracks under mobility.file."
        )
    return delimited_grid(text, str(path), is_known)
