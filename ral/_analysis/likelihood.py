"""`state_space`, `log_likelihood` and `kalman_states`."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import scipy.linalg

from .._errors import ModelError
from .._kernels.paths.kalman import Filter, run_filter
from .._parallel import check_memory
from .._solver.solution import Solution
from .._waiting import LONG, wait_for
from .arguments import positions, read_variables, warn_first_order
from .observation import System, observe, read_data
from .stationary import variance_root

if TYPE_CHECKING:
    from quantecon import LinearStateSpace


def state_space(
    sol: Solution, observables: Sequence[str], *, measurement_error: float | Mapping[str, float] | None = None
) -> "LinearStateSpace":
    """The solution as a `quantecon.LinearStateSpace`, which starts from its unconditional distribution.

    Its state is `z_t - z`, then the deviation of each growth rate, then the constant 1. Its shocks are normal, with the
    variance of the true ones at the steady state.

    Parameters
    ----------
    observables : sequence of str
        Variables, or "growth(variable)": the variable's change, plus the growth of its trend, or its drift, if any.
    measurement_error : float or dict
        Standard deviations of the errors, in place of any that a Dynare file declares.

    Examples
    --------
    >>> import ral
    >>> system = ral.state_space(ral.solve(ral.models.ez_disaster()), ["pi", "growth(output)"])
    >>> round((system.G @ system.mu_0)[1].item(), 6)
    0.0035
    """
    from quantecon import LinearStateSpace

    s = observe(sol, observables, measurement_error)
    warn_first_order(sol, "state_space")
    own = np.ones(len(s.states.transition)) if s.states.unit_roots.size else sol._units[: len(sol.z)]
    units = np.concatenate([own, s.units[s.growing]])
    root = units[:, None] * variance_root(s.transition, s.loading)
    return LinearStateSpace(
        scipy.linalg.block_diag(s.transition * (units[:, None] / units), 1.0),
        np.pad(units[:, None] * s.loading, ((0, 1), (0, 0))),
        np.column_stack([s.design * (s.units[:, None] / units), s.mean]),
        s.units[:, None] * s.error,
        np.eye(len(units) + 1)[-1],
        np.pad(root @ root.T, (0, 1)),
    )


def _with_independent_errors(s: System) -> System:
    """The filter takes one observation at a time, so correlated errors become states."""
    if not np.tril(s.error, -1).any():
        return s
    return s._replace(
        transition=np.pad(s.transition, (0, len(s.error))),
        loading=scipy.linalg.block_diag(s.loading, s.error),
        design=np.hstack([s.design, np.eye(len(s.error))]),
        error=0 * s.error,
    )


def _filter(sol: Solution, data: Any, measurement_error: Any, *, keep: bool) -> tuple[System, Filter, np.ndarray]:
    """Also returns the period of each row."""
    values, times = read_data(data)
    s = _with_independent_errors(observe(sol, data.columns.tolist(), measurement_error))
    (periods, observed), n, shocks = values.shape, len(s.transition), np.count_nonzero(s.loading.any(axis=0))
    kept = periods if keep else 0
    check_memory(8 * kept * n * (n + observed + 2), f"Smoothing {periods:,} periods", "Split the data.")
    f = Filter(
        transition=s.transition, spread=s.loading @ s.loading.T, design=s.design, error=s.error.diagonal() ** 2,
        data=(values - s.mean) / s.units, log_units=np.log(s.units), shocks=shocks,
        work=(4, n, n), vectors=(3, n), total=(observed,),
        means=(kept, 2, n), variances=(kept, n, n), gains=(kept, observed, n), scores=(kept, observed),
    )  # fmt: skip
    long = periods * (n**3 + 100 * observed * n) > LONG / 4
    done = wait_for(lambda: run_filter(f), lambda: setattr(f, "cancelled", 1)) if long else run_filter(f)
    if done < periods:
        exact = np.count_nonzero(~np.isnan(values[done]) & (f.error == 0))
        counts = f" There are {exact} observables without measurement error, but only {shocks} shocks."
        raise ModelError(
            f"In row {data.index[times == done][0]!r}, the model implies {s.names[f.culprit]!r} exactly from other "
            f"observations, so the data have no density.{counts if exact > shocks else ''} Drop that column, or give "
            "it a `measurement_error`."
        )
    return s, f, times


def log_likelihood(
    sol: Solution, data: pd.DataFrame, *, measurement_error: float | Mapping[str, float] | None = None
) -> float:
    """The log density of `data` under `state_space`, by the Kalman filter.

    It is exact for normal shocks with constant volatility, and a quasi-likelihood otherwise.

    Parameters
    ----------
    data : DataFrame
        Columns name observables as in `state_space`. NaN is a missing value. Rows are placed by their dates or numbers,
        in any order, and periods between them are missing.
    measurement_error : float or dict

    Examples
    --------
    >>> import ral
    >>> sol = ral.solve(ral.models.money_nk())
    >>> data = ral.simulate(sol, 100, seed=1, variables=["y", "Pi"]).isel(path=0, drop=True).to_pandas()
    >>> ral.log_likelihood(sol, data) > ral.log_likelihood(ral.solve(sol.model, {"sigma_mu": 0.004}), data)
    True
    """
    found = _filter(sol, data, measurement_error, keep=False)[1].log_likelihood
    warn_first_order(sol, "log_likelihood")
    return found


def kalman_states(
    sol: Solution,
    data: pd.DataFrame,
    variables: Any = None,
    *,
    measurement_error: float | Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Each variable's expected value given the data so far, `["filtered"]`, and given all of it, `["smoothed"]`.

    The arguments are those of `log_likelihood`. A variable with a unit root is NaN.

    >>> import pandas as pd, ral
    >>> sol = ral.solve(ral.models.money_nk())
    >>> states = ral.kalman_states(sol, pd.DataFrame({"Pi": [0.01, None, 0.02]}))
    >>> states["smoothed", "Pi"].round(6)[[0, 2]].tolist()
    [0.01, 0.02]
    """
    s, f, times = _filter(sol, data, measurement_error, keep=True)
    warn_first_order(sol, "kalman_states")
    smoothed, score = np.empty_like(f.means[:, 0]), np.zeros(len(s.transition))
    for t in reversed(range(len(smoothed))):  # Durbin and Koopman's backward pass; a missing value left zeros
        for j in reversed(range(len(s.names))):
            score = score + s.design[j] * (f.scores[t, j] - f.gains[t, j] @ score)
        smoothed[t] = f.means[t, 0] + f.variances[t] @ score
        score = s.transition.T @ score
    names = read_variables(sol, variables)
    rows = positions(sol, names)
    level = np.where(s.states.drifts(s.states.slopes[rows]), np.nan, sol._x[rows])
    slopes = sol._units[rows, None] * s.states.slopes[rows] @ s.states.basis
    estimates = {"filtered": f.means[times, 1], "smoothed": smoothed[times]}
    frames = {
        k: pd.DataFrame(level + x[:, : slopes.shape[1]] @ slopes.T, data.index, names) for k, x in estimates.items()
    }
    return pd.concat(frames, axis=1, names=["estimate", "variable"])
