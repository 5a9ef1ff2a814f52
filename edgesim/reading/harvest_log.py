"""A measured log of the power that a battery harvests."""

from __future__ import annotations

import re
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from edgesim.basics.errors import InputError
from edgesim.reading import units
from edgesim.reading.headers import Role
from edgesim.reading.place_columns import level_in_cell, level_unit
from edgesim.reading.rate_log import LOG_ROLES, LogSettings, RateLog, log_of_table

if TYPE_CHECKING:  # the readers of tables are slow to load, so they load on first use
    from edgesim.reading.table import Table

_POWER_HEADERS = ("power", "harvest", "harvestpower", "harvestedpower", "solarpower", "pvpower")
HARVEST_ROLES = {
    "time": Role((*LOG_ROLES["time"].headers, "datetime"), units.TIME),
    "duration": LOG_ROLES["duration"],
    "power": Role(
        (*_POWER_HEADERS, *(f"{header}dbm" for header in _POWER_HEADERS)),
        units.LOGGED_POWER,
        needs_unit=True,
        may_be_negative=True,
    ),
}
_PER_AREA = re.compile(r"W[\s_]*(/|per)?[\s_.·]*(sq|c?m[\s_^]*[-−⁻]?[2²])", re.I)
_IRRADIANCE = re.compile(r"radia(nce|tion)|insolation|(?<![a-z])(ghi|dni|dhi|poa)(?![a-z])", re.I)
_DARK_OFFSET = 0.02
"""In the dark, a sensor may read below 0 by this part of its peak."""


def read_harvest_log(
    path: str, settings: LogSettings, seen_headers: set[tuple[str, ...]]
) -> RateLog:
    """A log whose rates are watts. `seen_headers` is as for `read_rate_log`."""
    from edgesim.reading.files import open_table

    table = open_table(Path(path), HARVEST_ROLES, settings.columns, settings, "battery")
    _check_irradiance(table)
    if "power" not in table:
        raise table.missing("power", "Map one with battery.columns.power.")
    return log_of_table(table, partial(_watts, table, settings), settings.max_hold, seen_headers)


def _check_irradiance(table: Table) -> None:
    """Sunlight per square metre is no power until the scenario says what the panel makes of it."""
    headers = table.grid.header
    if "power" in table:
        headers = [headers[table.columns["power"]]]
    stated = table.stated_unit("power")
    for header in headers:
        is_per_area = _PER_AREA.search(f"{header} {stated or ''}")
        if not (is_per_area or _IRRADIANCE.search(header)):
            continue
        if stated and stated[0] in "0123456789." and not _PER_AREA.search(stated):
            return
        raise InputError(
            f"{table.grid.source}: {header!r} is an irradiance, not a power. As its unit, give the "
            "watts that the panel makes of 1 W/m², which is its area in m² times its efficiency. "
            f'For 0.01 m² at 20%: battery.columns.power = {{ column = "{header}", '
            'unit = "0.002 W" }'
        )


def _watts(table: Table, settings: LogSettings) -> list[float]:
    """The power of each row."""
    unit = level_unit(table, "power")
    if unit:
        return _watts_of_levels(table, unit, settings.decimal)
    watts = table.quantities("power")
    least = -_DARK_OFFSET * max([0.0, *watts])
    cells = table.cells("power")
    too_low = [row for row, value in enumerate(watts) if value < least]
    table.reject("power", {row: f"{cells[row]!r} is negative" for row in too_low})
    if min(watts, default=0.0) < 0:
        table.warn("some powers are slightly below 0, as a sensor's are in the dark. They are 0.")
    return [max(0.0, value) for value in watts]


def _watts_of_levels(table: Table, unit: str, decimal: str | None) -> list[float]:
    """The same for a column in dBm."""
    watts = []
    problems = {}
    for row in range(len(table.grid)):
        try:
            level = level_in_cell(table, "power", row, unit, decimal)
            watts.append(units.parse_quantity(level, units.POWER))
        except InputError as error:
            problems[row] = error
    table.reject("power", problems)
    return watts
