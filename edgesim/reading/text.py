"""From a file to its text, and from TOML or JSON text to data."""

import codecs
import gzip
import itertools
import json
import re
import tomllib
import unicodedata
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

from edgesim.basics.errors import InputError, suggestion, warn
from edgesim.basics.limits import enforce
from edgesim.reading.formats import refuse_unread_format

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK_BYTES, _MOST_PACKING = 1 << 22, 1040
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp936", "cp949", "cp950")


def read_bytes(path: Path) -> bytes:
    """A file's content, unpacked if it is gzip, within the size limit."""
    return b"".join(byte_chunks(path))


def byte_chunks(path: Path) -> Generator[bytes, None, None]:
    """The same, piece by piece."""
    try:
        enforce("file_bytes", path.stat().st_size, f"{path}: its size in bytes")
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            size, what = 0, f"{path}: its unpacked size in bytes"
            if source is not file:
                enforce("file_bytes", _declared_size(path), what)
            while chunk := source.read(_CHUNK_BYTES):
                enforce("file_bytes", size := size + len(chunk), what)
                yield chunk
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.{_similar_file(path)}") from None
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None


def _declared_size(path: Path) -> int:
    """gzip's last bytes give it, unless the file was cut off and they are just data."""
    if not path.is_file() or path.stat().st_size < 4:
        return 0
    with path.open("rb") as file:
        file.seek(-4, 2)
        declared = int.from_bytes(file.read(), "little")
    return declared if declared < _MOST_PACKING * path.stat().st_size else 0


def text_chunks(path: Path, encoding: str | None) -> Iterator[str]:
    """A large file's text, piece by piece. Its start settles the encoding."""
    chunks = byte_chunks(path)
    first = next(chunks, b"")
    refuse_unread_format(first, path)
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", first)
    named = _marked_encoding(first) or encoding or (declared and declared[1].decode())
    if not named or (not encoding and named.lower() == "utf-8"):
        named = _guessed_encoding(first.rpartition(b"\n")[0] or first[:-4], path, "")
    try:
        texts = codecs.iterdecode(itertools.chain([first], chunks), named)
        yield next(texts, "").lstrip("\ufeff").rstrip("\x1a")
        yield from (text.rstrip("\x1a") for text in texts)
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read as {named}: {error}") from None


def text_lines(path: Path, encoding: str | None) -> Iterator[str]:
    rest = ""
    for chunk in text_chunks(path, encoding):
        *lines, rest = (rest + chunk).splitlines(True) or [""]
        yield from lines
    yield rest


def _similar_file(path: Path) -> str:
    names = [other.name for other in path.parent.glob(f"*{path.suffix}")][:1000]
    hint = suggestion(path.name, names)
    return f" {hint}" if hint.startswith("Did") else ""


def decode(data: bytes, path: Path, encoding: str | None = None, setting: str = "") -> str:
    """Text with Unix line ends. `setting` is the key by which the user can name an encoding."""
    refuse_unread_format(data, path)
    encoding = _marked_encoding(data) or encoding or _guessed_encoding(data, path, setting)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(f"{setting}: unknown encoding {encoding!r}. Try 'cp1252'.") from None
    except UnicodeError as error:
        raise InputError(f"{path}: is not valid {encoding}: {error}") from None
    if "\0" in text:
        raise InputError(f"{path}: is not a text file")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r\r\n" in text:
        text = re.sub(r"\r+\n", "\n", text)
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return without_fence(text)


def without_fence(text: str) -> str:
    """Text without the lines of backticks that it has when it was copied from Markdown."""
    if text.startswith("```"):
        return re.sub(r"^```\w*$", "", text, flags=re.M)
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _guessed_encoding(data: bytes, path: Path, setting: str) -> str:
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    else:
        return "utf-8"
    remedy = f"set {setting}" if setting else "save it as UTF-8"
    lenient = data.decode("utf-8", errors="replace")
    if len(re.findall(r"[^\0-\x7f\ufffd]", lenient)) > lenient.count("\ufffd"):
        raise InputError(
            f"{path}, line {line}: has a stray byte among UTF-8 text. Mend it, or {remedy}."
        )
    from charset_normalizer import from_bytes

    # A few accents in ASCII words are too little for statistics, and are mostly Western.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        match = from_bytes(data, cp_isolation=list(_CODE_PAGES)).best()
        encoding = match.encoding if match else encoding
    warn(f"{path}: is not UTF-8, so it was read as {encoding}. If names look wrong, {remedy}.")
    return encoding


def escape_formula(text: str) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    return text.removeprefix("'") if _FORMULA.match(text) else str(text)


def name_key(name: str) -> str:
    """Names that look the same are the same, whether an accent is one character or two."""
    return unicodedata.normalize("NFC", name)


def read_document(path: Path, syntax: str) -> Any:
    """The data in a "TOML" or "JSON" file."""
    return parse_document(decode(read_bytes(path), path), syntax, str(path))


def parse_document(text: str, syntax: str, where: str) -> Any:
    try:
        if syntax == "TOML":
            data = tomllib.loads(text)
        else:
            data = json.loads(text, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise InputError(f"{where}: is nested too deeply to read (limit: nesting)") from None
    except ValueError as error:
        if not text.strip():
            raise InputError(f"{where}: is empty") from None
        if "\xa0" in text:  # text pasted from a web page has no-break spaces
            return parse_document(text.replace("\xa0", " "), syntax, where)
        raise InputError(f"{where}: is not valid {syntax}: {error}.{_hint(text, error)}") from None
    check_nesting(data, where)
    return data


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {max(keys, key=keys.count)!r} is given twice")
    return data


def _hint(text: str, error: ValueError) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if isinstance(error, json.JSONDecodeError):
        if text[error.pos :].startswith(("//", "/*", "#")):
            return " JSON has no comments. Remove this one."
        if re.fullmatch(r",\s*[\]}]", text[: error.pos].rstrip()[-1:] + text[error.pos :][:1]):
            return " Remove the comma after the last item."
    if re.search(r"[“”‘’]", line):
        return " Use straight quotation marks."
    if re.search(r"=\s*[\d.]+\s*[A-Za-z]", line):
        return ' A quantity with a unit needs quotation marks, as in "40 MHz".'
    if re.search(r"=\s*\d+,\d", line):
        return " Write numbers with a decimal point and without separators."
    return " Write a path with / or in single quotes." if "\\" in line else ""


def check_nesting(data: object, where: str) -> None:
    level, depth = [data], 0
    while level := [item for item in level if isinstance(item, dict | list | tuple)]:
        depth += 1
        enforce("nesting", depth, f"{where}: its depth of nesting")
        level = [
            child for item in level for child in (item.values() if isinstance(item, dict) else item)
        ]
