"""Relaxation: freeze risk, solve for x, refine Ψ, and repeat, with Anderson's acceleration."""

import math

from ..jit import kernel
from ..jit.record import Vector, flat
from ..linalg.dense import add, assign, dot, largest
from ..policy.sylvester import factor_policy, policy_step
from ..system.codes import BAD_RISK, NOT_CONVERGED, SOLVED
from ..system.equations import linearize, policy_errors
from ..system.workspace import Workspace
from ..tape import run
from .evaluation import evaluate
from .iteration import error_goal, remember, settled
from .steady import newton, steady_step

_NEAR = 0.01
_MEMORY = 16
_RETREATS = 12


@kernel
def _accelerate(w: Workspace, plain: Vector, step: Vector, damping: float) -> None:
    """Set `step` to the combination of past rounds with the smallest plain step.

    A combination that heads against the plain step is dropped. It aims at a solution that repels relaxation, and such
    a solution is not the one that grows out of the deterministic steady state.
    """
    s = w.secants
    assign(step, damping, plain)
    for j in range(s.count):
        add(step, -dot(s.changes[j], plain), s.moves[j])
    if not dot(step, plain) > 0.0:
        s.count = 0
        assign(step, damping, plain)


@kernel
def _plain_round(w: Workspace, plain: Vector, refactor: bool, near: bool) -> float:
    """Take one round from an evaluated point, and set `plain` to the move. Returns its size; infinity on failure.

    `near` the last point, one step with the steady state's old factors is enough.
    """
    assign(plain, -1.0, w.point)
    if near:
        steady_step(w, w.x_step)
        add(w.x, 1.0, w.x_step)
        run(w.program.steady, w.registers)
        run(w.program.jacobian, w.registers)
    elif newton(w, 0.05, 12) != SOLVED:
        return math.inf
    linearize(w)
    policy_errors(w)
    if refactor and not factor_policy(w):
        return math.inf
    policy_step(w)
    add(flat(w.psi), 1.0, flat(w.psi_step))
    add(plain, 1.0, w.point)
    return largest(plain)


@kernel
def _learn(w: Workspace, plain: Vector, last_plain: Vector, step: Vector, damping: float) -> None:
    """Remember how `step` changed the plain step."""
    s = w.secants
    if s.count == _MEMORY:
        s.count = 0
    assign(s.changes[s.count], 1.0, plain)
    add(s.changes[s.count], -1.0, last_plain)
    assign(s.moves[s.count], 1.0, step)
    add(s.moves[s.count], damping, s.changes[s.count])
    if not remember(s):
        s.count = 0


@kernel
def relax(w: Workspace, damping: float, limit: int, wary: bool) -> int:
    """Up to `limit` rounds from `w.point` at `w.risk`. On success the model is evaluated at the solution.

    A `wary` iteration gives up once its steps grow again. It may have passed the end of the branch that starts at the
    deterministic solution, and whatever it found after that would lie on another.
    """
    s, point = w.secants, w.point
    origin, plain, last_plain, step = w.points[0], w.points[1], w.points[2], w.points[3]
    before = move = last_size = goal = travelled = 0.0
    smallest = math.inf
    retreats = s.count = w.stalls = 0
    refactor, near = True, False
    for rounds in range(limit + 1):
        w.residual = residual = evaluate(w)
        if rounds == 0 and residual <= 3e-3 * w.error and (w.warm or w.risk == 0.0):
            return SOLVED
        if (rounds > 0 and settled(w, residual, before, move, goal)) or (rounds == limit and residual <= w.tol):
            return SOLVED
        if rounds == limit or (not residual < math.inf and (rounds == 0 or retreats >= _RETREATS)):
            break
        w.iterations += 1
        size = _plain_round(w, plain, refactor, near) if residual < math.inf else math.inf
        near = size < math.inf and largest(plain[len(plain) - len(w.x) :]) < _NEAR

        if s.count > 0 and size > max(last_size, 1e-6):  # the acceleration overshot
            assign(step, damping, last_plain)
            s.count = 0
        elif wary and size > max(4.0 * smallest, 1e-5):
            break
        elif size == math.inf:
            if rounds == 0 or retreats >= _RETREATS:
                break
            assign(step, 0.5, step)
            refactor, retreats = True, retreats + 1
        else:
            assign(origin, 1.0, point)
            add(origin, -1.0, plain)
            if refactor:
                s.count, travelled = 0, 0.0
            else:
                _learn(w, plain, last_plain, step, damping)
            _accelerate(w, plain, step, damping)
            assign(last_plain, 1.0, plain)
            before, move = residual, max(size, largest(step))
            # New factors cost several rounds and void the memory, so they must promise a gain.
            travelled += move
            refactor = rounds > 0 and size > 0.5 * last_size and travelled > 1.0 + 0.1 * largest(point)
            goal, last_size, smallest = goal if rounds else error_goal(w, size), size, min(smallest, size)
        assign(point, 1.0, origin)
        add(point, 1.0, step)
    return NOT_CONVERGED if w.residual < math.inf else BAD_RISK
