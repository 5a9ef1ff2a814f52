"""Lines and tables for the terminal, in which names are never markup."""

import re
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text


def _text(value: str) -> Text:
    return Text(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", value))


def percent(share: float) -> str:
    """A share in percent. One that is not exactly 0 or 1 never reads as if it were."""
    if share in (0, 1):
        return f"{share:.0%}"
    if abs(share) < 0.0001:
        return "< 0.01%"
    if 0.9999 < share < 1:
        return "> 99.99%"
    return f"{share:.2%}"


def print_lines(lines: Iterable[tuple[str, str]]) -> None:
    """Print a paragraph of labelled lines after a blank one. An empty paragraph prints nothing."""
    texts = [f"{label:<15} {text}" for label, text in lines]
    if texts:
        print("", *texts, sep="\n")


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """The first `left` columns are text, and the rest numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(header):
        table.add_column(_text(name), justify="left" if index < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_text, row))
    # A narrow terminal may wrap a line, but must not cut digits off.
    Console(width=1000).print(table)
