"""ns-2's movement scripts, and BonnMotion's waypoints."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from operator import itemgetter
from pathlib import Path

from edgesim.errors import InputError, warn
from edgesim.reading.grid import COMMENT_MARKS
from edgesim.reading.places import FileSettings
from edgesim.reading.text import text_lines
from edgesim.reading.tracks.samples import Samples, Tracks

NS2_NODE = re.compile(r"\$node_\((\w+)\)\s+(set\s+[XYZ]_|setdest)\s+([^\"]*)")
_NS2_TIME = re.compile(r"\$ns_?\s+at\s+(\S+)")
_JUMP_SECONDS = 1e-6
_Order = tuple[float, str, list[float]]


def _lines(path: Path, settings: FileSettings) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(map(str.strip, text_lines(path, settings.encoding)), start=1):
        if line:
            yield number, line


def read_ns2(path: Path, settings: FileSettings) -> Tracks:
    """A `setdest` starts from wherever the node is by then, also if it has not arrived."""
    samples, orders = (
        Samples(str(path), settings.skip_invalid),
        defaultdict[str, list[_Order]](list),
    )
    others = []
    for number, line in _lines(path, settings):
        if line.startswith(COMMENT_MARKS) or "$god_" in line:
            continue
        if not (match := NS2_NODE.search(line)):
            others.append(number)
            continue
        name, verb, timed = match[1], match[2].split()[-1], _NS2_TIME.match(line)
        try:
            time, *values = map(float, [timed[1] if timed else 0, *match[3].split()])
        except ValueError:
            time, values = math.nan, []
        is_whole = len(values) == (3 if verb == "setdest" else 1) and time >= 0
        if is_whole and math.isfinite(time + sum(values)) and min(values[2:], default=0) >= 0:
            orders[name].append((time if timed else -1.0, verb, values))
        else:
            samples.reject(number, f"cannot read {line!r:.100}")
    if others:
        warn(f"{path}: {len(others)} lines move no node and are passed over, from line {others[0]}")
    for name in sorted(orders, key=lambda name: (len(name), name)):
        for time, x, y in _ns2_samples(
            sorted(orders[name], key=itemgetter(0)), f"{path}: node {name}"
        ):
            samples.add(name, time, x, y)
    return samples.tracks(False, have_ends=False)


def _ns2_samples(orders: list[_Order], node: str) -> list[tuple[float, float, float]]:
    path = [(0.0, math.nan, math.nan)]
    for time, verb, values in [(max(order[0], 0.0), order[1], order[2]) for order in orders]:
        if path[-1][0] > time and len(path) > 1:  # it is still on its way
            (start, *origin), (end, *goal) = path[-2], path.pop()
            part = max(time - start, 0.0) / (end - start)
            x, y = (a + (b - a) * part for a, b in zip(origin, goal))
        else:
            _, x, y = path[-1]
        if time > path[-1][0]:
            path.append((time, x, y))
        if verb == "setdest":
            if math.isnan(x + y):
                raise InputError(f"{node} moves before its X_ and Y_ are set")
            *goal, speed = values
            if speed and (arrival := time + math.dist((x, y), goal) / speed) > time:
                path.append((arrival, goal[0], goal[1]))
        elif verb != "Z_":
            if len(path) > 1 and path[-2][0] < time - 2 * _JUMP_SECONDS:
                path.insert(-1, (time - _JUMP_SECONDS, x, y))
            path[-1] = (time, values[0], y) if verb == "X_" else (time, x, values[0])
    if not (placed := [point for point in path if not math.isnan(sum(point))]):
        raise InputError(f"{node} needs both X_ and Y_")
    return placed


def read_bonnmotion(path: Path, settings: FileSettings) -> Tracks:
    """A line for each node, of time, x and y over and over; after "#3D", also z."""
    samples, width, nodes = Samples(str(path), settings.skip_invalid), 3, 0
    for number, line in _lines(path, settings):
        if line.startswith(COMMENT_MARKS):
            width = 4 if line.upper() == "#3D" else width
            continue
        words, name = line.split(), str(nodes)
        nodes += 1
        if len(words) % width:
            samples.reject(number, f"has {len(words)} numbers, but they come in groups of {width}")
            continue
        for at in range(0, len(words), width):
            samples.add_text(number, name, *words[at : at + 3])
    return samples.tracks(False)
