"""ns-2's movement scripts."""

import math
import re
from collections import defaultdict
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from edgesim.basics.errors import InputError, warn
from edgesim.reading.tracks.lines import data_lines
from edgesim.reading.tracks.samples import Samples, Tracks
from edgesim.reading.tracks.settings import TrackSettings

NS2_NODE = re.compile(r'\$node_?\((\w+)\)\s+(?:set\s+([XYZ]_)|setdest)\s+([^";}]*)')
_AT = re.compile(r"\$\w+\s+at\s+(\S+)")
# In Tcl, a semicolon ends a command, unless it is inside quotation marks or braces.
_COMMAND = re.compile(r'(?:"[^"]*"|\{[^{}]*\}|[^;])+')
_JUMP_SECONDS = 1e-6

Waypoint = tuple[float, float, float]
"""A time, x and y."""


class _Order(NamedTuple):
    """What a script tells a node. Orders without a time go before those at time 0."""

    time: float
    is_timed: bool
    verb: str
    values: list[float]


def read_ns2(path: Path, settings: TrackSettings) -> Tracks:
    """The tracks of a script's nodes, which have no times of coming and going."""
    samples = Samples(str(path), settings.skip_invalid)
    orders: dict[str, list[_Order]] = defaultdict(list)
    passed_over = []
    for number, line in data_lines(path, settings.encoding):
        for command in _COMMAND.findall(line):
            matches = list(NS2_NODE.finditer(command))
            if not matches and command.strip() and "$god_" not in command:
                passed_over.append(number)
            for match in matches:
                if order := _order(command, match):
                    orders[match[1]].append(order)
                else:
                    samples.reject(number, f"cannot read {line!r:.100}")
    if passed_over:
        warn(
            f"{path}: {len(set(passed_over))} lines move no node and are passed over, "
            f"from line {passed_over[0]}"
        )
    for name in sorted(orders, key=lambda name: (len(name), name)):
        in_turn = sorted(orders[name], key=attrgetter("time", "is_timed"))
        for time, x, y in _waypoints(in_turn, f"{path}: node {name}"):
            samples.add(name, time, x, y)
    return samples.tracks(False, have_ends=False)


def _order(command: str, match: re.Match[str]) -> _Order | None:
    """The order that `NS2_NODE` found in a command, or None if it cannot be carried out."""
    verb = match[2] or "setdest"
    timed = _AT.search(command)
    try:
        time = float(timed[1]) if timed else 0.0
        values = [float(word) for word in match[3].split()]
    except ValueError:
        return None
    if time < 0 or not math.isfinite(time + sum(values)):
        return None
    if verb == "setdest" and (len(values) != 3 or values[2] < 0):
        return None
    if verb != "setdest" and len(values) != 1:
        return None
    return _Order(time, bool(timed), verb, values)


def _waypoints(orders: list[_Order], node: str) -> list[Waypoint]:
    """A node's way. A `setdest` starts from wherever the node is, also if it has not arrived."""
    path = [(0.0, math.nan, math.nan)]
    for time, _, verb, values in orders:
        if verb == "Z_":  # the world is flat, and a new height does not stop a node
            continue
        x, y = _halt(path, time)
        if verb == "setdest":
            if math.isnan(x + y):
                raise InputError(f"{node} moves before its X_ and Y_ are set")
            *goal, speed = values
            if speed and (arrival := time + math.dist((x, y), goal) / speed) > time:
                path.append((arrival, goal[0], goal[1]))
            continue
        if len(path) > 1 and path[-2][0] < time - 2 * _JUMP_SECONDS:
            path.insert(-1, (time - _JUMP_SECONDS, x, y))
        if verb == "X_":
            path[-1] = (time, values[0], y)
        else:
            path[-1] = (time, x, values[0])
    placed = [point for point in path if not math.isnan(sum(point))]
    if not placed:
        raise InputError(f"{node} needs both X_ and Y_")
    return placed


def _halt(path: list[Waypoint], time: float) -> tuple[float, float]:
    """End the path at `time`, and return where the node is then."""
    if path[-1][0] > time and len(path) > 1:  # it is still on its way
        end, *goal = path.pop()
        start, *origin = path[-1]
        part = max(time - start, 0.0) / (end - start)
        x, y = (a + (b - a) * part for a, b in zip(origin, goal))
    else:
        _, x, y = path[-1]
    if time > path[-1][0]:
        path.append((time, x, y))
    return x, y
