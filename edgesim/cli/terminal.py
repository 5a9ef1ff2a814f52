"""Tables for the terminal, in which names are never markup."""

import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def _text(value: str) -> Text:
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", value))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(_text(name), justify="left" if index < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_text, row))
    # A narrow terminal may wrap a line, but must not cut digits off.
    Console(width=1000).print(table)
