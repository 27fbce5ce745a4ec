"""Text as editors and solvers save it: any byte-order mark, UTF-16, Windows code pages, any line ends."""

import codecs
import io
from pathlib import Path
from typing import TextIO

_HEAD = 1024
_FALLBACK = "rbdoflow.windows"
# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def decode(data: bytes) -> str:
    """The text in ``data``, with ``\\n`` line ends. Bytes that are not UTF-8 are read as Windows-1252."""
    text = io.TextIOWrapper(io.BytesIO(data), _encoding(data[:_HEAD]), _FALLBACK).read()
    # Tools that re-save a file can double the mark, and DOS ones end it with Ctrl-Z.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def is_unicode(data: bytes) -> bool:
    """Whether ``decode`` is certain. If not, Windows-1252 was a guess."""
    try:
        data.decode(_encoding(data[:_HEAD]))
    except UnicodeDecodeError:
        return False
    return True


def read_text(path: str | Path) -> str:
    """The whole of a file, read as ``decode`` does."""
    return decode(Path(path).read_bytes())


def open_text(path: str | Path) -> TextIO:
    """A file opened for reading line by line. No byte in it raises an error."""
    with Path(path).open("rb") as stream:
        encoding = _encoding(stream.read(_HEAD))
    return Path(path).open(encoding=encoding, errors=_FALLBACK)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 with no mark: mostly ASCII, so every other byte is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 16:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_FALLBACK, _as_windows)
