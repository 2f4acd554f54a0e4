"""Lines of MATLAB. None is run: plain assignments are read, and the rest are judged for what they might change."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ..syntax.text import Piece
from .values import ASSIGNMENT

_OPENS = ("if", "for", "while", "switch", "try", "parfor", "function")
_SETTER = re.compile(r"""\s*set_param_value\s*\(\s*['"](\w+)['"]\s*,(.*)\)\s*""", re.DOTALL)
_RISKY = re.compile(
    r"\b(M_\.(params|Sigma_e|Correlation_matrix)|oo_\.(exo_)?steady_state|options_\.(qz_criterium|loglinear))\b[^=]*=(?!=)"
    r"|^\s*(M_|oo_)\s*=|^\s*(load|run)\b|\b(eval|evalin|evalc|assignin|set_param_value|set_all_parameters)\s*\("
)
_HARMLESS = {
    "end",
    "else",
    "otherwise",
    "catch",
    "clc",
    "clf",
    "close",
    "clear",
    "tic",
    "toc",
    "figure",
    "pause",
    "beep",
}
_HARMLESS |= {"skipline", "drawnow", "break", "continue", "return", "endif", "endfor", "collect_latex_files", "format"}
_CHANGED = re.compile(r"\s*(?:for\s*\(?\s*)?(?:\[([\w\s,~]*)\]|([A-Za-z_]\w*)(?:\s*[({.][^=]*)?)\s*[-+*/]?=(?!=)")


class Action(NamedTuple):
    kind: str  # "assign", "set" (a parameter), "lose" (a name's value) or "warn"
    name: str
    piece: Piece


class Matlab:
    def __init__(self) -> None:
        self.depth = 0  # of control flow, which decides whether and how often a statement runs

    def read(self, line: Piece) -> Iterator[Action]:
        for piece in _commands(line):
            word = re.match(r"\s*(\w*)", piece.string)[1]  # type: ignore[index]
            self.depth = max(0, self.depth + (word in _OPENS) - bool(re.fullmatch(r"end(if|for|while)?", word)))
            if setter := _SETTER.fullmatch(piece.string):
                yield Action("set", setter[1], Piece(setter[2], piece.start + setter.start(2), piece.text))
            elif _RISKY.search(piece.string):
                yield Action("warn", "", piece)
            elif assignment := ASSIGNMENT.match(piece.string):
                yield Action("assign", assignment[1], piece.after(assignment.end()))
            elif changed := _CHANGED.match(piece.string):
                yield from (Action("lose", name, piece) for name in re.findall(r"\w+", changed[1] or changed[2] or ""))
            elif word == piece.string.strip() and word.isidentifier() and not _is_harmless(word):
                yield Action("warn", word, piece)  # a script, unless it is a value to display


def _is_harmless(word: str) -> bool:
    return word in _HARMLESS or word in _OPENS or word.startswith(("write_latex", "print_", "display_"))


def _commands(line: Piece) -> Iterator[Piece]:
    """The parts of a line between its commas and semicolons."""
    depth = start = 0
    for mark in re.finditer(r"""(?<![\w)\]}.'])'[^']*'|"[^"]*"|[][(){},;]|$""", line.string):
        depth += (mark[0] in ("(", "[", "{")) - (mark[0] in (")", "]", "}"))
        if not mark[0] or (mark[0] in ",;" and depth <= 0):
            if line.string[start : mark.start()].strip():
                yield Piece(line.string[start : mark.start()], line.start + start, line.text)
            start = mark.end()
