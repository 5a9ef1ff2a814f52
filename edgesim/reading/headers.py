"""What a column's header says: its role, and its unit."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

from edgesim.basics.errors import InputError
from edgesim.reading import units

BRACKETED = re.compile(r"(.{0,200}?)\s*[(\[（](?:in )?([^()\[\]]*)[)\]）]")


@dataclass(frozen=True)
class Column:
    """The user's word on which column plays a role, and in which unit."""

    column: str
    unit: str | None = None


@dataclass(frozen=True)
class Role:
    """What a column can mean: the headers that say so, and the dimension of its values."""

    headers: tuple[str, ...]
    dimension: units.Dimension | None = None
    needs_unit: bool = False
    may_be_negative: bool = False
    usual_least: float = 0
    """A column of bare numbers that are all below this has probably lost its unit."""
    amounts: units.Dimension | None = None
    """For a column of text with amounts in it, their dimension."""


def folded(header: str) -> str:
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", header).casefold().replace("/", "per")


def _unit_splits(header: str) -> list[tuple[str, str]]:
    """The ways to see a header as a name and then a unit, longest unit first."""
    if match := BRACKETED.fullmatch(header):
        return [(match[1], match[2].strip())]
    if re.fullmatch(r"([kmgt]|kilo|mega|giga)cycles?", header.lower()):
        return [("cycles", header)]
    gaps = re.finditer(r"[\s_]+in[\s_]+|[\s_\-/.,]+|(?<=[a-z])(?=[A-Z])", header[:200])
    return [(header[: gap.start()], header[gap.end() :].replace("_", " ")) for gap in gaps]


def _is_unit(text: str, dimension: units.Dimension) -> bool:
    """True also for a unit that is ambiguous or of the wrong kind, so that it gets reported."""
    try:
        units.unit_factor(text, dimension)
    except InputError as error:
        return not isinstance(error, units.UnknownUnitError)
    return True


def header_unit(header: str, dimension: units.Dimension) -> str | None:
    for _, unit in _unit_splits(header):
        if _is_unit(unit, dimension) and not unit.isdigit():
            # Where all letters are of one case, "bps" is bits, as it is throughout networking.
            is_caseless = header.isupper() or header.islower()
            if is_caseless and (match := re.fullmatch("([kmgt]?)bps", unit.lower())):
                return f"{match[1].upper()}bit/s"
            return unit
    return None


def unit_in_cell(cell: str, dimension: units.Dimension) -> str | None:
    """For a row of units under the header."""
    text = cell.strip("()[] ")
    return text if text and not text[0].isdigit() and _is_unit(text, dimension) else None


def is_any_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units, under a column of any dimension."""
    return unit_in_cell(cell, units.NUMBER) is not None


def plays(header: str, role: Role) -> bool:
    if folded(header) in role.headers:
        return True
    dimension = role.dimension or role.amounts
    if dimension is None:
        return False
    bracketed = bool(BRACKETED.fullmatch(header))
    return any(
        folded(name) in role.headers and (bracketed or _is_unit(unit, dimension))
        for name, unit in _unit_splits(header)
    )


def header_test(roles: Mapping[str, Role], mapped: Mapping[str, Column]) -> Callable[[str], bool]:
    """A test for whether a cell is a header that we would use."""
    wanted = {folded(choice.column) for choice in mapped.values()}
    names = re.compile("|".join(re.escape(h) for r in roles.values() for h in r.headers) or "$^")

    @cache
    def is_known(cell: str) -> bool:
        name = folded(cell)
        return name in wanted or bool(
            names.search(name) and any(plays(cell, r) for r in roles.values())
        )

    return is_known
