"""The lines of a track file in plain text."""

import re
from collections.abc import Iterator
from pathlib import Path

from edgesim.reading.grid import COMMENT_MARKS
from edgesim.reading.text import text_lines

_LATE_COMMENT = re.compile(r"[\s;]+#.*")


def data_lines(path: Path, encoding: str | None) -> Iterator[tuple[int, str]]:
    """Each line with its number, without comments and blank lines."""
    for number, raw in enumerate(text_lines(path, encoding), start=1):
        line = raw.strip()
        if not line or line.startswith(COMMENT_MARKS):
            continue
        if "#" in line:
            line = _LATE_COMMENT.sub("", line)
        yield number, line
