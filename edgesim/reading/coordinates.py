"""The two columns of a table that say where something is."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from edgesim.basics.errors import InputError
from edgesim.reading import units
from edgesim.reading.headers import Role
from edgesim.reading.projection import Points, impossible_coordinates, look_like_degrees

if TYPE_CHECKING:  # the readers of tables are slow to load, so they load on first use
    from edgesim.reading.table import Table


def _spellings(axis: str, *more: str) -> tuple[str, ...]:
    words = ("pos", "position", "coord", "coordinate", "loc", "location")
    return (axis, *(axis + word for word in words), *(word + axis for word in words), *more)


COORDINATE_ROLES = {
    "x": Role(_spellings("x", "easting"), units.DISTANCE, may_be_negative=True),
    "y": Role(_spellings("y", "northing"), units.DISTANCE, may_be_negative=True),
    "latitude": Role(
        ("latitude", "lat", "gpslat", "gpslatitude"), units.ANGLE, may_be_negative=True
    ),
    "longitude": Role(
        ("longitude", "lon", "lng", "long", "gpslon", "gpslongitude"),
        units.ANGLE,
        may_be_negative=True,
    ),
}


def table_points(table: Table) -> Points:
    """Latitude and longitude go first if the table has both pairs, unless x is mapped."""
    is_geographic = "latitude" in table and "longitude" in table and not table.is_mapped("x")
    roles = ("longitude", "latitude") if is_geographic else ("x", "y")
    if not all(role in table for role in roles):
        remedy = f"Map them under [{table.section}.columns]."
        raise table.missing("x and y, or latitude and longitude,", remedy)
    xy = np.column_stack([table.quantities(role) for role in roles]).reshape(-1, 2)
    if is_geographic:
        table.reject("latitude", impossible_coordinates(xy))
    elif look_like_degrees(xy) and table.is_bare("x"):
        keys = f"{table.section}.columns"
        raise InputError(
            f"{table.grid.source}: x and y look like degrees. If they are, map them as "
            f'{keys}.longitude and {keys}.latitude. If not, give {keys}.x the unit "m".'
        )
    return Points(table.grid.source, xy, is_geographic)
