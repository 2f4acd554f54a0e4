"""Solving equations (1) and (2) for x, with risk held fixed."""

import math

from ..jit import kernel
from ..jit.record import Vector
from ..linalg.bordered import System, factor, solve
from ..linalg.dense import add, assign, clear, dot, largest
from ..system.codes import BAD_GUESS, NO_STEADY_STATE, SINGULAR, SOLVED
from ..system.equations import fill_steady_system, steady_errors
from ..system.units import clear_dust, forget_units, revise_units
from ..system.workspace import Workspace
from ..tape import run

_ROUNDING = 1e-13  # an error or a step this small is noise
_AMPLIFIED = 1e4  # how much larger an ill-conditioned system can make that noise
_SHORTEST = 1e-6  # of a Newton step
_ATTEMPTS, _NEWTON_STEPS, _DESCENT_STEPS, _GRADIENT_STEPS = 30, 60, 8, 400
_REVISIONS = 8  # of the units, in one attempt
_UNMOVED = 1e-3  # after a smaller move, the units still suit
_LEAST_PENALTY, _MOST_PENALTY = 1e-14, 1e14  # beyond these, one side of the sum is lost in the other


@kernel
def factor_steady(w: Workspace) -> bool:
    """Factor the Jacobian. Its stage has run."""
    fill_steady_system(w)
    return factor(w.steady_system, 0, 0j)


@kernel
def steady_step(w: Workspace, out: Vector) -> float:
    """Newton's step for the present errors, by the latest factors. Returns its largest entry."""
    s = w.steady_system
    for i in range(len(out)):
        s.rhs[i] = -w.steady_errors[i]
    solve(s, 0)
    for i in range(len(out)):
        out[i] = s.rhs[i].real
    return largest(out)


@kernel
def newton(w: Workspace, reduction: float, limit: int) -> int:
    """Damped Newton steps from a point whose errors and Jacobian are set, until the next is `reduction` of the first.

    A step must shorten the one after it, a test that does not depend on how the equations are scaled. On success, the
    Jacobian's stage has run at the new point.
    """
    base, step, following = w.search.base, w.search.step, w.search.following
    goal, length = -1.0, 1.0
    for _ in range(limit):
        if not factor_steady(w):
            return SINGULAR
        size = steady_step(w, step)
        floor = _ROUNDING * (1.0 + largest(w.x))
        if goal < 0.0:
            goal = reduction * size
        if size <= 0.01 * floor:
            return SOLVED
        assign(base, 1.0, w.x)
        length = min(1.0, 4.0 * length)
        while True:
            assign(w.x, 1.0, base)
            add(w.x, length, step)
            error = steady_errors(w)
            left = steady_step(w, following) if error < math.inf else math.inf
            if left <= (1.0 - 0.25 * length) * size or (error <= _ROUNDING and left < math.inf):
                break
            if size <= _AMPLIFIED * floor and error < math.inf:  # rounding error is all that is left
                left = 0.0
                break
            length *= 0.5
            if length < _SHORTEST:
                assign(w.x, 1.0, base)
                return NO_STEADY_STATE
        run(w.program.jacobian, w.registers)
        if left <= max(goal, floor) or (error <= _ROUNDING and left <= _AMPLIFIED * floor):
            return SOLVED
    return NO_STEADY_STATE


@kernel
def _apply_jacobian(s: System, out: Vector, v: Vector, transposed: int) -> None:
    p = s.pattern
    clear(out)
    for i in range(len(p.row)):
        for k in range(p.start[i], p.start[i + 1]):
            if transposed:
                out[p.unknown[p.column[k]]] += s.a[k] * v[p.row[i]]
            else:
                out[p.row[i]] += s.a[k] * v[p.unknown[p.column[k]]]


@kernel
def _regularized_step(w: Workspace, step: Vector, penalty: float) -> None:
    """Minimise |errors + J step|² + penalty |step|², by conjugate gradients."""
    s, c = w.steady_system, w.search
    gradient, direction, image, bent = c.gradient, c.direction, c.image, c.bent
    clear(step)
    _apply_jacobian(s, gradient, w.steady_errors, 1)
    assign(direction, -1.0, gradient)
    size = first = dot(gradient, gradient)
    for _ in range(min(4 * len(step), _GRADIENT_STEPS)):
        if not size > 1e-16 * first:
            break
        _apply_jacobian(s, image, direction, 0)
        _apply_jacobian(s, bent, image, 1)
        add(bent, penalty, direction)
        length = size / dot(direction, bent)
        add(step, length, direction)
        add(gradient, length, bent)
        size, before = dot(gradient, gradient), size
        assign(direction, size / before, direction)
        add(direction, -1.0, gradient)


@kernel
def descend(w: Workspace, penalty: float, steps: int) -> float:
    """Levenberg-Marquardt steps, which need no regular Jacobian. Returns the penalty to go on with."""
    base, step = w.search.base, w.search.step
    for _ in range(steps):
        _linearize(w)
        before = dot(w.steady_errors, w.steady_errors)
        _regularized_step(w, step, penalty)
        assign(base, 1.0, w.x)
        add(w.x, 1.0, step)
        steady_errors(w)
        if dot(w.steady_errors, w.steady_errors) < before:
            penalty = max(penalty / 5.0, _LEAST_PENALTY)
        else:
            assign(w.x, 1.0, base)
            penalty *= 4.0
    return penalty


@kernel
def _linearize(w: Workspace) -> bool:
    """Set the errors and the Jacobian. Returns whether they are finite."""
    error = steady_errors(w)
    run(w.program.jacobian, w.registers)
    fill_steady_system(w)
    return max(error, largest(w.steady_system.a)) < math.inf


@kernel
def _attempt(w: Workspace) -> int:
    """Newton's method, and again for as long as it ends where other units suit."""
    began, status = w.search.began, NO_STEADY_STATE
    for _ in range(_REVISIONS):
        assign(began, 1.0, w.x)
        status = newton(w, 0.0, _NEWTON_STEPS)
        add(began, -1.0, w.x)
        if status == SOLVED and largest(began) == 0.0:  # an exact guess, at which the Jacobian has been factored
            return SOLVED
        clear_dust(w)
        revised = largest(began) > _UNMOVED and revise_units(w)
        if not _linearize(w):
            return NO_STEADY_STATE
        if not revised:
            break
    if status == SOLVED and factor_steady(w):
        return SOLVED
    return SINGULAR if status != NO_STEADY_STATE and largest(w.steady_errors) <= w.tol else NO_STEADY_STATE


@kernel
def find_steady_state(w: Workspace) -> int:
    """Search from a rough guess: Newton's method, and where it fails, descent to a better place to try it from."""
    best, penalty = w.search.best, 1.0
    for attempt in range(_ATTEMPTS):
        if not _linearize(w):
            return BAD_GUESS if attempt == 0 else NO_STEADY_STATE
        if penalty > _MOST_PENALTY or w.cancelled:
            break
        for j in range(len(best)):
            best[j] = w.x[j] * w.units.x[j]
        status = _attempt(w)
        if status != NO_STEADY_STATE:
            return status
        forget_units(w)
        assign(w.x, 1.0, best)
        revise_units(w)
        penalty = descend(w, penalty, _DESCENT_STEPS)
    _linearize(w)
    return NO_STEADY_STATE if factor_steady(w) else SINGULAR
