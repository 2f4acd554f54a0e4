"""What relaxation and homotopy share: a memory of secants, and the rule for stopping."""

import math

from ..jit import kernel
from ..linalg.dense import add, assign, dot
from ..system.workspace import Secants, Workspace


@kernel
def remember(s: Secants) -> bool:
    """Keep the secant in row `count`, unless it says nothing new."""
    move, change = s.moves[s.count], s.changes[s.count]
    before = dot(change, change)
    for j in range(s.count):
        overlap = dot(change, s.changes[j])
        add(change, -overlap, s.changes[j])
        add(move, -overlap, s.moves[j])
    after = dot(change, change)
    if not 1e-14 * before < after < math.inf:
        return False
    assign(change, 1.0 / math.sqrt(after), change)
    assign(move, 1.0 / math.sqrt(after), move)
    s.count += 1
    return True


@kernel
def settled(w: Workspace, residual: float, before: float, move: float, goal: float) -> bool:
    """Whether to stop, after a move that took the residual from `before` to `residual`.

    With a discount factor near one, the error in the solution can be a hundred times the residual. So we also
    estimate that error, and go on until it meets the goal or the residual has stopped falling.
    """
    if not residual <= w.tol:
        return False
    if residual > 0.9 * before:
        w.stalls += 1
    return residual == 0.0 or move * residual <= goal * before or w.stalls >= 2


@kernel
def error_goal(w: Workspace, first_move: float) -> float:
    """The error to accept. When risk is tiny, it is the shift from the deterministic solution that must be accurate."""
    return w.error if w.warm or w.target_risk == 0.0 else max(w.error * min(1.0, 300.0 * first_move), 1e-15)
