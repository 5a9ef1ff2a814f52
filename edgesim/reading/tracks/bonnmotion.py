"""BonnMotion's waypoints: a line for each node, of time, x, y and perhaps z, over and over."""

import re
from itertools import pairwise
from pathlib import Path

from edgesim.basics.errors import InputError, warn
from edgesim.reading.text import text_lines
from edgesim.reading.tracks.lines import data_lines
from edgesim.reading.tracks.samples import Samples, Tracks
from edgesim.reading.tracks.settings import TrackSettings

_FLAT = 3  # the numbers of a waypoint
_WITH_HEIGHT = 4
_MARKER = re.compile(r"\s*#\s*([23])D\s*", re.I)
_DURATION = re.compile(r"\s*duration\s*=\s*(\d{1,15}(\.\d*)?(E\d\d?)?)\s*", re.I)
_TABLE_OR_NOT = (
    "If it is a table, set mobility.header = false, and give its columns by number, as in "
    "mobility.columns = { time = 1, x = 2, y = 3 }. If each line is a user, as in BonnMotion, set "
    'mobility.format = "bonnmotion".'
)


def read_bonnmotion(path: Path, settings: TrackSettings) -> Tracks:
    """The tracks of a file's lines. BonnMotion leaves out a last pause, which is put back."""
    lines = dict(data_lines(path, settings.encoding))
    nodes = [_numbers(line) for line in lines.values()]
    width = _marked_width(path, settings)
    if width is None:
        if not settings.format:
            _check_for_table(path, nodes)
        width = _evident_width(path, nodes)
    samples = Samples(str(path), settings.skip_invalid)
    for node, (number, line) in enumerate(lines.items()):
        words = line.split()
        if len(words) % width:
            problem = f"has {len(words)} numbers, but they come in groups of {width}"
            samples.reject(number, problem)
            continue
        for at in range(0, len(words), width):
            samples.add_text(number, str(node), *words[at : at + 3])
    for number, numbers in zip(lines, nodes):
        if any(later < earlier for earlier, later in pairwise(numbers[::width])):
            warn(
                f"{path}: the times of line {number} go back, and were sorted. Each waypoint is "
                f"read as {width} numbers. A first line of #2D means 3, and one of #3D means 4."
            )
            break
    samples.wait_until(max(samples.table[:, 1].max(initial=0), _stated_duration(path)))
    return samples.tracks(False)


def _numbers(line: str) -> list[float]:
    """A line's numbers. It has none if any word is something else."""
    try:
        return [float(word) for word in line.split()]
    except ValueError:
        return []


def _marked_width(path: Path, settings: TrackSettings) -> int | None:
    """The numbers of a waypoint, if a line of #2D or #3D says so."""
    for line in text_lines(path, settings.encoding):
        if marker := _MARKER.fullmatch(line):
            return 1 + int(marker[1])
    return None


def _check_for_table(path: Path, nodes: list[list[float]]) -> None:
    """Tell of lines that look like rows: all are of one length, and not all start at time 0."""
    lengths = {len(numbers) for numbers in nodes if numbers}
    if len(nodes) < 2 or len(lengths) != 1 or not any(any(numbers[:1]) for numbers in nodes):
        return
    length = lengths.pop()
    has_waypoints = length % _FLAT == 0 or _fits(nodes, _WITH_HEIGHT)
    if length <= _WITH_HEIGHT or not has_waypoints:
        raise InputError(f"{path}: has {length} numbers a line, and no header. {_TABLE_OR_NOT}")
    warn(f"{path}: is read as {len(nodes)} users, one to a line. {_TABLE_OR_NOT}")


def _fits(nodes: list[list[float]], width: int) -> bool:
    """Whether each line splits into waypoints of that many numbers, with rising times."""
    for numbers in nodes:
        times = numbers[::width]
        if len(numbers) % width or any(later <= earlier for earlier, later in pairwise(times)):
            return False
    return True


def _evident_width(path: Path, nodes: list[list[float]]) -> int:
    """The numbers of a waypoint in a file that does not state them."""
    if not any(nodes) or not _fits(nodes, _WITH_HEIGHT):
        return _FLAT
    is_level = all(len(set(numbers[3::_WITH_HEIGHT])) <= 1 for numbers in nodes)
    if is_level or not _fits(nodes, _FLAT):
        warn(
            f"{path}: is read as waypoints of time, x, y and a height. Say so with a first line "
            "of #3D, or write #2D there if they have no height."
        )
        return _WITH_HEIGHT
    last_times = {numbers[-_FLAT] for numbers in nodes if numbers}
    if len(nodes) == 1 or len(last_times) > 1:
        warn(
            f"{path}: is read as waypoints of time, x and y, but they could also have a height. "
            "Settle it with a first line of #2D or #3D."
        )
    return _FLAT


def _stated_duration(path: Path) -> float:
    """The scenario's length in the .params file that BonnMotion writes beside it, or else 0."""
    stem, is_named, _ = path.name.rpartition(".movements")
    params = path.with_name(f"{stem}.params")
    if not (is_named and params.is_file()):
        return 0.0
    for line in text_lines(params, None):
        if stated := _DURATION.fullmatch(line):
            return float(stated[1])
    return 0.0
