"""What follows from a polynomial policy: its ergodic mean, prices, and expectations at points."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._analysis.flows import read_flow
from .._analysis.law import Law
from .._kernels.series.code import expand
from .._solver.solution import Solution
from .._symbolic.expression import Expr, node_of
from .expectations import Expectations, borrow
from .monomials import basis
from .program import Layout, SeriesProgram, SeriesTape, Source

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
    def __init__(self, sol: Solution) -> None:
        self.sol, self.basis = sol, basis(len(sol.z), sol.order)

    def read(self, what: str, flow: Any) -> np.ndarray:
        """An exponent, as a series in this period's state and a polynomial in next period's."""
        sol, eq, found = self.sol, self.sol.model._equations, np.zeros((2, self.basis.size))
        if flow is not None:
            graph, _, row = read_flow(sol, what, flow)
            code, series = (
                SeriesTape(eq, graph, [row.xi]).code(len(sol.z), sol.order, self.basis.size),
                sol._polynomial * sol._units[:, None],
            )
            code.registers[len(series) :][: len(eq.params)] = sol.model._values
            expand(code, series, found[:1])
            leads = graph.evaluate(list(row.lead.values()), sol._inputs())
            found[1] = leads @ series[[eq.column(*key) for key in row.lead]]
        return found

    def expect(self, exponents: np.ndarray, price: np.ndarray) -> np.ndarray:
        """`log E exp(exponent + price')` for each exponent."""
        sol = self.sol
        with borrow(sol.model, sol.order) as expectations:
            expectations.begin(sol.model._values, sol._units, sol.risk)
            found = expectations(sol._polynomial, exponents[:, 1] + price, np.ones(len(exponents)))
            return exponents[:, 0] + found.risky[0]

    def claims(self, discount: Any, growth: Any, gap: np.ndarray) -> Iterator[np.ndarray]:
        """For each maturity, the log price and the excess return at `gap` from rest, each followed by its slopes."""
        factor, cash, price = self.read("discount", discount), self.read("growth", growth), np.zeros(self.basis.size)
        bond, units = self.expect(factor[None], price)[0], self.sol._units[: len(gap)]
        while True:
            payoff, price = self.expect(np.array([cash, cash + factor]), price)
            both, d = np.array([price, payoff - price + bond]), gap / units
            yield np.hstack([self.basis.values(both, d[:, None]), self.basis.gradients(both, d) / units])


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
