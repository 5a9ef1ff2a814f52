"""Decimal marks and digit grouping in the cells of a table."""

import re

from edgesim.basics.errors import InputError, UnsettledError
from edgesim.reading.cells import Cells, NumberText
from edgesim.reading.timestamps import is_timestamp

_LEADING = re.compile(r"[+-]?[\d.,]+")
_SPACED = re.compile(r"^[+-]?\d{1,3}(?:[ \u00a0\u202f\u2009'’]\d{3})+(?!\d)")
_COMPASS = re.compile(
    r"(?P<first>[NSEW-])? ?(?P<degrees>\d+(\.\d+)?) ?°? ?((?P<minutes>\d+(\.\d+)?) ?['′’] ?)?"
    r"((?P<seconds>\d+(\.\d+)?) ?(\"|″|”|'') ?)?(?P<side>[NSEW])?",
    re.ASCII | re.I,
)
_OTHER = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:(?:[{mark}]\d\d)*[{mark}]\d{{3}})+(?:[{other}]\d*)?")
    for mark, other in _OTHER.items()
}


def _split(cell: str) -> tuple[str, str]:
    """A cell's digits and marks, less grouping by spaces, and what follows them."""
    cell = _SPACED.sub(lambda match: re.sub(r"[^\d+-]", "", match[0]), cell)
    match = _LEADING.match(cell)
    return (match[0], cell[match.end() :]) if match else ("", cell)


def evident_marks(cells: Cells) -> set[str]:
    """The decimal marks that some cell proves: '1,5' and '1.234.567' both prove a comma."""
    present, marks = {mark for mark in _OTHER if mark in cells.text}, set[str]()
    for cell in cells if present else ():
        if marks == present and len(marks) == 1:
            break
        if isinstance(cell, NumberText) or not ("," in cell or "." in cell) or is_timestamp(cell):
            continue
        digits, rest = _split(cell)
        used = [character for character in digits if character in _OTHER]
        if len(used) > 1:
            marks.add(used[-1] if used[-1] != used[0] else _OTHER[used[0]])
        elif used and (rest[:1] in ("e", "E") or not _GROUPED[used[0]].fullmatch(digits)):
            marks.add(used[0])
    return marks


def plain_numeral(cell: str, decimal: str | None, point_is_safe: bool, setting: str) -> str:
    """The cell with a decimal point and no grouping. `decimal` is None if nothing settles it."""
    if isinstance(cell, NumberText) or cell.isdigit():
        return cell
    digits, rest = _split(cell)
    if decimal is None:
        if "," in digits or ("." in digits and not point_is_safe):
            raise UnsettledError(
                f"{cell!r} is ambiguous: the mark may be decimal or separate thousands. "
                f'Set {setting} to "." or ",".'
            )
        return digits + rest
    grouping = _OTHER[decimal]
    if grouping in digits and not _GROUPED[grouping].fullmatch(digits):
        raise InputError(f"{cell!r} does not fit this table's decimal mark {decimal!r} ({setting})")
    return digits.replace(grouping, "").replace(",", ".") + rest


def compass_degrees(cell: str) -> float | None:
    """Of an angle such as 37.8 S or 37°48'55" S."""
    match = _COMPASS.fullmatch(cell.replace(",", "."))
    if not match or not (match["side"] or match["first"] or match["minutes"]):
        return None
    parts = (float(match[name] or 0) for name in ("degrees", "minutes", "seconds"))
    is_negative = (match["side"] or match["first"] or "N").upper() in "SW-"
    return sum(part / 60**power for power, part in enumerate(parts)) * (-1 if is_negative else 1)
