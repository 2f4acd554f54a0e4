"""The file's deterministic steady state, which the translation needs in order to tell signs and scales."""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np

from ..._checks import choice, finite, listing
from ..._errors import ModelError
from ..._symbolic.expression import Expr
from ..file.dynamics import Dynamics
from ..file.timed import DATED, STEADY
from .static import Point, Static

_STATED = 1e-5  # Dynare's tolerance for a steady state that the file states
_ROUGH = 1e-2  # of an equation's size: no larger error passes, however small the units
_FOUND = 1e-9  # of that size, for a steady state that we search for
_REMEDY = "Improve `initval`, or pass guess=. If MATLAB finds the steady state, pass its values and parameters."


class SteadyState(NamedTuple):
    formulas: dict[str, Expr]  # in the parameters, for variables and shocks
    exact: bool  # whether they hold for any parameters
    moved: set[str]  # the variables that a search took away from their initial values
    flipped: bool = False  # whether it changed the sign of one


class NoSteadyState(ModelError):
    """The search failed. With risk there may be one all the same."""


def rough_steady_state(dynamics: Dynamics, guess: Mapping[str, float] | None) -> SteadyState:
    """The initial values in place of a steady state."""
    timed, (formulas, given) = dynamics.timed, _starting_values(dynamics, guess)
    static = Static(timed, dynamics.static, dynamics.variables)
    point = _inside(static, {name: timed.value(formula.node) for name, formula in formulas.items()}, given)
    _rest_at(static, point)
    return SteadyState(formulas | {name: timed.number(point[name]) for name in dynamics.variables}, False, set())


def _rest_at(static: Static, point: Point) -> None:
    static.timed.steady_state = point
    static.timed.units = dict(zip(static.unknowns, static.sizes(point)[0].tolist(), strict=True))


def find_steady_state(dynamics: Dynamics, guess: Mapping[str, float] | None) -> SteadyState:
    """Also sets `timed.steady_state`."""
    timed, (formulas, given) = dynamics.timed, _starting_values(dynamics, guess)
    start = point = {name: timed.value(formula.node) for name, formula in formulas.items()}
    static = Static(timed, dynamics.static, dynamics.variables)
    timed.spreads = {name: timed.value(sd.node) for name, sd in dynamics.contents.covariance.sd.items()}
    timed.spreads = {name: sd for name, sd in timed.spreads.items() if name in dynamics.shocks}
    exact = bool(dynamics.contents.blocks["steady_state_model"]) and guess is None
    searched = not exact and not (np.abs(static.errors(point)) <= tolerances(static.sizes(point)[1])).all()
    if exact:
        _check(static, point, "`steady_state_model` does not solve", "Correct the block, or the equation.")
    else:
        found = static.search(_inside(static, point, given))
        # Values that pass Dynare's test are only polished: along a unit root, a rounding error could lead far away.
        point = found if searched or not _apart(static, point, found, _ROUGH) else point
        if not np.isfinite(static.errors(point)).all():
            _check(static, point, "The initial values are outside the domain of", _REMEDY)
        _check(
            static,
            point,
            "No steady state was found: the nearest point does not solve",
            _REMEDY,
            stated=not searched,
        )
        formulas |= {name: timed.number(point[name]) for name in dynamics.variables}
    if dynamics.static != dynamics.equations:
        dynamic = Static(timed, dynamics.equations, dynamics.variables)
        _check(dynamic, point, "The steady state does not solve", "Check its [static] twin.")
    _rest_at(static, point)
    moved = _apart(static, point, start, _FOUND) if searched else set()
    return SteadyState(formulas, exact, moved, any(point[name] * start[name] < 0 for name in moved))


def tolerances(sizes: np.ndarray) -> np.ndarray:
    """The errors that a stated steady state may have, in equations of these sizes."""
    return np.clip(_STATED, _STATED * sizes, _ROUGH * sizes)


def _apart(static: Static, point: Point, other: Point, share: float) -> set[str]:
    """The variables that differ by more than this share of their natural size."""
    sizes = zip(static.unknowns, static.sizes(point)[0], strict=True)
    return {name for name, size in sizes if not abs(point[name] - other[name]) <= share * size}


def _starting_values(dynamics: Dynamics, guess: Mapping[str, float] | None) -> tuple[dict[str, Expr], set[str]]:
    """For every variable and shock; and the names that have one of their own."""
    contents, timed, names = dynamics.contents, dynamics.timed, dynamics.variables + dynamics.shocks
    starts = contents.initial | contents.closed_form
    for name, value in (guess or {}).items():
        starts[choice("variable", name, names)] = timed.number(finite(f"guess[{name!r}]", value))
    for name, start in starts.items():
        if isinstance(start, ModelError) and (guess is None or name in dynamics.shocks):
            raise start
    given = {name: start for name, start in starts.items() if isinstance(start, Expr) and name in names}
    formulas = dict.fromkeys(names, timed.number(0)) | given
    for name, node in dynamics.expectations.items():
        formulas[name] = timed.expr(timed.replace([node], lambda n, _: formulas[n], DATED | STEADY)[0])
    return formulas, set(given)


def _inside(static: Static, start: Point, given: Container[str]) -> Point:
    """A start at which the equations are defined. Variables with no initial value are moved off zero if need be."""
    point, random = start, np.random.default_rng(0)
    for attempt in range(20):
        wrong = static.undefined(point)
        if not wrong:
            return point
        read = {name for name, _ in static.timed.variables([static.nodes[i] for i in wrong])}
        free = [name for name in static.unknowns if name in read and name not in given]
        point = point | {name: random.uniform(0, 2) if attempt else 1.0 for name in free}
    return start


def _check(static: Static, point: Point, lead: str, remedy: str, *, stated: bool = True) -> None:
    errors, sizes = static.errors(point), static.sizes(point)[1]
    excess = np.nan_to_num(np.abs(errors) / (tolerances(sizes) if stated else _FOUND * sizes), nan=np.inf)
    wrong = [i for i in np.argsort(-excess) if excess[i] > 1]
    if wrong:
        worst = static.equations[wrong[0]]
        read = listing(f"{name} = {point[name]:.6g}" for name, _ in static.timed.variables([static.nodes[wrong[0]]]))
        others = f" Also off: {listing((repr(static.equations[i].name) for i in wrong[1:]), 4)}." if wrong[1:] else ""
        found = f"its residual is {errors[wrong[0]]:.3g} at {read}"
        error = worst.place.error(f"{lead} {worst.name!r}: {found}.{others} {remedy}")
        raise error if stated else NoSteadyState(error)
