"""The seam through which runs and result folders get their pictures and reports.

Runs and experiments know nothing of plots. The package's `__init__` names the function that draws
each kind of thing.
"""

from pkgutil import resolve_name
from typing import Any

DRAWERS: dict[str, str] = {}
"""By kind, a "module:function", which is imported on first use."""


def illustrate(kind: str, *subject: object) -> Any:
    return resolve_name(DRAWERS[kind])(*subject)
