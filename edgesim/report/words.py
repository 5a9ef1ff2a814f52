"""Names and numbers as a page shows them."""

import re
from pathlib import PureWindowsPath

import pandas as pd

from edgesim.basics.wording import key_label, measure, number
from edgesim.plot.labels import stage_label

# The folders of a path that begins at the root, a drive, a network share or the home folder.
_FOLDERS = re.compile(
    r"""(?:^|(?<=[\s='"(,]))(?:[A-Za-z]:|~)?[\\/]+(?!\s)(?:[^\\/\n:=<>"]+[\\/]+)+"""
)


def without_folders(text: str) -> str:
    """Text in which files have only their names. A page is sent to people on other machines."""
    return _FOLDERS.sub("", text)


def on_scenario(name: str | None) -> str:
    """The part of a title that names the scenario, if its name is known."""
    if not name or name == "scenario":  # as one that was given as a dictionary is called
        return ""
    file = PureWindowsPath(name).name  # it knows both kinds of slash
    return f" on {file.removesuffix('.toml')}"


def percent(share: float) -> str:
    """A share in percent. One that is only near 0 or 1 is not rounded to it."""
    digits = f"{100 * share:.3g}"
    if digits == "100" or "e" in digits:
        digits = f"{100 * share:,.6f}".rstrip("0").rstrip(".")
    return f"{digits}%"


def amount(name: str, value: float | None) -> str:
    """A value of a measure, without its unit. It is empty if there is none."""
    if value is None or pd.isna(value):
        return ""
    if measure(name).is_percentage:
        return percent(value)
    return number(value)


def measure_words(name: str) -> str:
    """A measure in words that say whose it is."""
    base, bracket, kind = name.partition("[")
    if bracket:
        return f"{measure_words(base)} of {kind.removesuffix(']')}"
    what, _, stage = name.partition("_")
    if what == "utilisation":
        return f"utilisation of one user's {stage_label(stage)}"
    if what in ("queueing", "service"):
        return f"mean {what} at {stage_label(stage)}"
    return measure(name).label


def measure_title(name: str) -> str:
    """A measure in words, with its unit."""
    unit = measure(name).unit
    if not unit:
        return measure_words(name)
    return f"{measure_words(name)} ({unit})"


def key_words(key: str) -> str:
    """A varied key in words."""
    name = key_label(key)[0]
    if name != key:
        return name
    return re.sub(r"^cap\b", "CAP", re.sub("[._]", " ", key))
