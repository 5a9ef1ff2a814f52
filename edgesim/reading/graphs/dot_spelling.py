"""DOT text, respelled in the part of the language that pydot reads correctly.

pydot reads `size=1e9` as 1, and refuses a list of nodes such as `a, b` and a semicolon between
attributes. So every name and value gets quotation marks, and a list becomes one name. Ports, which
only say where a line is drawn, are left out. Each word stays on its line.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce

LIST_MARK = "\x1f"
"""Stands between the nodes of a list that has become one name."""

_KEYWORDS = ("strict", "digraph", "graph", "subgraph", "node", "edge")
_PIECE = re.compile(
    r"(?P<comment>//.*|#.*|/\*(?s:.*?)\*/)"
    r'|(?P<quoted>"(?s:[^"\\]|\\.)*+")'
    r"|(?P<bare>-?(?:[\w.]|[^\0-\x7f\s“”])+(?:(?<=\d[eE])[+-]\d+)?)"
    r"|(?P<sign>->|--|\S)"
)
_ANGLE = re.compile("[<>]")


class _Word(NamedTuple):
    text: str
    line: int

    @property
    def is_name(self) -> bool:
        return self.text.startswith('"') and len(self.text) > 1


def respelled(text: str, source: str) -> tuple[str, int]:
    """The text for pydot, and how deeply its braces are nested."""
    pieces: list[str] = []
    line = 1
    depth = 0
    deepest = 0
    in_attributes = False
    previous = _Word("", line)
    for word in _without_ports(_words(text)):
        pieces.append("\n" * (word.line - line))
        line = word.line + word.text.count("\n")
        spelling = word.text
        if word.text == "--":
            raise InputError(f"{source}, line {line}: the edge -- has no direction. Write ->.")
        if word.text in ("[", "]"):
            in_attributes = word.text == "["
        elif word.text == "{":
            depth += 1
            deepest = max(deepest, depth)
        elif word.text == "}":
            depth -= 1
        elif word.text in (",", ";") and in_attributes:
            spelling = ","
        elif word.text == "," and previous.is_name:
            spelling = f'+ "{LIST_MARK}" +'
        elif word.text in (",", ";"):
            spelling = ""  # DOT needs no mark between statements
        pieces.append(f"{spelling} ")
        previous = word
    enforce("nesting", deepest, f"{source}: its depth of nesting")
    return "".join(pieces), deepest


def _words(text: str) -> Iterator[_Word]:
    """The keywords, signs and quoted names of the text, without its comments."""
    position = 0
    counted = 0
    line = 1
    previous = ""
    while piece := _PIECE.search(text, position):
        line += text.count("\n", counted, piece.start())
        counted = piece.start()
        position = piece.end()
        word = piece[0]
        if piece["comment"]:
            continue
        if word == "<":
            position = _end_of_html(text, piece.start())
            content = text[piece.end() : position - 1]
            word = '"' + re.sub(r'["\\]', "'", content) + '"'
        elif piece["bare"] and (word.lower() not in _KEYWORDS or previous == "="):
            word = f'"{word}"'
        yield _Word(word, line)
        previous = word


def _end_of_html(text: str, start: int) -> int:
    """The position after the > that closes the < at `start`."""
    depth = 0
    for angle in _ANGLE.finditer(text, start):
        if angle[0] == "<":
            depth += 1
        else:
            depth -= 1
        if depth == 0:
            return angle.end()
    return len(text)


def _without_ports(words: Iterator[_Word]) -> Iterator[_Word]:
    for word in words:
        if word.text == ":":
            next(words, None)
        else:
            yield word
