"""Longitudes and latitudes as metres on one plane."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgesim.basics.errors import InputError, warn

Floats = NDArray[np.float64]
EARTH_RADIUS, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69437999014e-3  # at the equator
_FAR, _WIDE = 200e3, 800e3  # metres; within the latter, distances are right to 0.5%


class Points(NamedTuple):
    source: str
    xy: Floats
    is_geographic: bool
    """If so, x is the longitude and y the latitude, in degrees."""


def impossible_coordinates(lonlat: Floats) -> dict[int, str]:
    """By row, what is wrong."""
    rows = np.flatnonzero(~(np.abs(lonlat) <= (360, 90)).all(1)).tolist()
    could_swap = bool((np.abs(lonlat) <= (90, 180)).all())
    hint = "Latitude and longitude seem to be swapped." if could_swap else "Are these metres?"
    return {
        row: f"latitude {lonlat[row, 1]:g} with longitude {lonlat[row, 0]:g} is impossible. {hint}"
        for row in rows
    }


def look_like_degrees(xy: Floats) -> bool:
    """Metres that all lie within one or two of each other, and away from the origin, are not."""
    if not len(xy) or not (np.abs(xy) <= 180).all() or not 0 < np.ptp(xy, axis=0).max() < 1:
        return False
    return bool(np.abs(xy).max() > 2 and (np.round(xy, 3) != xy).mean() > 0.5)


def _on_the_sphere(lonlat: Floats) -> Floats:
    longitude, latitude = np.radians(lonlat).T
    flat = np.cos(latitude)
    return np.column_stack([flat * np.cos(longitude), flat * np.sin(longitude), np.sin(latitude)])


def flattened(lonlat: Floats, centre: Floats) -> Floats:
    """Metres east and north of `centre`: the WGS 84 ellipsoid, unrolled from there onto a plane."""
    longitude, latitude = centre
    up, east, north = _on_the_sphere(
        np.array([centre, (longitude + 90, 0), (longitude, latitude + 90)])
    )
    normals = _on_the_sphere(lonlat)
    offsets = _on_the_ellipsoid(normals) - _on_the_ellipsoid(up[None])
    angle = np.arccos(np.clip(normals @ up, -1, 1))
    return np.asarray(offsets @ np.column_stack([east, north]) / np.sinc(angle / math.pi)[:, None])


def _on_the_ellipsoid(normals: Floats) -> Floats:
    radius = EARTH_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * normals[:, 2:] ** 2)
    return np.asarray(radius * normals * (1, 1, 1 - _ECCENTRICITY_SQUARED))


def _middle(lonlat: Floats) -> Floats:
    x, y, z = np.median(_on_the_sphere(lonlat), axis=0)
    return np.degrees([math.atan2(y, x), math.atan2(z, math.hypot(x, y))])


def _apart(lonlat: Floats, centre: Floats) -> float:
    return float(np.median(np.hypot(*flattened(lonlat, centre).T)))


def in_metres(sets: Sequence[Points]) -> list[Floats]:
    """All on one plane, whose origin is the south-west corner of the geographic points."""
    geographic = [points for points in sets if points.is_geographic]
    if not geographic:
        return [points.xy for points in sets]
    first = geographic[0]
    centre = _middle(first.xy)
    for other in geographic[1:]:
        if (metres := _apart(other.xy, centre)) > max(_FAR, 3 * _apart(first.xy, centre)):
            is_swapped = _apart(other.xy[:, ::-1], centre) < metres / 10
            hint = (
                "Latitude and longitude seem to be swapped in one." if is_swapped else "Check both."
            )
            raise InputError(
                f"the places of {other.source} lie {metres / 1000:,.0f} km from those of "
                f"{first.source}. {hint}"
            )
    flat = [flattened(p.xy, centre) if p.is_geographic else p.xy for p in sets]
    projected = np.concatenate([xy for xy, points in zip(flat, sets) if points.is_geographic])
    if np.hypot(*projected.T).max() > _WIDE:
        warn(f"{first.source}: the places lie so far apart that their distances are distorted")
    for points in sets:
        if not points.is_geographic:
            warn(
                f"{points.source} is in metres, and {first.source} in degrees. The metres count "
                "from the south-west corner of the latter."
            )
    return [xy - projected.min(0) * points.is_geographic for xy, points in zip(flat, sets)]
