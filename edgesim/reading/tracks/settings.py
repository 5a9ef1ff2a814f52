"""The scenario keys that say how to read tracks."""

from typing import Protocol

from edgesim.reading.grid import TableSettings
from edgesim.reading.headers import Column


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
