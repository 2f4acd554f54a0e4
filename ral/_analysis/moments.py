"""Unconditional moments from the solution."""

from typing import Any

import numpy as np
import pandas as pd

from .._checks import count, listing
from .._solver.solution import Solution
from .._symbolic.graph import NOW
from .arguments import check_solution, positions, read_variables
from .dust import DUST
from .local import Local
from .stationary import Stationary, stationary_part


class Moments:
    def __init__(self, sol: Solution, variables: Any) -> None:
        check_solution(sol)
        self.sol, self.index = sol, pd.Index(read_variables(sol, variables), name="variable")
        self.rows, self.system = positions(sol, list(self.index)), stationary_part(sol)
        slopes, root = self.system.slopes[self.rows], self.system.root()
        self.drifts, self.slopes = self.system.drifts(slopes), slopes @ self.system.basis
        self.root, responses = root, self.slopes @ root
        std = np.linalg.norm(responses, axis=1)
        self.moves = (std > DUST * (np.abs(self.slopes) @ np.linalg.norm(root, axis=1))) & ~self.drifts
        self.std = np.where(self.moves, std, np.nan)  # in the solver's units
        self.standard = responses / self.std[:, None]  # each variable over its deviation, in independent unit parts

    def share(self, root: np.ndarray) -> np.ndarray:
        """The variables' responses to a part of the states' variance, over their deviations."""
        return self.slopes @ root / self.std[:, None]

    def frame(self, data: Any, columns: Any = None) -> pd.DataFrame:
        table = pd.DataFrame(data, self.index, columns)
        table.attrs["approximate"] = _approximation(self.sol)
        return table


def _approximation(sol: Solution) -> str:
    """Why the moments of simulated paths differ from these; empty if they do not."""
    if sol.order > 1:
        return (
            f"Only the mean is of order {sol.order}. The rest uses the solution's first-order part, with volatility "
            "taken at the point of rest. ral.simulated_moments has neither limit."
        )
    local = Local(sol)
    eq, d, graph = local.eq, local.derived, local.graph
    risks = local.copy_entries(eq.sigma) | {(i, -1 - j): n for (i, j), n in local.copy_entries(eq.lam).items()}
    moving = {eq.states[i] for (i, _), node in risks.items() if graph.reads[node] & NOW}
    moving |= {eq.shocks[e] for (e, _), node in local.copy_entries(d.variance).items() if graph.reads[node] & NOW}
    exact = [i for i in eq.exogenous if i not in eq.lags]
    hessians = local.hessians(local.copy([eq.mu[i] for i in exact]))
    bent = [eq.states[i] for i, hessian in zip(exact, hessians, strict=True) if hessian.any()]
    notes = []
    if moving:
        notes.append(
            f"The volatility of {listing(sorted(moving))} moves with the state, and is taken at the steady state."
        )
    if bent:
        notes.append(f"The transition of {listing(bent)} is nonlinear: it is linearized, and quadratic for the mean.")
    return " ".join([*notes, "ral.simulated_moments has neither limit."]) if notes else ""


def _mean(sol: Solution, part: Stationary) -> np.ndarray:
    """At order one, paths differ from the point of rest on average only where an exogenous state's mu is curved."""
    if sol.order > 1:
        from .._higher.analysis import ergodic_mean

        return ergodic_mean(sol, unit_roots=bool(part.unit_roots.size))
    eq, n_z = sol.model._equations, len(sol.z)
    if not (bent := [i for i in eq.exogenous if i not in eq.lags]):
        return sol._x
    local, root, push = Local(sol), sol._units[:n_z, None] * part.basis @ part.root(), np.zeros(n_z)
    hessians = local.hessians(local.copy([eq.mu[i] for i in bent]))
    push[bent] = np.einsum("hij,ij->h", hessians, root @ root.T) / 2 / sol._units[bent]
    shift = np.linalg.solve(np.eye(len(part.transition)) - part.transition, part.basis.T @ push)
    return sol._x + sol._units * (part.slopes @ part.basis @ shift)


def moments(sol: Solution, variables: Any = None, *, lags: int = 1) -> pd.DataFrame:
    """Unconditional moments, with the shocks' true variances.

    The mean is the ergodic one, at the solution's order. The rest are those of its first-order part, with volatility
    taken at the steady state. `attrs["approximate"]` says where that is not exact; see `simulated_moments`.

    Returns
    -------
    DataFrame
        By variable: `mean`, `std`, `autocorr`, then `autocorr_2` up to `lags`, and `steady_state`, the point of rest.
        A constant has NaN autocorrelations. A variable with a unit root also has an infinite `std`, and its point of
        rest for a `mean`.

    Examples
    --------
    >>> import ral
    >>> sol = ral.solve(ral.models.ez_disaster())
    >>> ral.moments(sol).loc["p"].round(4).to_dict()
    {'mean': 0.005, 'std': 0.0015, 'autocorr': 0.9, 'steady_state': 0.005}
    """
    m = Moments(sol, variables)
    columns = {
        "mean": np.where(m.drifts, sol._x[m.rows], _mean(sol, m.system)[m.rows]),
        "std": np.where(m.drifts, np.inf, np.nan_to_num(m.std) * sol._units[m.rows]),
    }
    lagged = m.root
    for lag in range(1, count("lags", lags) + 1):
        lagged = m.system.transition @ lagged
        columns[autocorr_name(lag)] = (m.share(lagged) * m.standard).sum(axis=1)
    return m.frame(columns | {"steady_state": sol._x[m.rows]})


def autocorr_name(lag: int) -> str:
    return "autocorr" if lag == 1 else f"autocorr_{lag}"


def correlations(sol: Solution, variables: Any = None) -> pd.DataFrame:
    """The matrix of unconditional correlations, approximate where `moments` is.

    >>> import ral
    >>> round(ral.correlations(ral.solve(ral.models.wachter())).loc["p", "rf"].item(), 6)
    -1.0
    """
    m = Moments(sol, variables)
    return m.frame(m.standard @ m.standard.T, m.index)


def variance_decomposition(sol: Solution, variables: Any = None) -> pd.DataFrame:
    """Each shock's share of each variable's variance. What correlated shocks share goes to the first.

    >>> import ral
    >>> ral.variance_decomposition(ral.solve(ral.models.wachter())).loc["rf"].round(6).to_dict()
    {'e_p': 1.0, 'e_c': 0.0, 'e_j': 0.0}
    """
    m = Moments(sol, variables)
    shares = {name: (m.share(m.system.root(e)) ** 2).sum(axis=1) for e, name in enumerate(sol.model.shocks)}
    return m.frame(shares).rename_axis(columns="shock")
