"""The values of parameters, helpers and initial guesses, as the file assigns them one after another."""

import math
import re
from collections.abc import Mapping
from typing import Any

from ..._checks import unknown
from ..._errors import ModelError
from ..._symbolic.expression import Expr
from ..syntax.text import Piece, Place
from .expressions import evaluate, parse_piece
from .timed import Timed

ASSIGNMENT = re.compile(r"\s*([A-Za-z_]\w*)\s*=(?!=)")
_CONSTANTS = {"pi": math.pi, "inf": math.inf, "Inf": math.inf, "nan": math.nan, "NaN": math.nan, "eps": 2.0**-52}
_CONSTANTS |= {"true": 1.0, "false": 0.0}


class Values:
    """A value that cannot be worked out is kept as its error, which is raised only if the value is used."""

    def __init__(self, timed: Timed, declared: Mapping[str, str]) -> None:
        self.timed, self.graph, self.declared = timed, timed.graph, declared
        self.known: dict[str, Expr | ModelError] = {}

    def copy(self) -> "Values":
        other = Values(self.timed, self.declared)
        other.known = self.known.copy()
        return other

    def name(self, name: str, place: Place) -> Expr:
        value, kind = self.known.get(name), self.declared.get(name)
        if isinstance(value, ModelError):
            raise value
        if value is not None:
            return value
        if kind == "parameters":
            raise place.error(f"Parameter {name!r} has no value. Assign one before this, or pass it in params=.")
        if kind is None and name not in _CONSTANTS:
            raise place.error(str(unknown("name", name, [*self.declared, *self.known])))
        return self.timed.number(0.0 if kind else _CONSTANTS[name])

    def call(self, name: str, groups: list[list[Any]], place: Place) -> Expr | None:
        if name.lower() == "steady_state" and [len(group) for group in groups] == [1]:
            return groups[0][0]
        return None

    def compute(self, piece: Piece) -> Expr:
        return evaluate(parse_piece(piece, "expression"), piece, self)

    def attempt(self, name: str, formula: Piece, remedy: str, *, matlab: bool = False) -> Expr | ModelError:
        """A syntax error is raised at once, unless the formula may be MATLAB."""
        tree = None
        try:
            tree = parse_piece(formula, "expression")
            value = evaluate(tree, formula, self)
        except ModelError as error:
            if tree is None and not matlab and not re.search(r"[\[{:'@]", formula.string):
                raise
            if error in self.known.values():
                return error
            cause = f"{formula.place()}: Its formula is MATLAB, which is not run." if tree is None else error
            return ModelError(f"{cause} So {name!r} has no value. {remedy}")
        if not math.isfinite(number := self.timed.value(value.node)):
            return formula.error(f"{name!r} comes out as {number}. Check the values that it is computed from.")
        return value
