"""The nonlinear model under its true shocks, when tomorrow's jumps follow a solution's policy."""

from typing import Any

import numpy as np

from .._analysis.law import Law
from .._modeling.equations import Entries, Row, sparse_matrix
from .._symbolic.graph import JUMP, LOADING, STATE

_NODES = 2**21  # evaluated at a time


class Rows:
    """Exponents, ready for evaluation."""

    def __init__(self, law: Law, rows: list[Row]) -> None:
        eq, sol = law.eq, law.sol
        self.xi = law.copy([row.xi for row in rows])
        self.tilt = law.graph.evaluate(law.copy([row.tilt for row in rows]), {})
        entries = {(i, eq.column(*key)): node for i, row in enumerate(rows) for key, node in row.lead.items()}
        values = law.graph.evaluate(law.copy(list(entries.values())), {})
        lead = sparse_matrix(entries, values, (len(rows), len(eq.variables)))
        self.level, self.exposure = lead @ sol._x, lead @ sol._slope
        if sol.order > 1:
            self.ahead = np.flatnonzero([bool(row.lead) for row in rows])
            self.polynomials = lead[self.ahead] @ (sol._polynomial * sol._units[:, None])


class World:
    """The world at some points. `x` has a row for each variable, and a column for each point.

    Next period's state is `mu(x) + B(x) ε'` exactly. So an exponent is linear in the shocks, and its expectation is a
    product of one quadrature for each shock: the cost adds up over the shocks, and does not multiply.
    """

    def __init__(self, law: Law, x: np.ndarray) -> None:
        self.law, self.points = law, x.shape[1]
        eq, n_z = law.eq, len(law.eq.states)
        self.inputs = {STATE: x[:n_z], JUMP: x[n_z:]}
        exact = set(eq.exogenous)
        self._means = [law.hold(mu, "mu") if i in exact else law.copy([mu])[0] for i, mu in enumerate(eq.mu)]
        self.x, self.mu = x, self.values(self._means)
        self.loading = self._matrices(law.sigma, len(eq.shocks))
        if law.lam:
            jumps = sorted({j for _, j in law.lam})
            lam = self._matrices({(i, jumps.index(j)): node for (i, j), node in law.lam.items()}, len(jumps))
            units = law.sol._units[:n_z, None]
            feedback = np.eye(n_z) - lam @ law.sol.psi[jumps] * (units.T / units)
            self.loading = units * np.linalg.solve(feedback, self.loading / units)

    def values(self, nodes: list[int]) -> np.ndarray:
        return self.law.graph.evaluate(nodes, self.inputs, (self.points,))

    def _matrices(self, entries: Entries, columns: int) -> np.ndarray:
        result = np.zeros((self.points, len(self.law.eq.states), columns))
        for (i, j), values in zip(entries, self.values(list(entries.values())), strict=True):
            result[:, i, j] = values
        return result

    def held(self) -> list[float]:
        """How many points each of the law's bounds holds, and last, how many any does."""
        bounds = self.law.bounds.values()
        found = self.values([bound.node for bound in bounds])
        outside = np.array([(x < b.low) | (x > b.high) for x, b in zip(found, bounds, strict=True)], ndmin=2)
        return [*outside.sum(axis=1), outside.any(axis=0).sum()]

    def expect(self, rows: Rows) -> np.ndarray:
        """`log E exp(tilt · exponent) / tilt`, by row and point."""
        if self.law.sol.order > 1:
            return self._expect_curved(rows)
        result = self.values(rows.xi) + rows.level[:, None] + rows.exposure @ (self.mu - self.law.sol.z[:, None])
        risky = np.flatnonzero(rows.exposure.any(axis=1) & (rows.tilt != 0))
        tilt, exposure = rows.tilt[risky, None], rows.exposure[risky]
        with np.errstate(all="ignore"):
            if self.law.eq.distributions is None:
                loadings = {LOADING: np.einsum("rs,pse->erp", tilt * exposure, self.loading)}
                ccgf = self.law.graph.evaluator(self.law.copy([self.law.eq.ccgf]))
                result[risky] += ccgf(self.inputs | loadings)[0] / tilt
            for e in range(len(self.law.distributions)):
                if len(risky) and self.loading[:, :, e].any():
                    result[risky] += _log_mean_exp(tilt * exposure @ self.loading[:, :, e].T, *self._rule(e)) / tilt
        return result

    def _expect_curved(self, rows: Rows) -> np.ndarray:
        """A polynomial is not linear in the shocks, so this takes the solver's own rule, at each point."""
        from .._higher.analysis import point_expectations

        law, result = self.law, self.values(rows.xi)
        if len(rows.ahead):
            law.expectations = law.expectations or point_expectations(law, self._means)
            found = law.expectations(law.sol._polynomial, rows.polynomials, rows.tilt[rows.ahead], self.x.T)
            result[rows.ahead] += found.risky[:, :, 0].T
        return result

    def _rule(self, e: int) -> tuple[np.ndarray, np.ndarray]:
        """Nodes and weights of one shock, by node and point."""
        graph = self.law.graph

        def number(_: str, argument: Any) -> Any:
            return self.values([argument.node])[0] if graph.reads[argument.node] else graph.numbers[argument.node]

        law = self.law.distributions[e]._map(number)
        nodes, weights = (part.reshape(len(part), -1) for part in law.quadrature())
        return nodes + (law.expectation() - self.values([self.law.means[e]])[0]), weights


def _log_mean_exp(a: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """log Σ weight exp(a node), for `a` by row and point, and accurate also where it is tiny."""
    weights = np.broadcast_to(weights / weights.sum(axis=0), nodes.shape)
    total, step = np.zeros_like(a), max(1, _NODES // a.size)
    for k in range(0, len(nodes), step):
        terms = np.expm1(np.minimum(nodes[k : k + step, None] * a, 700))
        total += np.einsum("kp,krp->rp", weights[k : k + step], terms)
    return np.log1p(total)
