"""The pieces of a statement that need no grammar."""

import re
from collections.abc import Iterator

from .text import Piece

_ASSIGNMENT = re.compile(r"\s*(?:([A-Za-z_]\w*)|\[(\s*\w[\w\s,]*)\])\s*=(?!=)")
_MARK = re.compile(r"""'[^']*'|"[^"]*"|[][(),]|$""")


def targets(piece: Piece) -> tuple[list[str], Piece]:
    """The names on the left of an assignment, and its right side."""
    if not (match := _ASSIGNMENT.match(piece.string)):
        raise piece.error("Syntax error: expected `name = value;`.")
    return re.findall(r"\w+", match[1] or match[2]), piece.after(match.end())


def fields(piece: Piece) -> Iterator[Piece]:
    """The parts between its commas, up to a closing bracket that it did not open."""
    depth = start = 0
    for mark in _MARK.finditer(piece.string):
        depth += (mark[0] in ("(", "[")) - (mark[0] in (")", "]"))
        if depth < 0 or not mark[0] or (mark[0] == "," and not depth):
            yield Piece(piece.string[start : mark.start()], piece.start + start, piece.text)
            start = mark.end()
            if mark[0] != ",":
                return


def options(rest: Piece) -> dict[str, Piece]:
    """A command's options by name, in lower case. A flag has an empty value."""
    opening = re.match(r"\s*\(", rest.string)
    parts = ((f, re.match(r"\s*(\w+)\s*=?", f.string)) for f in (fields(rest.after(opening.end())) if opening else ()))
    return {match[1].lower(): part.after(match.end()) for part, match in parts if match}
