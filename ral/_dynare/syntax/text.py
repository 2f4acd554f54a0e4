"""A file's text, and where each line of it came from."""

import codecs
import re
from bisect import bisect_right
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from ..._errors import ModelError

MAX_CHARACTERS = 10_000_000


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}, line {self.line}"

    def error(self, message: str) -> ModelError:
        return ModelError(f"{self}: {message}")


def read_lines(path: Path, most: int = MAX_CHARACTERS) -> list[str]:
    """Raises OSError."""
    if not path.is_file():
        raise OSError("it is a folder" if path.is_dir() else "there is no such file")
    if path.stat().st_size > most:
        raise OSError(f"it is larger than the limit of {most:,} bytes")
    return re.split(r"\r\n|\r|\n", _decode(path.read_bytes()).replace("\xa0", " ").rstrip("\x1a"))


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", errors="replace")
    if 4 * data.count(0) > len(data):  # UTF-16 with no mark
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be", errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


class Text:
    """The lines that the macros left, as one string."""

    def __init__(self, lines: list[str], places: list[Place]) -> None:
        self.string, self._places = "\n".join(lines) + "\n", places
        self._starts = [0, *accumulate(len(line) + 1 for line in lines)]

    def place(self, position: int) -> Place:
        return self._places[min(bisect_right(self._starts, position), len(self._places)) - 1]


class Piece(NamedTuple):
    """Part of a text, with its comments blanked out so that positions still hold."""

    string: str
    start: int
    text: Text

    def place(self, offset: int = 0) -> Place:
        return self.text.place(self.start + offset)

    def error(self, message: str, offset: int = 0) -> ModelError:
        return self.place(offset).error(message)

    def after(self, offset: int) -> "Piece":
        return Piece(self.string[offset:], self.start + offset, self.text)
