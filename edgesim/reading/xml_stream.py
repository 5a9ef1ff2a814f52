"""XML as a stream of elements. Entities and external references are refused."""

import codecs
import re
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from edgesim.basics.errors import InputError
from edgesim.basics.limits import enforce
from edgesim.reading.text import text_chunks

Start = Callable[[str, dict[str, str], int], None]
"""Takes an element's name without a prefix, its attributes, and its line."""


def root_name(head: str) -> str | None:
    """Of the XML document that begins so, if it is one."""
    bare = re.sub(r"<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(\[.*?\])?\s*>", "", head, flags=re.S)
    match = re.match(r"\s*<(?:[\w.-]+:)?([\w.-]+)", bare)
    return match[1] if match else None


def stream_xml(
    path: Path,
    encoding: str | None,
    start: Start,
    end: Callable[[str, str], None] | None = None,
    comment: Callable[[str], None] | None = None,
) -> None:
    """`end` takes an element's name, and the text since the tag before."""
    parser, texts, depth = expat.ParserCreate("utf-8"), list[str](), [0, 0]

    def on_start(name: str, attributes: dict[str, str]) -> None:
        texts.clear()
        depth[0] += 1
        if depth[0] > depth[1]:
            depth[1] = depth[0]
            enforce("nesting", depth[0], f"{path}: its depth of nesting")
        start(name.rpartition(":")[2], attributes, parser.CurrentLineNumber)

    def on_end(name: str) -> None:
        depth[0] -= 1
        if end:
            end(name.rpartition(":")[2], "".join(texts).strip())

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{path}: declares an XML entity, which edgesim does not read. Remove it.")

    parser.StartElementHandler, parser.EndElementHandler = on_start, on_end
    parser.CharacterDataHandler = texts.append if end else None
    parser.CommentHandler = comment
    parser.EntityDeclHandler = parser.ExternalEntityRefHandler = refuse
    try:
        for index, chunk in enumerate(text_chunks(path, encoding)):
            parser.Parse(codecs.encode(chunk if index else chunk.lstrip(), "utf-8"), False)
        parser.Parse(b"", True)
    except expat.ExpatError as error:
        raise InputError(f"{path}: is not valid XML: {error}") from None
