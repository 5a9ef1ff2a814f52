"""The layout "even": places that cover a rectangle evenly, however many they are.

The rectangle is cut into strips, and each strip into cells, so that all cells have the same area.
A place lies at the centre of each cell.
"""

import math

import numpy as np

from edgesim.model.geometry import Floats


def even_places(count: int, width: float, height: float) -> Floats:
    """The [x, y] of each place, in rows or in columns, whichever gives the smaller cells."""
    rows = _best_row_count(count, width, height)
    columns = _best_row_count(count, height, width)
    if _diagonals(count, columns, height, width) < _diagonals(count, rows, width, height):
        return np.fliplr(_centres(count, columns, height, width))
    return _centres(count, rows, width, height)


def _best_row_count(count: int, width: float, height: float) -> int:
    return min(range(1, count + 1), key=lambda rows: _diagonals(count, rows, width, height))


def _diagonals(count: int, rows: int, width: float, height: float) -> list[float]:
    """The cells' diagonals, longest first. No point is more than half of that from a place."""
    row_sizes = (count // rows, math.ceil(count / rows))
    diagonals = [math.hypot(width / cells, height / (count / cells)) for cells in row_sizes]
    return sorted(diagonals, reverse=True)


def _centres(count: int, rows: int, width: float, height: float) -> Floats:
    """The centres of the cells, row by row from the south-west. A fuller row is higher."""
    centres: list[tuple[float, float]] = []
    for row in range(1, rows + 1):
        below = len(centres)
        cells = count * row // rows - below
        y = height * (below + cells / 2) / count
        for cell in range(cells):
            centres.append((width * (cell + 0.5) / cells, y))
    return np.array(centres)
