"""The tracks of several files as one set, on one clock."""

from collections import Counter
from pathlib import Path

import numpy as np

from edgesim.basics.errors import InputError, warn
from edgesim.basics.limits import enforce
from edgesim.reading.projection import Points
from edgesim.reading.timestamps import seconds_from_first, stamp_instant
from edgesim.reading.tracks.samples import Tracks, distinct_names


def joined(files: dict[Path, Tracks], date_order: str | None) -> Tracks:
    """All files' users, in the order of the files."""
    parts = list(files.values())
    enforce("positions", sum(len(part.times) for part in parts), "mobility.file: its samples")
    _refuse_mix(parts, [part.points.is_geographic for part in parts], "is in degrees")
    _refuse_mix(parts, [part.clock_start is not None for part in parts], "has time stamps")
    _refuse_mix(parts, [part.have_ends for part in parts], "says when its users leave")
    times = [part.times for part in parts]
    clock_start = None
    if clock_starts := _clock_starts(parts, date_order):
        clock_start = min(clock_starts)
        times = [own + round(start - clock_start, 6) for own, start in zip(times, clock_starts)]
    lengths = np.concatenate([np.diff(part.starts) for part in parts])
    xy = np.concatenate([part.points.xy for part in parts])
    return Tracks(
        names=_user_names(files),
        starts=np.r_[0, np.cumsum(lengths)],
        times=np.concatenate(times),
        points=Points("mobility.file", xy, parts[0].points.is_geographic),
        have_ends=parts[0].have_ends,
        clock_start=clock_start,
        unused=frozenset().union(*(part.unused for part in parts)),
        is_table=any(part.is_table for part in parts),
        uses_interval=any(part.uses_interval for part in parts),
    )


def _refuse_mix(parts: list[Tracks], holds: list[bool], fact: str) -> None:
    if any(holds) and not all(holds):
        one = parts[holds.index(True)].points.source
        other = parts[holds.index(False)].points.source
        raise InputError(f"mobility.file: {one} {fact}, unlike {other}. Give files of one kind.")


def _clock_starts(parts: list[Tracks], date_order: str | None) -> list[float]:
    """Each file's time 0 in POSIX seconds. There are none if the files have no clock."""
    stamps = [stamp for part in parts for stamp in part.end_stamps]
    if len(stamps) < 2 * len(parts):
        return [part.clock_start for part in parts if part.clock_start is not None]

    def blame(at: int, problem: object) -> InputError:
        return InputError(f"{parts[at // 2].points.source}: {problem}")

    # The order of day and month may not matter within a file, and still matter between files.
    seconds = seconds_from_first(stamps, date_order, "mobility.date_order", blame)
    earliest = stamp_instant(stamps[seconds.index(0)], stamps, date_order)
    return [earliest + offset for offset in seconds[::2]]


def _user_names(files: dict[Path, Tracks]) -> list[str]:
    """A user is named after its file, unless the file gives it an id that no other file has."""
    ids = Counter(name for part in files.values() if part.has_ids for name in part.names)
    shared = [name for name, count in ids.items() if count > 1]
    if shared:
        warn(
            f"mobility.file: {shared[0]!r} is in {ids[shared[0]]} files, and is another user in "
            "each. If it is one user, join the files."
        )
    names = []
    for label, part in zip(_labels(list(files)), files.values()):
        for name in part.names:
            if part.has_ids and ids[name] == 1:
                names.append(name)
            elif len(part.names) == 1:
                names.append(label)
            else:
                names.append(f"{label}/{name}")
    return distinct_names(names, names)


def _labels(paths: list[Path]) -> list[str]:
    """The files' names without endings. If two are alike, all keep the folders that differ."""
    bare = [Path(str(path).removesuffix(".gz")).with_suffix("") for path in paths]
    labels = [path.name for path in bare]
    if len(set(labels)) == len(labels):
        return labels
    shared = 0
    for folders in zip(*(path.parent.parts for path in bare)):
        if len(set(folders)) > 1:
            break
        shared += 1
    return ["/".join(path.parts[shared:]) for path in bare]
