"""`term_structure`."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from .._checks import count
from .._errors import ConvergenceError
from .._parallel import check_memory
from .._solver.solution import Solution
from .._symbolic.graph import NEXT
from .arguments import Start, check_solution, read_states
from .flows import read_flow
from .local import Entropy, Local


class _Quadratic(NamedTuple):
    """A function of the state: its value at the steady state, its slope, and with curvature, its Hessian."""

    level: Any
    slope: Any
    bend: Any

    def plus(self, other: "_Quadratic") -> "_Quadratic":
        return _Quadratic(*(a + b for a, b in zip(self, other, strict=True)))


_NOTHING = _Quadratic(0.0, 0.0, 0.0)


def term_structure(
    sol: Solution, discount: Any = "real", maturities: int = 40, *, growth: Any = None, start: Any = None
) -> pd.DataFrame:
    """Zero-coupon claims, priced by `P_n = E exp(discount + growth) P_{n-1}'` as if each were a jump of the model.

    Above order one, each log price is a polynomial of the solution's order, and the loadings are its slopes at `start`.

    Parameters
    ----------
    discount : str or f(now, nxt, p)
        A log discount factor that the model names, or a function that is linear in `nxt`.
    maturities : int
        The longest.
    growth : str or f(now, nxt, p)
        The log growth of the cash flow; by default none, for bonds.
    start : dict or array
        The state at which to price; by default the steady state.

    Returns
    -------
    DataFrame
        By maturity, in logs and per period: `log_price`, `yield`, `excess_return` (the log of the expected one-period
        return, less the one-period bond's yield), then the loadings `yield_on_{state}` and `excess_return_on_{state}`.

    Examples
    --------
    >>> import ral
    >>> sol = ral.solve(ral.models.ez_disaster())
    >>> round(400 * ral.term_structure(sol, "real")["yield"][1].item(), 3)
    4.805
    """
    check_solution(sol)
    maturities, gap = count("maturities", maturities), Start(read_states(sol, start), {}).single().z[0] - sol.z
    check_memory(32 * maturities * (len(gap) + 2), f"{maturities:,} maturities", "Ask for fewer.")
    if sol.order > 1:
        from .._higher.analysis import Pricer

        claims: Iterator[Any] = Pricer(sol).claims(discount, growth, gap)
    else:
        claims = _affine_claims(sol, discount, growth, gap)
    prices, excess = np.empty((2, maturities, 1 + len(gap)))
    units = np.append(1.0, sol._units[: len(gap)])
    for n in range(maturities):
        prices[n], excess[n] = next(claims)
        if not np.abs(excess[n] * units).max() < 1e100:
            raise ConvergenceError(
                f"The claim of maturity {n + 1} has no finite price or return: its exposure to risk is too large. "
                f"Ask for at most {n} maturities, or lower the risk."
            )
    index = pd.RangeIndex(1, maturities + 1, name="maturity")
    yields = -prices / index.to_numpy()[:, None]
    loadings = [f"{what}_on_{state}" for what in ("yield", "excess_return") for state in sol.model.states]
    values = np.column_stack([prices[:, 0], yields[:, 0], excess[:, 0], yields[:, 1:], excess[:, 1:]])
    return pd.DataFrame(values, index, ["log_price", "yield", "excess_return", *loadings])


def _affine_claims(
    sol: Solution, discount: Any, growth: Any, gap: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each maturity, the log price and the excess return at `gap` from rest, each followed by its slopes."""
    pricer = _Pricer(sol)
    factor = pricer.read("discount", discount)
    cash = (_NOTHING, _NOTHING) if growth is None else pricer.read("growth", growth)
    both = (factor[0].plus(cash[0]), factor[1].plus(cash[1]))
    price = _Quadratic(0.0, np.zeros(len(gap)), np.zeros_like(sol.transition))
    bond = pricer.expect(factor, price)
    while True:
        payoff, price = pricer.expect(cash, price), pricer.expect(both, price)
        level, slope = payoff.level - price.level + bond.level, payoff.slope - price.slope + bond.slope
        yield np.append(price.level + price.slope @ gap, price.slope), np.append(level + slope @ gap, slope)


class _Pricer:
    def __init__(self, sol: Solution) -> None:
        self.sol, self.local = sol, Local(sol)
        self.entropy = Entropy(self.local)
        if sol.curvature:
            self.bends = _Bends(self.local)
            self.mu_bend = self.bends.of(self.local.copy(self.local.eq.mu))
            self.spread = sol.loading @ self.local.variance() @ sol.loading.T

    def read(self, what: str, flow: Any) -> tuple[_Quadratic, _Quadratic]:
        """An exponent, as a function of this period's state plus one of next period's."""
        local, (graph, node, row) = self.local, read_flow(self.sol, what, flow)
        whole, today = local.graph.transplant(graph, [node, row.xi], local.leaf, {})
        lead, level = local.gradients([whole], NEXT).toarray()[0], local.values([whole])[0]
        bends = (self.bends.of([today])[0], self.bends.of_sum(lead)) if self.sol.curvature else (0, 0)
        return _Quadratic(level, local.slopes([today])[0], bends[0]), _Quadratic(0.0, lead @ self.sol._slope, bends[1])

    def expect(self, exponent: tuple[_Quadratic, _Quadratic], price: _Quadratic) -> _Quadratic:
        """log E exp(exponent + price')"""
        sol, h, later = self.sol, self.sol.transition, exponent[1].plus(price)
        level, slope, bend = later.level, later.slope @ h, 0.0
        if sol.risk:
            entropy, entropy_slope = self.entropy(later.slope)
            level, slope = level + sol.risk * entropy, slope + sol.risk * entropy_slope
        if sol.curvature:
            level += sol.risk * np.sum(later.bend * self.spread) / 2
            bend = h.T @ later.bend @ h + np.tensordot(later.slope, self.mu_bend, 1)
        return exponent[0].plus(_Quadratic(level, slope, bend))


class _Bends:
    """Hessians by the state along the true policy, whose own are Y = -Σ (-A⁻¹ Γ6)ᵏ A⁻¹ Q (H ⊗ H)ᵏ."""

    def __init__(self, local: Local) -> None:
        d, n_z = local.derived, len(local.sol.z)
        xi, mu, gamma = local.copy(d.xi), local.copy(d.eq.mu), local.sparse(d.gamma, d.n_y)
        exposure = gamma @ local.sol._slope
        self.local, self.lead = local, gamma[:, n_z:].T.tocsr()
        self.units = local.sol._units[n_z:]
        a = csr_array((local.gradients(xi) + csr_array(exposure) @ local.gradients(mu))[:, n_z:] * self.units)
        self.rows = 1 / abs(a).max(axis=1).toarray().ravel() if d.n_y else np.ones(0)
        self.factors = splu((a * self.rows[:, None]).tocsc())
        self.q = local.hessians(xi).reshape(d.n_y, n_z**2)
        self.q += exposure @ local.hessians(mu).reshape(n_z, -1)

    def of(self, nodes: list[int]) -> np.ndarray:
        return self.local.hessians(nodes) + [self.of_sum(row) for row in self.local.gradients(nodes).toarray()]

    def of_sum(self, weights: np.ndarray) -> np.ndarray:
        """Of a weighted sum of the variables."""
        h = self.local.sol.transition
        weights, total, power = weights[len(h) :], np.zeros_like(h), np.eye(len(h))
        scale = self.local.sol._units[: len(h)] / self.local.sol._units[: len(h), None]
        enough = 1e-15 * np.abs(weights) @ self.units
        for _ in range(1_000_000):
            if np.abs(weights) @ self.units * np.sum((power * scale) ** 2) <= enough:
                return total
            rows = -self.rows * self.factors.solve(weights * self.units, "T")
            total += power.T @ (rows @ self.q).reshape(h.shape) @ power
            weights, power = self.lead @ rows, h @ power
        raise ConvergenceError("The model is too persistent for the curvature of prices. Solve without curvature.")
