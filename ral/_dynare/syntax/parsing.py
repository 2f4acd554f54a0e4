"""Lark parsers, with errors that say where."""

import re
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from lark import Lark, UnexpectedInput

from ..._errors import ModelError
from .pasted import check_characters

MAX_NESTING = 100
_STARTS = {"model": ["expression", "equation", "declaration"], "macro": ["value", "loop"]}


@cache
def _parser(grammar: str) -> Lark:
    return Lark(files(__package__).joinpath(f"{grammar}.lark").read_text(), parser="lalr", start=_STARTS[grammar])


def parse(grammar: str, start: str, string: str, error: Callable[[str, int], ModelError]) -> Any:
    """`error(message, offset)` makes the exception."""
    depth = 0
    for bracket in re.finditer(r"'[^'\n]*'|\$[^$]*\$|[][()]", string):
        depth += (bracket[0] in "([") - (bracket[0] in ")]")
        if depth > MAX_NESTING:
            raise error(f"Brackets nest more than {MAX_NESTING} deep. Split the expression.", bracket.start())
    try:
        return _parser(grammar).parse(string, start)
    except UnexpectedInput as failure:
        check_characters(string, error)
        ended = getattr(getattr(failure, "token", None), "type", "") == "$END"
        at = len(string.rstrip()) if ended else failure.pos_in_stream or 0
        before, found = " ".join(string[:at].split())[-30:], " ".join(string[at:].split())[:20]
        what = "it ends too early" if ended else f"did not expect {found!r}"
        hint = "a bracket that is not matched" if depth else "a missing semicolon or operator"
        raise error(f"Syntax error: {what}{f' after {before!r}' if before else ''}. Look for {hint}.", at) from None
