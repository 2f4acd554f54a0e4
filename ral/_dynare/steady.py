"""The file's deterministic steady state, which the translation needs in order to tell signs and scales."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from .._checks import choice, finite, listing
from .._errors import ModelError
from .._symbolic.derivatives import Derivatives
from .._symbolic.expression import Expr
from .._symbolic.graph import PARAM
from .dynamics import Dynamics, Equation
from .timed import DATED, KNOWN, STEADY

TOLERANCE = 1e-5  # Dynare's, for a steady state that the file states


class Static:
    """Equations with all dates alike, as a function of the variables. STEADY_STATE(x) is x, unless it is `held`."""

    def __init__(self, dynamics: Dynamics, equations: list[Equation], *, held: bool = False) -> None:
        timed, self.equations = dynamics.timed, equations
        self.timed, self.column = timed, {name: i for i, name in enumerate(dynamics.variables)}
        kinds = DATED if held else DATED | STEADY
        self.nodes = timed.replace([equation.node for equation in equations], lambda name, _: timed.symbol(name), kinds)
        gradient = Derivatives(timed.graph, KNOWN).gradient
        slopes = {
            (i, timed.keys[k][0]): node for i, root in enumerate(self.nodes) for (_, k), node in gradient(root).items()
        }
        slopes = {key: node for key, node in slopes.items() if key[1] in self.column}
        self._where = tuple(np.array([(i, self.column[name]) for i, name in slopes], dtype=int).reshape(-1, 2).T)
        self._errors, self._slopes = timed.graph.evaluator(self.nodes), timed.graph.evaluator(list(slopes.values()))

    def _inputs(self, point: Mapping[str, float]) -> dict[int, np.ndarray]:
        values = np.array([point[name] for name, _ in self.timed.keys])
        return {PARAM: np.array(list(self.timed.params.values())), KNOWN: values, STEADY: values}

    def errors(self, point: Mapping[str, float]) -> np.ndarray:
        return np.array(self._errors(self._inputs(point)), dtype=float)

    def jacobian(self, point: Mapping[str, float]) -> np.ndarray:
        result = np.zeros((len(self.nodes), len(self.column)))
        result[self._where] = self._slopes(self._inputs(point))
        return result


class SteadyState(NamedTuple):
    formulas: dict[str, Expr]  # in the parameters, for variables and shocks
    exact: bool  # whether they hold for any parameters


def find_steady_state(dynamics: Dynamics, guess: Mapping[str, float] | None) -> SteadyState:
    """Also sets `timed.steady_state`."""
    contents, timed = dynamics.contents, dynamics.timed
    starts = dict(contents.initial) | {name: value for name, (value, _) in contents.closed_form.items()}
    for name, value in (guess or {}).items():
        starts[choice("variable", name, dynamics.variables + dynamics.shocks)] = timed.number(
            finite(f"guess[{name!r}]", value)
        )
    formulas = dict.fromkeys(dynamics.variables + dynamics.shocks, timed.number(0))
    for name, start in starts.items():
        if isinstance(start, ModelError) and (guess is None or name in dynamics.shocks):
            raise start
        if isinstance(start, Expr) and name in formulas:
            formulas[name] = start
    for name, node in dynamics.expectations.items():
        formulas[name] = timed.expr(timed.replace([node], lambda n, _: formulas[n], DATED | STEADY)[0])
    point = {name: timed.value(formula.node) for name, formula in formulas.items()}

    static = Static(dynamics, dynamics.static)
    exact = bool(contents.blocks["steady_state_model"]) and guess is None
    if exact:
        _check(static, point, "`steady_state_model` does not solve", "Correct the block, or the equation.")
    else:
        remedy = "Improve `initval`, or pass guess=. If MATLAB finds the steady state, pass its values and parameters."
        if not np.isfinite(static.errors(point)).all():
            _check(static, point, "The initial values are outside the domain of", remedy)
        point = _search(static, point)
        _check(static, point, "No steady state was found: the nearest point does not solve", remedy, 1e-8)
        formulas |= {name: timed.number(point[name]) for name in dynamics.variables}
    if dynamics.static != dynamics.equations:
        _check(
            Static(dynamics, dynamics.equations), point, "The steady state does not solve", "Check its [static] twin."
        )
    timed.steady_state = point
    return SteadyState(formulas, exact)


def _check(static: Static, point: dict[str, float], lead: str, remedy: str, tolerance: float = TOLERANCE) -> None:
    errors, sizes = static.errors(point), np.abs([point[name] for name in static.column])
    with np.errstate(all="ignore"):
        allowed = tolerance + 1e-11 * np.nan_to_num(np.abs(static.jacobian(point)) @ sizes, posinf=0)
    wrong = [i for i in np.argsort(-np.nan_to_num(np.abs(errors), nan=np.inf)) if not abs(errors[i]) <= allowed[i]]
    if wrong:
        worst = static.equations[wrong[0]]
        read = listing(f"{name} = {point[name]:.6g}" for name, _ in static.timed.variables([static.nodes[wrong[0]]]))
        others = f" Also off: {listing((repr(static.equations[i].name) for i in wrong[1:]), 4)}." if wrong[1:] else ""
        raise worst.place.error(
            f"{lead} {worst.name!r}: its residual is {errors[wrong[0]]:.3g} at {read}.{others} {remedy}"
        )


def _search(static: Static, start: dict[str, float]) -> dict[str, float]:
    """Newton's method, and then trust regions. Where the Jacobian is singular, the start moves as little as it can."""

    def at(x: np.ndarray) -> dict[str, float]:
        return start | dict(zip(static.column, x.tolist(), strict=True))

    def size(x: np.ndarray) -> float:
        return float(np.nan_to_num(np.abs(static.errors(at(x))).max(), nan=np.inf))

    first = np.array([start[name] for name in static.column])
    with np.errstate(all="ignore"):
        found = [_newton(static, at, first)]
        for scaled in (False, True):
            if size(found[-1]) < 1e-9 or not np.isfinite(static.jacobian(start)).all():
                break
            found.append(_newton(static, at, _trust_region(static, at, first, scaled=scaled)))
        return at(min(found, key=size))


