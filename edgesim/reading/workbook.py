"""Tables in xlsx workbooks."""

import io
import zipfile
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError, choose
from edgesim.basics.limits import enforce
from edgesim.reading.cells import cell_text
from edgesim.reading.formats import refuse_other_archive
from edgesim.reading.grid import Grid, HeaderTest, best_header, grid_of


def workbook_grid(
    data: bytes, path: Path, sheet: str | None, section: str, is_known: HeaderTest | None
) -> Grid:
    """A hidden sheet is only read if it is named, or has the only table."""
    sheets, hidden = _sheets(data, path)
    if sheet is None:
        shown = [name for name in sheets if name not in hidden] or list(sheets)
        filled = [name for name in shown if any(any(cells) for _, cells in sheets[name])]
        tables = [n for n in filled if not is_known or best_header(sheets[n], is_known)[0][0]]
        if len(tables) > 1:
            raise InputError(
                f"{path}: has several tables, {tables}. Pick one with {section}.sheet."
            )
        if not tables and is_known:
            tables = [name for name in hidden if best_header(sheets[name], is_known)[0][0]]
        sheet = (tables or filled or shown)[0]
    return grid_of(sheets[choose(f"sheet of {path}", sheet, sheets)], str(path), is_known)


def _sheets(data: bytes, path: Path) -> tuple[dict[str, list[tuple[int, list[str]]]], list[str]]:
    import openpyxl

    try:
        entries = zipfile.ZipFile(io.BytesIO(data)).infolist()
        refuse_other_archive([entry.filename for entry in entries], path)
        unpacked = sum(entry.file_size for entry in entries)
        enforce("file_bytes", unpacked, f"{path}: its unpacked size in bytes")
        book: Any = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {}
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some writers declare a smaller range than they fill
            rows = enumerate(sheet.iter_rows(values_only=True), start=1)
            sheets[sheet.title] = [(number, [*map(cell_text, row)]) for number, row in rows]
    except InputError:
        raise
    except Exception as error:  # openpyxl has no common base class for a damaged file
        raise InputError(f"{path}: is not a readable xlsx workbook: {error}") from None
    return sheets, [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]
