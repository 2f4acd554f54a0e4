"""`state_space`, `log_likelihood` and `kalman_states`."""

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.linalg

from .._checks import choice, finite, listing, name_list, unknown
from .._errors import ModelError
from .._kernels.paths.kalman import Filter, run_filter
from .._solver.solution import Solution
from .._symbolic.graph import NEXT
from .arguments import check_solution, positions, read_variables
from .local import Local
from .stationary import Stationary, stationary_part

if TYPE_CHECKING:
    from quantecon import LinearStateSpace

_GROWTH = re.compile(r"growth\((.+)\)")


class _System(NamedTuple):
    """x' = transition x + loading u', and observables = mean + design x + error v, with unit shocks u and v."""

    names: tuple[str, ...]
    transition: np.ndarray
    loading: np.ndarray
    design: np.ndarray
    mean: np.ndarray
    error: np.ndarray
    states: Stationary


def _observe(sol: Solution, name: str) -> tuple[float, np.ndarray, np.ndarray | None]:
    """An observable's mean, its slope on the state, and for a growth rate, its slope on last period's state."""
    eq = sol.model._equations
    if name in eq.position:
        return sol._x[eq.position[name]], sol._slope[eq.position[name]], None
    growth = _GROWTH.fullmatch(name)
    if not growth:
        raise unknown("observable", name, eq.variables, " (a variable, or growth(variable))")
    slope = sol._slope[eq.position[choice("variable", growth[1], eq.position)]]
    if growth[1] not in eq.trends:
        return sol.drift[growth[1]] if growth[1] in eq.drifts else 0.0, slope, -slope
    local = Local(sol)
    trend = local.copy([eq.trends[growth[1]]])
    return local.values(trend)[0], slope + local.slopes(trend, NEXT)[0], local.slopes(trend)[0] - slope


def _system(sol: Solution, observables: Any, measurement_error: Any) -> _System:
    check_solution(sol)
    names, part = name_list("the observables", observables), stationary_part(sol)
    if not names:
        raise ModelError("There are no observables. Name at least one variable.")
    # A growth rate is a state of its own. It moves with last period's state, and with the shocks.
    n, growing = len(part.transition), sum(name not in sol.model._equations.position for name in names)
    transition, design = np.zeros((n + growing, n + growing)), np.zeros((len(names), n + growing))
    loading = np.zeros((n + growing, len(sol.model.shocks)))
    transition[:n, :n], loading[:n], means, k = part.transition, part.loading, np.empty(len(names)), n
    for j, name in enumerate(names):
        means[j], slope, before = _observe(sol, name)
        if before is None:
            design[j, :n] = slope @ part.basis
        else:
            loading[k], slope = slope @ part.whole_loading, slope @ sol.transition + before
            transition[k, :n], design[j, k], k = slope @ part.basis, 1.0, k + 1
        if part.unit_roots.size and part.drifts(slope[None])[0]:
            raise ModelError(
                f"Observable {name!r} is not stationary: it has a unit root, and so no unconditional distribution. "
                f"Observe its change instead, as growth({name})."
            )
    return _System(names, transition, loading, design, means, _read_errors(names, measurement_error), part)


