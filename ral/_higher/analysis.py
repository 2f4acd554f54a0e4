"""What follows from a polynomial policy: its ergodic mean, prices, and expectations at points."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .._analysis.law import Law
from .._kernels.series.code import expand
from .._solver.solution import Solution
from .._symbolic.expression import Expr, node_of
from .expectations import Expectations, borrow
from .monomials import basis
from .program import Layout, SeriesProgram, SeriesTape, Source

if TYPE_CHECKING:
    from .._pricing.flows import Flow

_BLOCK = 64  # strips
_SQUARINGS = 12  # with a unit root, the mean is that after 4,096 periods


def ergodic_mean(sol: Solution, *, unit_roots: bool) -> np.ndarray:
    """The monomials' mean is the fixed point of their expectation, under the true shocks whatever `sol.risk` is."""
    size = sol._polynomial.shape[1]
    with borrow(sol.model, sol.order) as expectations:
        expectations.begin(sol.model._values, sol._units, 1.0)
        ahead = expectations(sol._polynomial, np.eye(size), np.zeros(size)).risky[0].copy()
    if unit_roots:
        means = np.linalg.matrix_power(ahead, 2**_SQUARINGS)[1:, 0]
    else:
        means = np.linalg.solve(np.eye(size - 1) - ahead[1:, 1:], ahead[1:, 0])
    return sol._x + sol._units * (sol._polynomial[:, 1:] @ means)


class Pricer:
    """As `AffinePricer`, with a polynomial in each row."""

    settled = 1e-11

    def __init__(self, sol: Solution) -> None:
        self.sol, self.basis, self.units = sol, basis(len(sol.z), sol.order), sol._units[: len(sol.z)]

    def read(self, flow: "Flow") -> np.ndarray:
        sol, eq, found = self.sol, flow.eq, np.zeros((2, self.basis.size))
        flow.affine(sol)
        code = SeriesTape(eq, flow.graph, flow.parts).code(len(sol.z), sol.order, self.basis.size)
        code.registers[len(sol._x) :][: len(eq.params)] = sol.model._values
        expand(code, sol._polynomial * sol._units[:, None], found)
        return found

    def terms(self, z: np.ndarray) -> np.ndarray:
        return self.basis.at(((z - self.sol.z) / self.units).T)

    def slopes(self, rows: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self.basis.gradients(rows, (z - self.sol.z) / self.units) / self.units

    def strips(self, exponents: np.ndarray, most: int, settled: float = 0.0) -> Iterator[np.ndarray]:
        sol, price, tilts, block = self.sol, np.zeros(self.basis.size), np.ones(len(exponents)), []
        for n in range(1, most + 1):
            with borrow(sol.model, sol.order) as expectations:
                expectations.begin(sol.model._values, sol._units, sol.risk)
                block.append(exponents[:, 0] + expectations(sol._polynomial, exponents[:, 1] + price, tilts).risky[0])
            price, before = block[-1][-1], price
            done = not settled <= np.sum(np.abs(price - before)[1:] / (1 + np.abs(price[1:]))) + 0 * price[0] < np.inf
            if done or n == most or len(block) == _BLOCK:
                yield np.array(block)
                block = []
            if done:
                return


def point_expectations(law: Law, mu: list[int]) -> Expectations:
    """Under all of the risk, with arguments held inside their domains."""
    graph, sol, means = law.graph, law.sol, [Expr(law.graph, node) for node in mu]
    for (i, e), node in law.sigma.items() if law.distributions else ():  # a held shock no longer has mean zero
        means[i] += Expr(graph, node) * (law.distributions[e].expectation() - Expr(graph, law.means[e]))
    laws = None if law.eq.distributions is None else law.distributions
    source = Source(
        law.eq, graph, [node_of(graph, x) for x in means], law.sigma, law.lam, laws, law.copy([law.eq.ccgf])[0], []
    )
    found = Expectations(SeriesProgram(Layout(source, sol.order)), 0.0, points=True)
    found.begin(sol.model._values, sol._units, 1.0)
    return found
