"""Relaxation: freeze risk, solve for x, refine Ψ, and repeat, with Anderson's acceleration."""

import math

from ..jit import kernel
from ..jit.record import flat
from ..linalg.dense import add, assign, dot, largest
from ..policy.sylvester import factor_policy, policy_step
from ..system.codes import BAD_RISK, NOT_CONVERGED, SOLVED
from ..system.equations import linearize, policy_errors
from ..system.workspace import Workspace
from ..tape import run
from .evaluation import evaluate
from .iteration import remember, set_goal, settled
from .steady import newton, steady_step

_NEAR = 0.01  # after a move of x this small, the steady state's old factors will do
_REDUCTION, _NEWTON_STEPS = 0.05, 12  # how far a round solves for x; risk will change, so more is wasted
_MEMORY = 16  # secants
_RETREATS = 12  # halvings of a step that left the model's domain
_OVERSHOOT_NOISE, _GROWTH_NOISE = 1e-6, 1e-5  # plain moves this small can grow by rounding alone
_GROWN = 4.0  # times the smallest plain move
_SLOW = 0.5  # a round that shrinks the plain move by less may gain from new factors


@kernel
def _plain_round(w: Workspace) -> float:
    """Take one round from an evaluated point, and set `plain` to the move. Returns its size; infinity on failure."""
    r = w.relaxation
    assign(r.plain, -1.0, w.point)
    if r.near:
        steady_step(w, w.x_step)
        add(w.x, 1.0, w.x_step)
        run(w.program.steady, w.registers)
        run(w.program.jacobian, w.registers)
    elif newton(w, _REDUCTION, _NEWTON_STEPS) != SOLVED:
        return math.inf
    linearize(w)
    policy_errors(w)
    if r.refactor and not factor_policy(w):
        return math.inf
    policy_step(w)
    add(flat(w.psi), 1.0, flat(w.psi_step))
    add(r.plain, 1.0, w.point)
    return largest(r.plain)


@kernel
def _learn(w: Workspace) -> None:
    """Remember how the last step changed the plain move."""
    r, s = w.relaxation, w.secants
    if s.count == _MEMORY:
        s.count = 0
    assign(s.changes[s.count], 1.0, r.plain)
    add(s.changes[s.count], -1.0, r.last_plain)
    assign(s.moves[s.count], 1.0, r.step)
    add(s.moves[s.count], r.damping, s.changes[s.count])
    if not remember(s):
        s.count = 0


@kernel
def _accelerate(w: Workspace) -> None:
    """Set `step` to the combination of past rounds with the smallest plain move.

    A combination that heads against the plain move is dropped. It aims at a solution that repels relaxation, and such
    a solution is not the one that grows out of the deterministic steady state.
    """
    r, s = w.relaxation, w.secants
    assign(r.step, r.damping, r.plain)
    for j in range(s.count):
        add(r.step, -dot(s.changes[j], r.plain), s.moves[j])
    if not dot(r.step, r.plain) > 0.0:
        s.count = 0
        assign(r.step, r.damping, r.plain)


@kernel
def _accept(w: Workspace, size: float) -> None:
    """Make the point that this round began at the origin, and choose the step from there."""
    r, last = w.relaxation, w.stopping
    assign(r.origin, 1.0, w.point)
    add(r.origin, -1.0, r.plain)
    if r.refactor:
        w.secants.count, r.travelled = 0, 0.0
    else:
        _learn(w)
    _accelerate(w)
    last.before, last.move = w.residual, max(size, largest(r.step))
    if r.rounds == 0:
        set_goal(w, size)
    # New factors cost several rounds and void the memory, so they must promise a gain.
    r.travelled += last.move
    r.refactor = r.rounds > 0 and size > _SLOW * r.last_size and r.travelled > 1.0 + 0.1 * largest(w.point)
    assign(r.last_plain, 1.0, r.plain)
    r.last_size, r.smallest = size, min(r.smallest, size)


@kernel
def _can_retreat(w: Workspace) -> bool:
    return w.relaxation.rounds > 0 and w.relaxation.retreats < _RETREATS


@kernel
def _advance(w: Workspace, wary: bool) -> bool:
    """Move on from an evaluated point. Returns whether there is anywhere to go."""
    r = w.relaxation
    size = _plain_round(w) if w.residual < math.inf else math.inf
    r.near = size < math.inf and largest(r.plain[len(r.plain) - len(w.x) :]) < _NEAR
    if w.secants.count > 0 and size > max(r.last_size, _OVERSHOOT_NOISE):  # the acceleration overshot
        assign(r.step, r.damping, r.last_plain)
        w.secants.count = 0
    elif wary and size > max(_GROWN * r.smallest, _GROWTH_NOISE):
        return False
    elif size < math.inf:
        _accept(w, size)
    elif _can_retreat(w):
        assign(r.step, 0.5, r.step)
        r.refactor, r.retreats = True, r.retreats + 1
    else:
        return False
    assign(w.point, 1.0, r.origin)
    add(w.point, 1.0, r.step)
    return True


@kernel
def _solved(w: Workspace, limit: int) -> bool:
    """One round is always taken: it makes each small slope right to its own size, which the QZ does not."""
    rounds = w.relaxation.rounds
    return (rounds > 0 and settled(w)) or (rounds == limit and w.residual <= w.tol)


@kernel
def relax(w: Workspace, damping: float, limit: int, wary: bool) -> int:
    """Up to `limit` rounds from `w.point` at `w.risk`. On success the model is evaluated at the solution.

    A `wary` iteration gives up once its steps grow again. It may have passed the end of the branch that starts at the
    deterministic solution, and whatever it found after that would lie on another.
    """
    r = w.relaxation
    r.damping, r.last_size, r.smallest, r.refactor, r.near = damping, 0.0, math.inf, True, False
    r.rounds = r.retreats = w.secants.count = w.stopping.stalls = 0
    while True:
        w.residual = evaluate(w)
        if _solved(w, limit):
            return SOLVED
        if r.rounds == limit or w.cancelled or not (w.residual < math.inf or _can_retreat(w)):
            break
        w.iterations += 1
        if not _advance(w, wary):
            break
        r.rounds += 1
    return NOT_CONVERGED if w.residual < math.inf else BAD_RISK