def _newton(static: Static, at: Callable[[np.ndarray], dict[str, float]], x: np.ndarray) -> np.ndarray:
    for _ in range(50):
        errors, jacobian = static.errors(at(x)), static.jacobian(at(x))
        if np.abs(errors).max() < 1e-14 or not np.isfinite(jacobian).all():
            break
        columns = np.maximum(np.abs(x), 1)
        rows = 1 / np.maximum(np.abs(jacobian * columns).max(axis=1), 1e-8)
        inverse = np.linalg.pinv(rows[:, None] * jacobian * columns, 1e-12) * rows
        step = inverse @ errors
        for length in 0.5 ** np.arange(20):
            trial = x - length * columns * step
            if np.linalg.norm(inverse @ static.errors(at(trial))) < (1 - length / 4) * np.linalg.norm(step):
                break
        else:
            break
        x = trial
        if np.abs(step).max() < 1e-11:
            break
    return x


def _trust_region(
    static: Static, at: Callable[[np.ndarray], dict[str, float]], x: np.ndarray, *, scaled: bool
) -> np.ndarray:
    from scipy.optimize import least_squares

    def slopes(x: np.ndarray) -> np.ndarray:
        return np.nan_to_num(static.jacobian(at(x)), posinf=1e100, neginf=-1e100)

    try:
        return least_squares(
            lambda x: static.errors(at(x)), x, slopes, x_scale="jac" if scaled else 1.0, max_nfev=150
        ).x
    except (ValueError, np.linalg.LinAlgError):
        return x


def null_space(jacobian: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns that span the left and the right null space of a matrix whose entries are about one."""
    u, sizes, vt = np.linalg.svd(np.nan_to_num(jacobian, posinf=0, neginf=0))
    null = sizes < 1e-11
    return u[:, null], vt[null].T
