"""The `shocks` block."""

import re
from collections.abc import Mapping

import numpy as np

from ..._checks import unknown
from ..._symbolic.expression import Expr, where
from ..._symbolic.graph import ZERO
from ..syntax.statements import Statement
from ..syntax.text import Piece, Place
from .values import Values

_ENTRY = re.compile(r"(var|corr)\s+(\w+)\s*(?:,?\s*(\w+)\s*)?(=|$)|(stderr|periods|values)\b", re.IGNORECASE)


class Covariance:
    """Of the shocks, and of the errors with which variables are measured."""

    def __init__(self) -> None:
        self.sd: dict[str, Expr] = {}
        self.between: dict[frozenset[str], tuple[Expr, Place]] = {}

    def read(self, block: Statement, values: Values) -> None:
        if "overwrite" in block.rest.string:
            self.sd, self.between = {}, {}
        correlations, current, zero = {}, None, values.timed.number(0)
        for piece in block.body:
            entry = _ENTRY.match(piece.string)
            if not entry or (entry[5] and current is None):
                raise piece.error(
                    "Syntax error in `shocks`. Write `var e; stderr x;`, `var e = x;` or `corr e, u = x;`."
                )
            word, formula = (entry[1] or entry[5]).lower(), piece.after(entry.end())
            names = [name for name in entry.group(2, 3) if name] or [current or ""]
            current = names[0]
            _check_names(names, values.declared, piece)
            if not (entry[4] or word == "stderr"):
                continue  # a deterministic path
            value = values.compute(formula)
            number = values.timed.value(value.node)
            if (
                not np.isfinite(number)
                or (word == "corr" and abs(number) > 1)
                or (word == "var" and len(set(names)) == 1 and number < 0)
            ):
                raise piece.error(f"This `{word}` of {' and '.join(names)} is {number:g}, which is out of range.")
            if word == "corr":
                correlations[frozenset(names)] = (value, piece.place())
            elif len(set(names)) == 2:
                self.between[frozenset(names)] = (value, piece.place())
            else:
                self.sd[current] = abs(value) if word == "stderr" else np.sqrt(value)
        for pair, (value, place) in correlations.items():
            a, b = (self.sd.get(name, zero) for name in (min(pair), max(pair)))
            self.between[pair] = (value * a * b, place)

    def among(self, names: list[str]) -> dict[tuple[str, str], Expr]:
        """The variances and covariances that the file gives."""
        own = {(name, name): self.sd[name] ** 2 for name in names if name in self.sd}
        return own | {(min(p), max(p)): value for p, (value, _) in self.between.items() if p <= set(names)}

    def factor(self, names: list[str], values: Values) -> tuple[list[Expr], dict[tuple[int, int], Expr], list[Expr]]:
        """Cholesky's factor, as Dynare's impulse responses use it: each orthogonal shock's standard deviation, and its
        effects on later shocks. Last come what must not be negative for the matrix to be a covariance.
        """
        timed, zero = values.timed, values.timed.number(0)
        sds, effects, margins = [self.sd.get(name, zero) for name in names], {}, []
        left = {
            (names.index(max(p, key=names.index)), names.index(min(p, key=names.index))): v
            for p, (v, _) in self.between.items()
            if p <= set(names)
        }
        left = {key: value for key, value in left.items() if value.node != ZERO}
        for j, own in enumerate(list(sds)):
            variance = own * own + left.get((j, j), 0)
            below = {i: left[i, j] for i in range(j + 1, len(names)) if (i, j) in left}
            if (j, j) in left:
                margins.append(variance + 1e-10 * own * own)
                sds[j] = np.sqrt(where(variance > 0, variance, 0))
            for i, covariance in below.items():
                margins.append((variance + 1e-10 * own * own) * self.sd.get(names[i], zero) ** 2 - covariance**2)
                effects[i, j] = where(variance > 1e-12 * own * own, covariance / variance, 0)
                for k in below:
                    if k <= i:
                        left[i, k] = left.get((i, k), zero) - effects[i, j] * below[k]
        if any(not timed.value(margin.node) >= 0 for margin in margins):
            raise next(iter(self.between.values()))[1].error(NOT_A_COVARIANCE)
        return sds, effects, margins


NOT_A_COVARIANCE = "The shocks' covariance matrix is not positive semidefinite. Lower the correlations."


def _check_names(names: list[str], declared: Mapping[str, str], piece: Piece) -> None:
    for name in names:
        if declared.get(name) not in ("var", "varexo"):
            raise piece.error(str(unknown("shock", name, [n for n, kind in declared.items() if kind == "varexo"])))
    if len({declared[name] for name in names}) > 1:
        raise piece.error("A shock cannot be correlated with a measurement error. Name two shocks, or two variables.")
