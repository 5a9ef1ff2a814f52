"""The page itself. All text goes through here, so names from users' files stay text."""

import html
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError
from edgesim.basics.wording import number
from edgesim.report.charts import Figure
from edgesim.run.writing import staged

# The page can then load nothing, whatever is in it.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)
_CHART = (
    '<figure><div class="chart"></div><figcaption>Download as '
    '<button data-format="svg">SVG</button> <button data-format="png">PNG</button>'
    "</figcaption></figure>"
)
_PLAYER = (
    '<div class="player"><button>Play</button>'
    '<input type="range" value="0" aria-label="time"><output></output></div>'
)


@dataclass(frozen=True, repr=False)
class Report:
    """One page of HTML that needs no other file and no network."""

    html: str

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the page to a file, and return its path."""
        with staged(Path(path).parent) as scratch:
            (scratch / Path(path).name).write_text(self.html, "utf-8", errors="replace")
        return Path(path)

    def _repr_html_(self) -> str:
        look = (
            'sandbox="allow-scripts allow-downloads" style="width: 100%; height: 800px; border: 0"'
        )
        return f'<iframe title="edgesim report" {look} srcdoc="{html.escape(self.html)}"></iframe>'


class Page:
    """A report in the making, to which parts are added from top to bottom."""

    def __init__(self, title: str) -> None:
        try:
            from plotly.offline import get_plotlyjs
        except ImportError:
            raise InputError("a report needs Plotly: pip install plotly") from None
        self._library = get_plotlyjs()
        self._title = html.escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        """Begin a section."""
        self._parts.append(f"<h2>{html.escape(text)}</h2>")

    def text(self, text: str, style: str = "") -> None:
        """Add a paragraph. `style` is "lead", "note" or "warning"."""
        self._parts.append(f'<p class="{style}">{html.escape(text)}</p>')

    def code(self, text: str, style: str = "") -> None:
        """Add text that the reader may copy."""
        self._parts.append(f'<pre class="{style}">{html.escape(text)}</pre>')

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Add a table of texts and numbers."""
        titles = [html.escape(title) for title in header]
        lines = ["".join(f"<th>{title}</th>" for title in titles)]
        for row in rows:
            lines.append("".join(map(_cell, titles, row)))
        body = "".join(f"<tr>{line}</tr>" for line in lines)
        table = f'<table id="{name}">{body}</table>'
        self._parts.append(f'<div class="scroll">{table}</div>')

    def charts(self, name: str, views: Mapping[str, Sequence[Figure]], prompt: str = "") -> None:
        """Add charts. With several views of them, a list lets the reader pick one."""
        first_view = next(iter(views.values()))
        parts = []
        if len(views) > 1:
            options = "".join(f"<option>{html.escape(label)}</option>" for label in views)
            parts.append(f"<label>{prompt} <select>{options}</select></label>")
        if "frames" in first_view[0]:
            parts.append(_PLAYER)
        parts += [_CHART] * max(map(len, views.values()))
        data = json.dumps(list(views.values()), separators=(",", ":"), allow_nan=False)
        data = data.replace("<!", "\\u003c!").replace("</", "<\\/")
        parts.append(f'<script type="application/json">{data}</script>')
        self._parts.append(f'<div class="charts" id="{name}">{"".join(parts)}</div>')

    def finish(self) -> Report:
        """The whole page, with its style and its scripts."""
        files = resources.files(__package__)
        style = files.joinpath("page.css").read_text("utf-8")
        script = files.joinpath("page.js").read_text("utf-8")
        body = "\n".join(self._parts)
        return Report(
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f'<link rel="icon" href="data:,"><title>{self._title}</title>\n'
            f"<style>{style}</style></head>\n"
            f"<body><main>\n{body}\n</main>\n<script>{self._library}</script>\n"
            f"<script>{script}</script></body></html>\n"
        )


def _cell(title: str, value: Any) -> str:
    """A table's cell. It carries its column's title, which a phone shows above it."""
    if isinstance(value, str):
        return f'<td data-title="{title}">{html.escape(value)}</td>'
    return f'<td data-title="{title}" class="number">{number(value)}</td>'
