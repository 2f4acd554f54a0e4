"""Cutting lines of MATLAB into commands, and nesting those, with Dynare's statements among them, by control flow."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..syntax.statements import Statement
from ..syntax.text import Place, read_lines

MAX_BLOCKS = 50  # within each other

_STRING = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*\""""
_MARK = re.compile(rf"{_STRING}|[][(){{}},;]")
_COMMENT = re.compile(rf"{_STRING}|([%#].*|\.\.\..*)")
OPENS = ("if", "for", "parfor", "while", "switch", "try", "function")
_BRANCHES = ("elseif", "else", "case", "otherwise", "catch")
_ENDS = re.compile(r"end(if|for|while|switch|function|_try_catch)?")
_WORD = re.compile(r"\s*([A-Za-z_]\w*\b(?!\s*=(?!=)))?")


@dataclass
class Command:
    word: str  # of control flow, or "" for a plain command
    text: str  # what follows it
    place: Place
    body: list["Command | Statement"] = field(default_factory=list)
    others: list["Command"] = field(default_factory=list)  # its later branches


def commands(items: Iterable[tuple[str, Place] | Statement]) -> Iterator[Command | Statement]:
    """The lines have no comments. One whose brackets are open runs on into the next."""
    depth, parts, first = 0, list[str](), None
    for item in items:
        if isinstance(item, Statement):
            yield from _command("".join(parts), first)
            depth, parts, first = 0, [], None
            yield item
            continue
        (line, place), start = item, 0
        for mark in _MARK.finditer(line):
            depth = max(0, depth + (mark[0] in "([{") - (mark[0] in ")]}"))
            if mark[0] in ",;" and not depth:
                yield from _command("".join(parts) + line[start : mark.start()], first or place)
                parts, first, start = [], None, mark.end()
        parts.append(line[start:] + "\n")
        first = first or place
        if not depth:
            yield from _command("".join(parts), first)
            parts, first = [], None
    yield from _command("".join(parts), first)


def _command(text: str, place: Place | None) -> Iterator[Command]:
    while place and (text := text.strip()):
        word = _WORD.match(text)[1] or ""  # type: ignore[index]
        if word not in OPENS + _BRANCHES and not _ENDS.fullmatch(word):
            yield Command("", text, place)
            return
        text, alone = text[len(word) :], word in ("else", "try", "otherwise") or word.startswith("end")
        closed = not alone and re.search(r"\send$", text)
        yield Command("end" if word.startswith("end") else word, "" if alone else text[: -3 if closed else None], place)
        text = text if alone else "end" if closed else ""


def nest(items: Iterable[Command | Statement]) -> list[Command | Statement]:
    """A block that is never closed ends with the file."""
    top: list[Command | Statement] = []
    opened: list[Command] = []
    for item in items:
        word = item.word if isinstance(item, Command) else ""
        if word == "end":
            del opened[-1:]
        elif isinstance(item, Command) and word in _BRANCHES and opened:
            opened[-1].others.append(item)
        else:
            ((opened[-1].others or opened)[-1].body if opened else top).append(item)
            if isinstance(item, Command) and word in OPENS:
                opened.append(item)
                if len(opened) > MAX_BLOCKS:
                    raise item.place.error(f"MATLAB's blocks nest more than the limit of {MAX_BLOCKS} deep.")
    return top


def script_lines(path: Path) -> list[tuple[str, Place]]:
    """The lines of a .m file, with no comments, and with those that continue joined. Raises OSError."""
    found: list[tuple[str, Place]] = []
    hidden, continues = 0, False
    for number, line in enumerate(read_lines(path), 1):
        hidden += line.strip() == "%{"
        if hidden:
            hidden -= line.strip() == "%}"
            continue
        comment = next((match for match in _COMMENT.finditer(line) if match[1]), None)
        code, place = line[: comment.start()] if comment else line, Place(str(path), number)
        if continues:
            before, place = found.pop()
            code = f"{before} {code}"
        found.append((code, place))
        continues = comment is not None and comment[1].startswith("...")
    return found
