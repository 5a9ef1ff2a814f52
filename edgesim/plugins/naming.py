"""How code is named: "file.py:name:option=value" in text, and a label for a callable."""

import re
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from edgesim.basics.errors import InputError
from edgesim.plugins.scipy_distributions import is_scipy_distribution, scipy_label
from edgesim.plugins.source_file import SourceFile
from edgesim.reading.typed_values import split_assignment, split_outside_brackets, typed_value

_REFERENCE = re.compile(r"(.*?\.py)(?::(\w+))?(?::(.*))?", re.IGNORECASE)
_DRIVE_COLON = re.compile(r"(?<==[A-Za-z]):(?=[\\/])")
_PYTHON_WORDS = {"True": True, "False": False, "None": None}


class Reference(NamedTuple):
    """The three parts of "file.py:name:option=value", as they were written."""

    path: str
    name: str | None
    options: str

    def read(self, example: str) -> SourceFile:
        """The text of the file. `example` is a name to suggest if there is none."""
        if self.name is None:
            raise InputError(f"name the function too, as in {self.path}:{example}")
        return SourceFile.read(Path(self.path).expanduser(), self.name)

    def __str__(self) -> str:
        return ":".join(part for part in self if part)


class Located(str):
    """A "file.py:name" with an absolute path, which remembers how it was written."""

    written: str


def as_written(text: str) -> str:
    """The text that the user wrote, which names their code in tables and figures."""
    if isinstance(text, Located):
        return text.written
    return text


def file_reference(value: object) -> Reference | None:
    """The parts of a text that names a Python file. Any other value gives None."""
    if not isinstance(value, str):
        return None
    match = _REFERENCE.fullmatch(value.strip())
    if match is None:
        return None
    return Reference(match[1], match[2], match[3] or "")


def parse_options(text: str) -> dict[str, Any]:
    """The options in "a=1:b=2" or "a=1,b=2". The colon of a Windows drive separates nothing."""
    options = {}
    for part in split_outside_brackets(_DRIVE_COLON.sub("\0", text), ":,"):
        if part:
            name, value = split_assignment(part.replace("\0", ":"), "an option")
            options[name] = option_value(value)
    return options


def option_value(text: str) -> Any:
    """An option's value: as in TOML, or Python's True, False or None."""
    return _PYTHON_WORDS.get(text, typed_value(text))


def label_of(target: Any) -> str:
    """The name of a function, class or object, with the options that a `partial` gave it."""
    if is_scipy_distribution(target):
        return scipy_label(target)
    if isinstance(target, partial):
        options = [f"{name}={value}" for name, value in target.keywords.items()]
        return ":".join([label_of(target.func), *options])
    return str(getattr(target, "__name__", type(target).__name__))