def _read_errors(names: tuple[str, ...], given: Any) -> np.ndarray:
    errors = np.zeros(len(names))
    if given is not None and not hasattr(given, "items"):
        if np.shape(given) not in ((), errors.shape):
            raise ModelError(f"measurement_error needs one number, {len(names)} numbers, or a dict by observable.")
        given = dict(zip(names, np.broadcast_to(given, errors.shape), strict=True))
    for name, sd in () if given is None else given.items():
        errors[names.index(choice("observable", name, names))] = finite(f"The measurement error of {name!r}", sd)
    if (errors < 0).any():
        raise ModelError("A measurement error is a standard deviation, and cannot be negative.")
    return errors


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
        Standard deviations of independent errors.

    Examples
    --------
    >>> import ral
    >>> system = ral.state_space(ral.solve(ral.models.ez_disaster()), ["pi", "growth(output)"])
    >>> round((system.G @ system.mu_0)[1].item(), 6)
    0.0035
    """
    from quantecon import LinearStateSpace

    s = _system(sol, observables, measurement_error)
    variance = scipy.linalg.solve_discrete_lyapunov(s.transition, s.loading @ s.loading.T)
    return LinearStateSpace(
        scipy.linalg.block_diag(s.transition, 1.0),
        np.pad(s.loading, ((0, 1), (0, 0))),
        np.column_stack([s.design, s.mean]),
        np.diag(s.error) if s.error.any() else None,
        np.eye(len(variance) + 1)[-1],
        np.pad((variance + variance.T) / 2, (0, 1)),
    )


def _read_data(data: Any) -> np.ndarray:
    if not isinstance(data, pd.DataFrame):
        raise ModelError(f"data must be a DataFrame whose columns name the observables, not {type(data).__name__}.")
    values = data.to_numpy()
    if values.dtype.kind not in "fiu":
        text = [name for name, kind in data.dtypes.items() if kind.kind not in "fiu"]
        if text and len(data):
            raise ModelError(f"Column {listing(map(repr, text))} of data is not numeric. Convert it, or drop it.")
        values = data.to_numpy(dtype=float, na_value=np.nan)
    if np.isnan(values).all():
        raise ModelError("data is empty: it holds no observation. Give a row for each period.")
    if np.isinf(values).any():
        name = data.columns[np.isinf(values).any(axis=0).argmax()]
        raise ModelError(f"Column {name!r} of data holds an infinite value. Use NaN for one that is missing.")
    return values


def _filter(sol: Solution, data: Any, measurement_error: Any, *, keep: bool) -> tuple[_System, Filter]:
    values = _read_data(data)
    s = _system(sol, data.columns.tolist(), measurement_error)
    (periods, observed), n, shocks = values.shape, len(s.transition), np.count_nonzero(s.loading.any(axis=0))
    exact = observed - np.count_nonzero(s.error)
    if exact > shocks:
        raise ModelError(
            f"There are {exact} observables without measurement error, but only {shocks} shocks, so the data have no "
            "density. Drop some columns, or give `measurement_error`."
        )
    kept = periods if keep else 0
    f = Filter(
        transition=s.transition, spread=s.loading @ s.loading.T, design=s.design, error=s.error**2,
        data=values - s.mean, work=(4, n, n), vectors=(3, n), total=(observed,),
        means=(kept, 2, n), variances=(kept, n, n), gains=(kept, observed, n), scores=(kept, observed),
    )  # fmt: skip
    if (done := run_filter(f)) < periods:
        raise ModelError(
            f"In row {data.index[done]!r}, the model implies {s.names[f.culprit]!r} exactly from other observations, "
            "so the data have no density. Drop that column, or give it a `measurement_error`."
        )
    return s, f


def log_likelihood(
    sol: Solution, data: pd.DataFrame, *, measurement_error: float | Mapping[str, float] | None = None
) -> float:
    """The log density of `data` under `state_space`, by the Kalman filter.

    It is exact for normal shocks with constant volatility, and a quasi-likelihood otherwise.

    Parameters
    ----------
    data : DataFrame
        A row for each period, and columns that name observables as in `state_space`. NaN is a missing value.
    measurement_error : float or dict

    Examples
    --------
    >>> import ral
    >>> sol = ral.solve(ral.models.money_nk())
    >>> data = ral.simulate(sol, 100, seed=1, variables=["y", "Pi"]).isel(path=0, drop=True).to_pandas()
    >>> ral.log_likelihood(sol, data) > ral.log_likelihood(ral.solve(sol.model, {"sigma_mu": 0.004}), data)
    True
    """
    return _filter(sol, data, measurement_error, keep=False)[1].log_likelihood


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
    s, f = _filter(sol, data, measurement_error, keep=True)
    smoothed, score = np.empty_like(f.means[:, 0]), np.zeros(len(s.transition))
    for t in reversed(range(len(data))):  # Durbin and Koopman's backward pass; a missing value left zeros
        for j in reversed(range(len(s.names))):
            score = score + s.design[j] * (f.scores[t, j] - f.gains[t, j] @ score)
        smoothed[t] = f.means[t, 0] + f.variances[t] @ score
        score = s.transition.T @ score
    names = read_variables(sol, variables)
    rows = positions(sol, names)
    level, slopes = np.where(s.states.drifts(sol._slope[rows]), np.nan, sol._x[rows]), sol._slope[rows] @ s.states.basis
    estimates = {"filtered": f.means[:, 1], "smoothed": smoothed}
    frames = {
        k: pd.DataFrame(level + x[:, : slopes.shape[1]] @ slopes.T, data.index, names) for k, x in estimates.items()
    }
    return pd.concat(frames, axis=1, names=["estimate", "variable"])
