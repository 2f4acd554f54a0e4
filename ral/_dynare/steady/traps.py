"""Where a search for the steady state misleads: false roots, levels that are left open, and trends."""

from collections.abc import Container

import numpy as np
import scipy.linalg

from ..._errors import ModelError
from ..file.dynamics import Equation
from .static import Point, Static, far_from_singular

_SOLVED = 1e-9  # an error, as a share of its equation's size


def null_space(jacobian: np.ndarray, residual: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """Columns that span the left and the right null space of a matrix whose entries are about one.

    A direction so nearly free that the steady state's own `residual` would move it counts as free.
    """
    jacobian, least = np.nan_to_num(jacobian, posinf=0, neginf=0), np.clip(1e4 * residual, 1e-11, 1e-5)
    if far_from_singular(jacobian, 1e3 * least):
        return np.zeros((len(jacobian), 0)), np.zeros((len(jacobian), 0))
    u, sizes, vt = np.linalg.svd(jacobian)
    return u[:, sizes < least], vt[sizes < least].T


def pivots(null: np.ndarray) -> list[int]:
    """Rows that a null space moves independently; of equals, the first."""
    weights = 1 - 1e-6 * np.arange(len(null)) / len(null)
    return scipy.linalg.qr(null.T * weights, pivoting=True)[2][: null.shape[1]].tolist()


def false_zeros(static: Static, point: Point, small: list[str]) -> dict[str, Equation]:
    """Of the variables that have all but vanished, those at whose zero an equation has no value."""
    errors = {name: static.errors(point | {name: 0.0}) for name in small[:50]}
    return {
        name: static.equations[int(np.isfinite(x).argmin())] for name, x in errors.items() if not np.isfinite(x).all()
    }


def keep_free_levels(
    static: Static, start: Point, found: Point, given: Container[str]
) -> tuple[Point, tuple[str, ...]]:
    """Of many steady states, the one that keeps the free variables where the file put them; else it names them."""
    timed = static.timed
    if not static.distance(found) <= _SOLVED:
        return found, ()
    left, right = null_space(static.scaled_jacobian(found)[0])
    if not right.size:
        return found, ()
    # A variable is free by its own doing if the redundant equation reads its lag.
    spare = pivots(left)
    lagged = {name for name, shift in timed.variables([static.equations[i].node for i in spare]) if shift < 0}
    weights = [[(1 if name in lagged else 1e-3) * (1 if name in given else 0.3)] for name in static.unknowns]
    free, equations = [static.unknowns[j] for j in pivots(right * weights)], list(static.equations)
    for i, name in zip(spare, free, strict=True):
        equations[i] = equations[i]._replace(node=(timed.symbol(name) - start[name]).node)
    kept = Static(timed, equations, static.unknowns).search(found | {name: start[name] for name in free})
    return (kept, ()) if static.distance(kept) <= _SOLVED else (found, tuple(free))


def drifting(static: Static, point: Point) -> ModelError | None:
    """The error for an equation that is not solved, and from which a variable cancels against its own lag."""
    timed = static.timed
    timed.steady_state = point
    shares = np.abs(static.errors(point)) / static.sizes(point)[1]
    for i in (i for i in np.argsort(-shares) if shares[i] > _SOLVED):
        equation, slopes = static.equations[i], dict[str, dict[int, float]]()
        for (_, k), slope in timed.gradient(equation.node).items():
            slopes.setdefault(timed.keys[k][0], {})[timed.keys[k][1]] = timed.value(slope)
        for name, dated in slopes.items():
            cancels = min(dated) < 0 and abs(sum(dated.values())) < 1e-12 * max(map(abs, dated.values()))
            if cancels and name in static.unknowns and not _is_anchored(static, equation, name):
                return equation.place.error(
                    f"{name!r} is a random walk with drift: it cancels from {equation.name!r}, which then has a "
                    "residual at any level, so no steady state exists. Make the model stationary: use the growth "
                    f"of {name} as the variable, and divide what trends by its level."
                )
    return None


def _is_anchored(static: Static, equation: Equation, name: str) -> bool:
    """Whether the equation is about something else, as that of a growth rate or an adjustment cost is."""
    timed = static.timed
    others = {other for other, _ in timed.variables([equation.node])} & set(static.unknowns) - {name}
    return bool(others) and name not in dict(timed.variables([equation.left]))
