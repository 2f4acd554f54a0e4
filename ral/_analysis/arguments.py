"""Reading the arguments that analysis calls share."""

import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from .._checks import choice, listing, name_list
from .._errors import ModelError, RalWarning
from .._solver.solution import Solution


def check_solution(sol: Any) -> None:
    if not isinstance(sol, Solution):
        raise ModelError(f"Expected a ral.Solution, not {type(sol).__name__}. Call ral.solve(model) first.")


def warn_first_order(sol: Solution, what: str) -> None:
    if sol.order > 1:
        message = (
            f"{what} uses only the first-order part of this solution of order {sol.order}, about its point of rest."
        )
        warnings.warn(message, RalWarning, stacklevel=3)


def read_variables(sol: Solution, variables: Any, also: Collection[str] = (), *, growth: bool = False) -> list[str]:
    """The names asked for; by default, all but strips and helpers."""
    eq = sol.model._equations
    if variables is None:
        return eq.visible
    names = name_list("variables", variables)
    if not names:
        raise ModelError("variables is empty. Name at least one, or leave it out for all.")
    also = [*also, *(name for name in names if growth and name.startswith("growth("))]
    return [n if n in eq.position or n in also else choice("variable", n, [*eq.variables, *also]) for n in names]


def positions(sol: Solution, names: list[str]) -> list[int]:
    return [sol.model._equations.position[name] for name in names]


def numbers(what: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"{what} must be numbers, in rows of equal length.") from None
    if not np.isfinite(array).all():
        raise ModelError(f"{what} holds a value that is not finite. Give finite numbers.")
    return array


def read_states(sol: Solution, value: Any, what: str = "start") -> np.ndarray:
    """A row for each point. States that a dict or a table leaves out are at the steady state."""
    states = sol.model.states
    if value is None:
        return sol.z[None]
    if isinstance(value, Solution):
        value = dict(zip(value.model.states, value.z, strict=True))
    if hasattr(value, "items"):
        columns = dict(zip(states, sol.z, strict=True))
        given = {str(name): numbers(f"{what}[{name!r}]", x).ravel() for name, x in value.items()}
        for name in [name for name in given if f"log({name})" in columns and name not in sol.steady_state]:
            if (level := given.pop(name)).min(initial=1) <= 0:  # a Dynare file's lag, in its own units
                raise ModelError(f"{name!r} in {what} must be positive: the model has it in logs.")
            given[f"log({name})"] = np.log(level)
        jumps = {name: given.pop(name) for name in given.keys() & set(sol.model.jumps)}
        columns |= {choice("state", name, states): x for name, x in given.items()}
        try:
            array = np.column_stack(np.broadcast_arrays(*columns.values()))
        except ValueError:
            raise ModelError(
                f"The entries of {what} differ in length. Give one number or one for each point."
            ) from None
        _check_jumps(sol, array, jumps, what)
    else:
        array = np.atleast_2d(numbers(what, value))
    if array.ndim != 2 or array.shape[1] != len(states) or not len(array):
        raise ModelError(
            f"{what} has shape {np.shape(value)}, but needs a value for each of {len(states)} states "
            f"({listing(states)}). A dict can set only some."
        )
    return array


def _check_jumps(sol: Solution, z: np.ndarray, jumps: dict[str, np.ndarray], what: str) -> None:
    """Jumps may come along with the states, as in a copy of `steady_state`, but cannot be set."""
    for name, given in jumps.items():
        j = sol.model._equations.position[name] - len(sol.z)
        options = (sol.y[j], sol._at(z, [len(sol.z) + j])[0]) if len(given) in (1, len(z)) else ()
        if not any(
            np.allclose(given, option, rtol=1e-9, atol=1e-12 * sol._units[len(sol.z) + j]) for option in options
        ):
            raise ModelError(
                f"{name!r} in {what} is a jump, which follows from the states: {listing(sol.model.states, 30)}."
            )


class Start(NamedTuple):
    """Points to start from, one a row: states, and the jumps that are set apart from the policy."""

    z: np.ndarray
    jumps: dict[int, np.ndarray]

    def part(self, first: int, last: int) -> "Start":
        return Start(self.z[first:last], {j: x[first:last] for j, x in self.jumps.items()}) if len(self.z) > 1 else self

    def single(self) -> "Start":
        if len(self.z) != 1:
            raise ModelError(f"start holds {len(self.z)} points; give one.")
        return self


def read_start(sol: Solution, start: Any) -> Start:
    """In a model from a Dynare file, a variable that next period inherits can be set by its own name."""
    eq = sol.model._equations
    given = {name: start[name] for name in eq.carried if name in start} if hasattr(start, "items") else {}
    if not given:
        return Start(read_states(sol, start), {})
    z, jumps = read_states(sol, {name: value for name, value in start.items() if name not in given}), {}
    for name, value in given.items():
        j, level = eq.carried[name], sol.steady_state[name]
        jumps[j] = sol.y[j] + (numbers(f"start[{name!r}]", value).ravel() - level) / (
            1 if eq.jumps[j] == name else level
        )
    lengths = {len(z), *map(len, jumps.values())} - {1} or {1}
    if len(lengths) > 1 or 0 in lengths:
        raise ModelError("The entries of start differ in length. Give one number or one for each point.")
    points = lengths.pop()
    return Start(np.broadcast_to(z, (points, len(sol.z))), {j: np.broadcast_to(x, points) for j, x in jumps.items()})


def read_trends(sol: Solution, levels: bool) -> dict[str, int]:
    trends = sol.model._equations.trends
    if levels and not trends:
        raise ModelError(
            "The model declares no trend. Leave `levels` out, or declare one (`trends=`, `Builder.trend`)."
        )
    return (trends if levels else {}) | sol.model._equations.drifts
