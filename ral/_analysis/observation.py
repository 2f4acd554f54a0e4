"""A solution as a linear system for some observables, and data for them."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._checks import choice, finite, listing, name_list, unknown
from .._compiler.derived import lower_root
from .._errors import ModelError
from .._solver.solution import Solution
from .._symbolic.graph import NEXT
from .arguments import check_solution
from .dates import read_times
from .local import Local
from .stationary import Stationary, stationary_part

_GROWTH = re.compile(r"growth\((.+)\)")


class System(NamedTuple):
    """x' = transition x + loading u', and observables = mean + units (design x + error v), with unit shocks u and v."""

    names: tuple[str, ...]
    transition: np.ndarray
    loading: np.ndarray
    design: np.ndarray
    mean: np.ndarray
    units: np.ndarray
    error: np.ndarray  # lower triangular
    growing: list[int]  # the observables that are growth rates; each is a state of its own, after those of `states`
    states: Stationary


def _observe(sol: Solution, part: Stationary, name: str) -> tuple[float, float, np.ndarray, np.ndarray | None]:
    """An observable's mean and unit, its slope on the state, and for a growth rate, that on last period's state."""
    eq = sol.model._equations
    if name in eq.position:
        return sol._x[eq.position[name]], sol._units[eq.position[name]], part.slopes[eq.position[name]], None
    growth = _GROWTH.fullmatch(name)
    if not growth:
        raise unknown("observable", name, eq.variables, " (a variable, or growth(variable))")
    i = eq.position[choice("variable", growth[1], eq.position)]
    slope, unit = part.slopes[i], sol._units[i]
    if growth[1] not in eq.trends:
        return sol.drift[growth[1]] if growth[1] in eq.drifts else 0.0, unit, slope, -slope
    local, scale = Local(sol), sol._units[: len(sol.z)] / unit
    trend = local.copy([eq.trends[growth[1]]])
    ahead, now = scale * local.slopes(trend, NEXT)[0], scale * local.slopes(trend)[0]
    return local.values(trend)[0], unit, slope + ahead, now - slope


def observe(sol: Solution, observables: Any, measurement_error: Any) -> System:
    check_solution(sol)
    names, part = name_list("the observables", observables), stationary_part(sol)
    if not names:
        raise ModelError("There are no observables. Name at least one variable.")
    n, growing = len(part.transition), [j for j, name in enumerate(names) if name not in sol.model._equations.position]
    size, means, units = n + len(growing), np.empty(len(names)), np.empty(len(names))
    transition, design = np.zeros((size, size)), np.zeros((len(names), size))
    loading = np.zeros((size, len(sol.model.shocks)))
    transition[:n, :n], loading[:n] = part.transition, part.loading
    for j, name in enumerate(names):
        means[j], units[j], slope, before = _observe(sol, part, name)
        if before is None:
            design[j, :n] = slope @ part.basis
        else:
            k = n + growing.index(j)
            loading[k], slope = slope @ part.whole_loading, slope @ part.whole_transition + before
            transition[k, :n], design[j, k] = slope @ part.basis, 1.0
        if part.unit_roots.size and part.drifts(slope[None])[0]:
            remedy = f"Observe its change instead, as growth({name})."
            raise ModelError(
                f"Observable {name!r} is not stationary: it has a unit root, and so no unconditional distribution. "
                + (
                    remedy
                    if before is None
                    else "Add its growth to the model as a variable, and observe the growth of that."
                )
            )
    error = _error_root(sol, names, measurement_error) / units[:, None]
    return System(names, transition, loading, design, means, units, error, growing, part)


def _error_root(sol: Solution, names: tuple[str, ...], given: Any) -> np.ndarray:
    """Of the measurement errors' variance: what the model declares, with the given deviations in place of its own."""
    declared = {pair: node for pair, node in sol.model._equations.measurement.items() if set(pair) <= set(names)}
    variance = np.zeros((len(names),) * 2)
    if declared:
        values = sol.model._equations.graph.evaluate(list(declared.values()), sol._inputs())
        for (a, b), value in zip(declared, values, strict=True):
            variance[names.index(a), names.index(b)] = variance[names.index(b), names.index(a)] = value
    own = np.sqrt(np.abs(variance.diagonal()))
    sds, divisors = own.copy(), np.where(own > 0, own, 1)
    correlation = variance / divisors / divisors[:, None] + np.diag(own == 0)
    if declared and not (np.isfinite(variance).all() and np.linalg.eigvalsh(correlation)[0] > -1e-10):
        raise ModelError("The covariance of the file's measurement errors is not positive semidefinite. Correct it.")
    if given is not None and not hasattr(given, "items"):
        if np.shape(given) not in ((), sds.shape):
            raise ModelError(f"measurement_error needs one number, {len(names)} numbers, or a dict by observable.")
        given = dict(zip(names, np.broadcast_to(given, sds.shape), strict=True))
    for name, sd in () if given is None else given.items():
        sds[names.index(choice("observable", name, names))] = finite(f"The measurement error of {name!r}", sd)
    if (sds < 0).any():
        raise ModelError("A measurement error is a standard deviation, and cannot be negative.")
    return sds[:, None] * lower_root(correlation)


def read_data(data: Any) -> tuple[np.ndarray, np.ndarray]:
    """The values, with a row for each period from the first to the last; and the period of each row of `data`."""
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
    times = read_times(data.index)
    filled = np.full((times.max() + 1, values.shape[1]), np.nan)
    filled[times] = values
    return filled, times
