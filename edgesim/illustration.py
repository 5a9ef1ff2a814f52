"""The seam through which a result folder gets its pictures.

Runs and experiments save themselves, and know nothing of plots. The package's `__init__` names
the function that draws each kind of folder.
"""

from pathlib import Path
from pkgutil import resolve_name

DRAWERS: dict[str, str] = {}
"""By kind of folder, a "module:function", which is imported on first use."""


def illustrate(kind: str, folder: Path, *subject: object) -> None:
    resolve_name(DRAWERS[kind])(folder, *subject)
