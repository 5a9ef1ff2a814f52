"""Tables of means as Markdown, LaTeX or CSV."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from edgesim.basics import wording
from edgesim.experiments.latex import escape_latex
from edgesim.experiments.means import Mean, MeansTable
from edgesim.reading.text import escape_formula

_MARGIN_DIGITS = 2
_USUAL_DIGITS = 4
_MOST_DIGITS = 6


def as_markdown(tables: Sequence[MeansTable]) -> str:
    """Each table under its caption, with the best means in bold."""
    lines = []
    for table in tables:
        lines += [_escape_markdown(_caption(table)), ""]
        lines.append(_markdown_row(map(_escape_markdown, _header(table))))
        lines.append(_markdown_row(["---"] * len(table.keys) + ["---:"] * len(table.columns)))
        for values, means in table.rows:
            cells = [_escape_markdown(label) for label in _labels(table, values)]
            for mean in means:
                value, interval = _numbers(mean)
                if mean.is_best:
                    value = f"**{value}**"
                cells.append(value + interval)
            lines.append(_markdown_row(cells))
        lines.append("")
    return "\n".join(lines)


def as_latex(tables: Sequence[MeansTable]) -> str:
    """A `table` environment for each, with the best means in bold. It needs no package."""
    lines = []
    for table in tables:
        alignment = "l" * len(table.keys) + "r" * len(table.columns)
        lines += [r"\begin{table}", r"\centering", r"\small"]
        lines.append(rf"\caption{{{escape_latex(_caption(table))}}}")
        lines += [r"\smallskip", rf"\begin{{tabular}}{{{alignment}}}", r"\hline"]
        lines += [_latex_row(map(escape_latex, _header(table))), r"\hline"]
        for values, means in table.rows:
            cells = [escape_latex(label) for label in _labels(table, values)]
            for mean in means:
                value, interval = (_latex_numbers(part) for part in _numbers(mean))
                if mean.is_best:
                    value = rf"\textbf{{{value}}}"
                cells.append(value + interval)
            lines.append(_latex_row(cells))
        lines += [r"\hline", r"\end{tabular}", r"\end{table}", ""]
    return "\n".join(lines)


def as_csv(tables: Sequence[MeansTable]) -> str:
    """One table in base units, with four columns for each mean. No cell is a formula."""
    first = tables[0]
    header = list(first.keys)
    if first.measure is not None:
        header.append("measure")
    for column in first.columns:
        header += [f"{column} {part}" for part in ("mean", "ci_low", "ci_high", "best")]
    rows: list[list[Any]] = [header]
    for table in tables:
        for values, means in table.rows:
            row = list(values)
            if table.measure is not None:
                row.append(table.measure)
            for mean in means:
                row += [mean.value, mean.low, mean.high, mean.is_best]
            rows.append(row)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_csv_cell, row) for row in rows)
    return text.getvalue()


FORMATS: dict[str, Callable[[Sequence[MeansTable]], str]] = {
    "markdown": as_markdown,
    "latex": as_latex,
    "csv": as_csv,
}


def _caption(table: MeansTable) -> str:
    means = [mean for _, own in table.rows for mean in own]
    caption = f"Means of {table.runs} runs, with 95% confidence intervals."
    if table.runs == 1:
        caption = "One run, which gives no interval."
    if table.measure is not None:
        title = _title(table.measure)
        caption = f"{title[0].upper()}{title[1:]}. {caption}"
    if any(mean.is_cut for mean in means):
        caption += " An interval in brackets is cut to the measure's range."
    if any(mean.is_best for mean in means):
        line = "column" if table.measure is None else "row"
        caption += f" The best mean of each {line} is bold."
    return caption


def _title(name: str) -> str:
    measure = wording.measure(name)
    if measure.is_percentage:
        return wording.heading(measure.label, "%")
    return measure.title


def _header(table: MeansTable) -> list[str]:
    if table.measure is None:
        return [*table.keys, *map(_title, table.columns)]
    return [*(wording.key_label(key)[0] for key in table.keys), *table.columns]


def _labels(table: MeansTable, values: list[Any]) -> list[str]:
    return [wording.value_label(key, value) for key, value in zip(table.keys, values)]


def _numbers(mean: Mean) -> tuple[str, str]:
    """The mean and what follows it, rounded to the digits that the interval leaves meaningful."""
    if math.isnan(mean.value):
        return "n/a", ""
    if math.isinf(mean.value):
        return str(mean.value), ""
    scale = 100 if mean.measure.is_percentage else 1
    value = mean.value * scale
    margin = max(mean.high - mean.value, mean.value - mean.low) * scale
    decimals = _decimals(value, margin)
    shown = f"{value:.{decimals}f}"
    if math.isnan(margin):
        return shown, ""
    if mean.is_cut:
        return shown, f" [{mean.low * scale:.{decimals}f}, {mean.high * scale:.{decimals}f}]"
    if margin == 0:
        return shown, " ± 0"
    return shown, f" ± {margin:.{decimals}f}"


def _decimals(value: float, margin: float) -> int:
    """Enough decimals for two digits of the margin, or for four of a value that has none."""
    if margin > 0:
        decimals = _decimals_for(margin, _MARGIN_DIGITS)
        if value:
            decimals = min(decimals, _decimals_for(value, _MOST_DIGITS))
        return decimals
    if value.is_integer():
        return 0
    return _decimals_for(value, _USUAL_DIGITS)


def _decimals_for(value: float, digits: int) -> int:
    return max(0, digits - 1 - math.floor(math.log10(abs(value))))


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$#])", r"\\\1", re.sub(r"[\s\x00-\x1f\x7f]", " ", text))


def _markdown_row(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _latex_numbers(text: str) -> str:
    return text.replace("-", "$-$").replace("±", r"$\pm$")


def _latex_row(cells: Iterable[str]) -> str:
    return " & ".join(cells) + r" \\"


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return escape_formula(value)
    if isinstance(value, float) and math.isnan(value):
        return ""
    return value
