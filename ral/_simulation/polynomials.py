"""What a simulation needs of a solution above order one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._analysis.law import Law
from .._higher.monomials import basis
from .._kernels.paths.curved import Curve, advance_curved
from .._kernels.paths.simulation import Paths, Slab
from .._solver.solution import Solution
from .._symbolic.expression import Expr
from .._symbolic.graph import JUMP, NEXT_JUMP, NEXT_STATE


@dataclass
class Polynomials:
    """Plain data. After the model's jumps come the expectations of those that Λ reads."""

    order: int
    rest: np.ndarray
    units: np.ndarray
    coefficients: np.ndarray  # in the model's units, on the monomials of d over its units
    sizes: np.ndarray
    implicit: bool

    @classmethod
    def of(cls, sol: Solution, jumps: list[int]) -> "Polynomials":
        n_z, surprising = len(sol.z), sorted({j for _, j in sol.model._equations.lam})
        whole = np.vstack([sol._units[n_z:, None] * sol._polynomial[n_z:], sol._expected])[jumps]
        sizes = np.concatenate([sol._units[n_z:], sol._units[n_z:][surprising]])[jumps]
        # A jump with no linear term has nothing to judge its highest one by.
        sizes[~whole[:, 1 : 1 + n_z].any(axis=1)] = np.inf
        return cls(sol.order, sol.z, sol._units[:n_z], whole, sizes, bool(surprising))

    @property
    def affine(self) -> tuple[np.ndarray, np.ndarray]:
        return self.coefficients[:, 0], self.coefficients[:, 1 : 1 + len(self.rest)] / self.units

    def at(self, z: np.ndarray) -> np.ndarray:
        return basis(len(self.rest), self.order).values(self.coefficients, ((z - self.rest) / self.units).T)

    def advancer(self, width: int) -> Any:
        """A function like `advance`, for blocks of this width."""
        terms, jumps = basis(len(self.rest), self.order), (len(self.sizes), width)
        _, middle, top = np.split(self.coefficients, [terms.first[2], terms.first[self.order]], axis=1)
        curve = Curve(
            rest=self.rest, units=self.units, parent=terms.parent, last=terms.last, levels=self.coefficients[:, 0],
            sizes=self.sizes, middle=middle, top=top, implicit=self.implicit, monomials=(terms.size, width),
            lesser=jumps, highest=jumps, before=(len(self.rest), width), outside=(width,),
        )  # fmt: skip

        def advance(paths: Paths, slab: Slab) -> int:
            return advance_curved(paths, slab, curve)

        return advance


def curved_surprises(law: Law, mu: list[Expr]) -> dict[int, Expr]:
    """For each jump that Λ reads, its surprise beyond the linear one, given the last guess for next period."""
    graph, psi = law.graph, law.sol.psi
    gaps = [Expr(graph, graph.input(NEXT_STATE, i)) - mean for i, mean in enumerate(mu)]
    return {
        j: Expr(graph, graph.input(NEXT_JUMP, j))
        - Expr(graph, graph.input(JUMP, len(psi) + k))
        - sum(slope * gap for slope, gap in zip(psi[j].tolist(), gaps, strict=True))
        for k, j in enumerate(sorted({j for _, j in law.lam}))
    }
