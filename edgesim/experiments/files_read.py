"""The user's files that a run reads, such as a checkpoint, with their digests."""

import hashlib
import importlib.util
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from edgesim.plugins.origins import is_users_file

_WRITING = os.O_WRONLY | os.O_RDWR
_SETTLED_SECONDS = 2  # a file that is younger could change again within one tick of its clock
_watch = threading.local()


@cache
def _start_listening() -> None:
    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := getattr(_watch, "opened", None)) is not None:
            path, _, flags = arguments
            if not isinstance(path, int):
                name = os.fsdecode(path)
                opened[name] = opened.get(name, False) or bool(flags & _WRITING)

    sys.addaudithook(listen)


@contextmanager
def files_read() -> Iterator[dict[str, str]]:
    """Yields a dictionary that is filled at the end. A file that was also written is left out."""
    _start_listening()
    digests: dict[str, str] = {}
    opened: dict[str, bool] = {}
    _watch.opened = opened
    try:
        yield digests
    finally:
        _watch.opened = None
    for name, was_written in opened.items():
        with suppress(ValueError):
            name = importlib.util.source_from_cache(name)
        if not was_written and is_users_file(name) and (digest := file_digest(name)):
            digests[name] = digest


def file_digest(name: str) -> str | None:
    """None for what is no file here."""
    try:
        if not Path(name).is_file():
            return None
        status = Path(name).stat()
        is_settled = time.time() - status.st_ctime > _SETTLED_SECONDS
        version = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return (_digest if is_settled else _digest.__wrapped__)(Path(name).absolute(), version)
    except (OSError, ValueError):
        return None


@lru_cache(256)
def _digest(path: Path, version: tuple[int, ...]) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
