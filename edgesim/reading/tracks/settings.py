"""The scenario keys that say how to read tracks."""

from typing import Protocol

from edgesim.reading import units
from edgesim.reading.coordinates import COORDINATE_ROLES
from edgesim.reading.grid import TableSettings
from edgesim.reading.headers import Column, Role, folded

TRACK_FORMATS = ("sumo", "gpx", "ns2", "bonnmotion", "geolife", "cabspotting")
"""The formats that have a reader of their own. The readers only load when a file is read."""
USER_HEADERS = ("user", "userid", "name", "node", "nodeid", "vehicle", "vehicleid", "taxiid")
PAIR_ROLES = ("lat_lon", "lon_lat", "x_y")
"""The roles of a column that holds both coordinates. Their order cannot be guessed."""
TRACK_ROLES = COORDINATE_ROLES | {
    "user": Role(USER_HEADERS),
    "time": Role(("time", "t", "timestamp", "datetime"), units.TIME),
    **{role: Role((folded(role),)) for role in PAIR_ROLES},
}


class TrackSettings(TableSettings, Protocol):
    """The keys under [mobility] that a reader of tracks may ask for."""

    @property
    def file(self) -> str | list[str] | None: ...
    @property
    def columns(self) -> dict[str, Column]: ...
    @property
    def interval(self) -> float | None: ...
    @property
    def start(self) -> float: ...
    @property
    def at_end(self) -> str: ...
