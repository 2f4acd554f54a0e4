"""The covariance of the shocks, and of the errors with which variables are measured."""

import numpy as np

from ..._symbolic.expression import Expr, where
from ..._symbolic.graph import ZERO
from ..syntax.text import Place
from .timed import Timed


class Covariance:
    def __init__(self) -> None:
        self.sd: dict[str, Expr] = {}
        self.between: dict[frozenset[str], tuple[Expr, Place]] = {}

    def among(self, names: list[str]) -> dict[tuple[str, str], Expr]:
        """The variances and covariances that the file gives."""
        own = {(name, name): self.sd[name] ** 2 for name in names if name in self.sd}
        return own | {(min(p), max(p)): value for p, (value, _) in self.between.items() if p <= set(names)}

    def factor(self, names: list[str], timed: Timed) -> tuple[list[Expr], dict[tuple[int, int], Expr], list[Expr]]:
        """Cholesky's factor, as Dynare's impulse responses use it: each orthogonal shock's standard deviation, and its
        effects on later shocks. Last come what must not be negative for the matrix to be a covariance.
        """
        zero = timed.number(0)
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
