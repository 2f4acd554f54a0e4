"""Relaxation: freeze risk, solve for x, refine Ψ, and repeat, with Anderson's acceleration."""

import math

from .dense import add, assign, dot, largest
from .equations import linearize, policy_errors
from .evaluation import evaluate
from .iteration import error_goal, remember, settled
from .jit import kernel
from .record import Vector, flat
from .records import BAD_RISK, NOT_CONVERGED, SOLVED, Workspace
from .steady import newton
from .sylvester import factor_policy, policy_step

_MEMORY = 16


@kernel
def _accelerate(w: Workspace, plain: Vector, step: Vector) -> None:
    """Set `step` to the combination of past rounds with the smallest plain step.

    A combination that heads against the plain step is dropped. It aims at a solution that repels relaxation, and such
    a solution is not the one that grows out of the deterministic steady state.
    """
    s = w.secants
    assign(step, w.damping, plain)
    for j in range(s.count):
        add(step, -dot(s.changes[j], plain), s.moves[j])
    if not dot(step, plain) > 0.0:
        s.count = 0
        assign(step, w.damping, plain)


@kernel
def relax(w: Workspace) -> int:
    """Iterate from `w.point` at `w.risk`. On success the model is evaluated at the solution."""
    s, point = w.secants, w.point
    origin, plain, last_plain, step, factored_at = w.points[0], w.points[1], w.points[2], w.points[3], w.points[4]
    before = move = size = goal = 0.0
    rounds = retreats = 0
    s.count = w.stalls = 0
    fresh = slow = True
    while True:
        w.residual = residual = evaluate(w)
        if rounds == 0 and residual <= 1e-3 * w.tol and (w.warm or w.risk == 0.0):
            return SOLVED
        if rounds > 0 and settled(w, residual, before, move, goal):
            return SOLVED
        if rounds >= w.max_iter:
            return SOLVED if residual <= w.tol else NOT_CONVERGED
        if residual < math.inf:
            assign(plain, -1.0, point)
        elif rounds == 0:
            return BAD_RISK
        rounds, w.iterations = rounds + 1, w.iterations + 1
        if not (residual < math.inf and newton(w, 0.05, 12) == SOLVED):
            if rounds == 1 or retreats >= 12:
                return NOT_CONVERGED if residual < math.inf else BAD_RISK
            assign(step, 0.5, step)
            assign(point, 1.0, origin)
            add(point, 1.0, step)
            s.count, fresh, slow, retreats = 0, True, True, retreats + 1
            continue
        assign(origin, -1.0, plain)
        linearize(w)
        policy_errors(w)
        if slow:
            if not factor_policy(w):
                return NOT_CONVERGED
            assign(factored_at, 1.0, point)
            s.count, fresh = 0, True
        policy_step(w)
        add(flat(w.psi), 1.0, flat(w.psi_step))
        add(plain, 1.0, point)

        if not fresh:
            s.count = s.count if s.count < _MEMORY else 0
            assign(s.changes[s.count], 1.0, plain)
            add(s.changes[s.count], -1.0, last_plain)
            assign(s.moves[s.count], 1.0, step)
            add(s.moves[s.count], w.damping, s.changes[s.count])
            if not remember(s):
                s.count = 0
        _accelerate(w, plain, step)
        assign(last_plain, 1.0, plain)
        assign(point, 1.0, origin)
        add(point, 1.0, step)

        # New factors cost several rounds and void the memory, so they must promise a gain.
        assign(plain, 1.0, point)
        add(plain, -1.0, factored_at)
        size, last_size = largest(last_plain), size
        slow = rounds > 1 and size > 0.5 * last_size and largest(plain) > 0.05 * (1.0 + 0.1 * largest(point))
        before, move, fresh = residual, max(size, largest(step)), False
        if rounds == 1:
            goal = error_goal(w, size)
