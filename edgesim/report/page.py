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
    def __init__(self, title: str) -> None:
        try:
            from plotly.offline import get_plotlyjs
        except ImportError:
            raise InputError("a report needs Plotly: pip install plotly") from None
        self._library, self._title = get_plotlyjs(), html.escape(title)
        self._parts = [f"<h1>{self._title}</h1>"]

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{html.escape(text)}</h2>")

    def text(self, text: str, style: str = "") -> None:
        """`style` is "note" or "warning"."""
        self._parts.append(f'<p class="{style}">{html.escape(text)}</p>')

    def code(self, text: str, style: str = "") -> None:
        self._parts.append(f'<pre class="{style}">{html.escape(text)}</pre>')

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        def cell(value: Any) -> str:
            if isinstance(value, str):
                return f"<td>{html.escape(value)}</td>"
            return f'<td class="number">{number(value)}</td>'

        head = "".join(f"<th>{html.escape(text)}</th>" for text in header)
        body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
        self._parts.append(
            f'<div class="scroll"><table id="{name}"><tr>{head}</tr>{body}</table></div>'
        )

    def charts(self, name: str, views: Mapping[str, Sequence[Figure]], prompt: str = "") -> None:
        """With several views, a list lets the reader pick one."""
        data = json.dumps(list(views.values()), separators=(",", ":"), allow_nan=False)
        data = data.replace("<!", "\\u003c!").replace("</", "<\\/")
        options = "".join(f"<option>{html.escape(label)}</option>" for label in views)
        choice = f"<label>{prompt} <select>{options}</select></label>" if len(views) > 1 else ""
        charts = '<div class="chart"></div>' * len(next(iter(views.values())))
        script = f'<script type="application/json">{data}</script>'
        self._parts.append(f'<div class="charts" id="{name}">{choice}{charts}{script}</div>')

    def finish(self) -> Report:
        style, script = (
            resources.files(__package__).joinpath(f"page.{end}").read_text("utf-8")
            for end in ("css", "js")
        )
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
