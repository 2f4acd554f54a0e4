"""Homotopy: follow the solution as risk grows, with a secant predictor, Newton corrections and adaptive steps.

From a start that solves no known problem, the path instead shrinks the start's errors to zero at the final risk.
"""

import math

from ..jit import kernel
from ..linalg.dense import add, assign, clear, dot, largest
from ..policy.stability import check_stability
from ..policy.sylvester import factor_policy, policy_step
from ..system.codes import BAD_RISK, NOT_CONVERGED, SOLVED, STALLED
from ..system.workspace import Workspace
from .evaluation import evaluate
from .iteration import error_goal, remember, settled
from .steady import factor_steady, steady_step

_SHORTEST = 1e-6  # of the whole path
_CONTRACTION = 0.6  # a correction that shrinks more slowly may be heading for another branch
_NUDGE = 1e-7


@kernel
def _errors(w: Workspace, offset: float) -> float:
    """The errors of the system, less `offset` times those of the start."""
    residual = evaluate(w)
    if offset == 0.0:
        return residual
    add(w.errors, -offset, w.points[5])
    return largest(w.errors)


@kernel
def _newton_step(w: Workspace, offset: float, accuracy: float) -> bool:
    """Move by Newton's step on the whole system. Its errors are set, and the step is left in `w.points[3]`.

    The Jacobian is never formed. GMRES needs only its products, which are differences of the errors, and the exact
    Jacobian with risk held fixed is the preconditioner.
    """
    s, base, newton, plain = w.secants, w.points[2], w.points[3], w.points[4]
    assign(base, 1.0, w.point)
    clear(newton)
    s.count, whole, left = 0, 0.0, 0.0
    for j in range(len(s.moves) + 1):
        steady_step(w, w.x_step)
        policy_step(w)
        if j == 0:
            assign(plain, 1.0, w.step)
            whole = left = dot(plain, plain)
        else:
            assign(s.changes[j - 1], 1.0, plain)
            add(s.changes[j - 1], -1.0, w.step)
            if not remember(s):
                break
            share = dot(s.changes[j - 1], plain)
            add(newton, share, s.moves[j - 1])
            left -= share * share
        if left <= accuracy * accuracy * whole or j == len(s.moves):
            break
        direction = s.changes[j - 1] if j else plain
        assign(s.moves[j], _NUDGE / largest(direction), direction)
        assign(w.point, 1.0, base)
        add(w.point, 1.0, s.moves[j])
        _errors(w, offset)
    assign(w.point, 1.0, base)
    add(w.point, 1.0, newton)
    return left <= 0.25 * whole


@kernel
def _correct(w: Workspace, offset: float, final: bool) -> int:
    """Newton's method from the predicted point. On success the model is evaluated at the solution."""
    before = move = length = goal = 0.0
    w.stalls = 0
    for k in range(12):
        w.residual = residual = _errors(w, offset)
        if not residual < math.inf:
            return BAD_RISK
        if k > 0 and (settled(w, residual, before, move, goal) if final else move * residual <= 1e-5 * before):
            return SOLVED
        if w.iterations >= w.budget:
            break
        if (k == 0 or move > 0.1) and not (factor_steady(w) and factor_policy(w)):
            break
        w.iterations += 1
        found = _newton_step(w, offset, 1e-2 if k == 0 or not final else 1e-3)
        step = w.points[3]
        before, move, length, last_length = residual, largest(step), math.sqrt(dot(step, step)), length
        if residual > w.tol and (not found or (k > 0 and length > _CONTRACTION * last_length)):
            break
        if k == 0:
            goal = error_goal(w, move)
        w.corrections = k + 1
    return NOT_CONVERGED


@kernel
def follow(w: Workspace) -> int:
    """From the deterministic solution in `w.point`, or from any start there if `w.warm`, to `w.target_risk`."""
    known, slope = w.points[0], w.points[1]
    if w.warm:
        w.risk = w.target_risk
        if not evaluate(w) < math.inf:
            return BAD_RISK
        assign(w.points[5], 1.0, w.errors)
    elif w.program.chained:  # its first Ψ came with no count of the roots
        w.risk = 0.0
        evaluate(w)
        status = check_stability(w)
        if status != SOLVED:
            return status
    assign(known, 1.0, w.point)
    clear(slope)
    done, stride = 0.0, w.max_step
    w.budget = w.iterations + w.max_iter * (1 + int(1.0 / w.max_step))
    while done < 1.0:
        to = done + stride if done + stride < 1.0 - 1e-9 else 1.0
        assign(w.point, 1.0, known)
        add(w.point, to - done, slope)
        if not w.warm:
            w.risk = to * w.target_risk
        status = _correct(w, 1.0 - to if w.warm else 0.0, to == 1.0)
        if status == SOLVED and (to == 1.0 or not w.warm):
            status = check_stability(w)
        if status == SOLVED:
            assign(slope, 1.0 / (to - done), w.point)
            add(slope, -1.0 / (to - done), known)
            assign(known, 1.0, w.point)
            done, stride = to, min(w.max_step, stride * (2.0 if w.corrections <= 3 else 1.0))
        else:
            stride = 0.4 * (to - done)
            if stride < min(_SHORTEST, 0.01 * w.max_step) or w.iterations >= w.budget:
                w.reached, w.obstacle = done * w.target_risk, status
                if status == NOT_CONVERGED:
                    assign(w.point, 1.0, known)
                    assign(w.step, 1.0, slope)
                return STALLED
    return SOLVED
