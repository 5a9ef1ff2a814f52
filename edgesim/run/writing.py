"""Writing result files so that a failure leaves the earlier ones whole."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from edgesim.basics.errors import InputError
from edgesim.reading.text import escape_formula

if TYPE_CHECKING:
    import pandas as pd


@contextmanager
def write_errors(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror or error}. Earlier results are untouched."
        ) from None


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` only once all are written."""
    with write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as name:
            yield Path(name)
            files = sorted(Path(name).iterdir())
            for file in files:
                with file.open("rb+") as handle:
                    os.fsync(handle.fileno())
            for file in files:
                file.replace(folder / file.name)


def write_csv(frame: "pd.DataFrame", path: Path) -> None:
    """No header or cell of it is a formula to a spreadsheet."""
    text = [name for name in frame if frame[name].dtype.kind == "O"]
    safe = frame.assign(**{str(name): frame[name].map(_as_text) for name in text})
    safe.rename(columns=_as_text).to_csv(path, index=False, lineterminator="\n")


def _as_text(value: object) -> object:
    return escape_formula(value) if isinstance(value, str) else value
