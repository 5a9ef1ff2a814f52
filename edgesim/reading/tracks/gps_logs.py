"""Two public collections with a file for each track: GeoLife, and the San Francisco cabs."""

import re
from pathlib import Path

from edgesim.reading.timestamps import iso_instant
from edgesim.reading.tracks.lines import data_lines
from edgesim.reading.tracks.samples import ONLY_USER, Samples, Tracks
from edgesim.reading.tracks.settings import TrackSettings

GEOLIFE_TITLE = re.compile(r"^\s*Geolife trajectory\s*$", re.I | re.M)
CAB_LINE = re.compile(r"-?\d\d?\.\d+\s+-?\d{1,3}\.\d+\s+[01]\s+1\d{9}")
_PREAMBLE_LINES = 6
_GEOLIFE_CELLS = 7


def read_geolife(path: Path, settings: TrackSettings) -> Tracks:
    """One track, from rows of latitude, longitude, 0, height, days, date and time in UTC."""
    samples = Samples(str(path), settings.skip_invalid, has_clock=True)
    for count, (number, line) in enumerate(data_lines(path, settings.encoding)):
        cells = [cell.strip() for cell in line.split(",")]
        if len(cells) == _GEOLIFE_CELLS:
            latitude, longitude, *_, date, time = cells
            samples.add_text(number, ONLY_USER, iso_instant(f"{date} {time}"), longitude, latitude)
        elif count >= _PREAMBLE_LINES or len(samples.table):
            samples.reject(number, f"has {len(cells)} cells, where GeoLife has {_GEOLIFE_CELLS}")
    return samples.tracks(True, is_measured=True)


def read_cabspotting(path: Path, settings: TrackSettings) -> Tracks:
    """One track, from lines of latitude, longitude, whether the cab is taken, and Unix time."""
    samples = Samples(str(path), settings.skip_invalid, has_clock=True)
    for number, line in data_lines(path, settings.encoding):
        words = line.split()
        if len(words) == 4:
            latitude, longitude, _, time = words
            samples.add_text(number, ONLY_USER, time, longitude, latitude)
        else:
            samples.reject(number, f"has {len(words)} numbers, where a cab's log has 4")
    return samples.tracks(True, is_measured=True)
