"""Characters that come with text pasted from a paper or a web page."""

import re
import unicodedata
from collections.abc import Callable

from ..._errors import ModelError

_FOREIGN = re.compile(r"""(?<![\w)\]}.'])'[^']*'|"[^"\n]*"|\$[^$]*\$|([^\x00-\x7f])""")
_MEANT = {"-": "\u2212\u2010\u2011\u2012\u2013\u2014", "'": "\u2018\u2019\u2032\u00b4", '"': "\u201c\u201d"}
_MEANT |= {"*": "\u00d7\u00b7\u22c5\u2217", "/": "\u00f7\u2044\u2215", "^": "\u02c6", "<=": "\u2264", ">=": "\u2265"}
_MEANT |= {"^2": "\u00b2", "^3": "\u00b3", ";": "\u037e"}


def check_characters(code: str, error: Callable[[str, int], ModelError]) -> None:
    """Outside strings and comments, a file is plain ASCII. `error(message, offset)` makes the exception."""
    found = None if code.isascii() else next((match for match in _FOREIGN.finditer(code) if match[1]), None)
    if found is None:
        return
    character = found[1]
    name = f"U+{ord(character):04X}, {unicodedata.name(character, 'no name').lower()}"
    plain = next((k for k, v in _MEANT.items() if character in v), unicodedata.normalize("NFKC", character))
    if unicodedata.category(character) in ("Cf", "Cc", "Zs", "Zl", "Zp"):
        what, remedy = f"an invisible character ({name})", "Delete it, or type the line again."
    else:
        quote = "a curly quote, " * (plain in "'\"") + "a Unicode minus or dash, " * (plain == "-")
        what = f"{quote or 'the character '}{character} ({name})"
        remedy = f"Type a plain {plain} in its place." if plain.isascii() else "Use plain ASCII letters and signs."
    raise error(f"This line has {what}, perhaps pasted from a paper or a web page. {remedy}", found.start())
