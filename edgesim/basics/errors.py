"""What edgesim raises and warns of."""

import inspect
import warnings
from collections.abc import Iterable


class EdgesimError(Exception):
    """Base class of every error that edgesim raises on purpose."""


class InputError(EdgesimError, ValueError):
    """A scenario, table, plan file, option or output folder cannot be used."""


class UnsettledError(InputError):
    """A file leaves something open that a key must settle. Skipping the row would not help."""


class PlanError(InputError):
    """A policy returned a plan that cannot be carried out."""


class PluginError(InputError):
    """A plug-in raised, or gave something that cannot be used."""


class PolicyError(EdgesimError):
    """A policy's own code raised; the message holds its traceback."""


class SolverError(EdgesimError):
    """An optimiser failed, or could not vouch for its answer."""


class EdgesimWarning(UserWarning):
    """The work went on, but the input or the result deserves a look."""


def warn(message: str) -> None:
    """Warn at the line of the user's code that called into edgesim."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "edgesim":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, EdgesimWarning, stacklevel=level)


def nearest(name: str, known: Iterable[str], likeness: float = 0.55) -> str | None:
    """The known name that `name` most resembles, if any does."""
    import difflib

    by_folded = {option.casefold(): option for option in known}
    matches = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=likeness)
    return by_folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that points from a wrong name to the right ones."""
    options = list(known)
    match = nearest(name, options)
    return f"Did you mean {match!r}?" if match else f"Choose from: {', '.join(options)}."


def choose(what: str, name: str, known: Iterable[str]) -> str:
    """Return `name` if it is known, and refuse it otherwise."""
    options = list(known)
    if name not in options:
        raise InputError(f"unknown {what} {name!r}. {suggestion(str(name), options)}")
    return name
