"""What relaxation and homotopy share: a memory of secants, and the rule for stopping."""

import math

from ..jit import kernel
from ..linalg.dense import add, assign, dot
from ..system.progress import Secants
from ..system.workspace import Workspace

ROUNDING = 1e-15  # no smaller error can be asked for
_NOVEL = 1e-14  # the least share of a secant's square that must lie outside the span of the others
_MARGIN = 1.0 / 32.0  # a residual is relative, and an equation in logs can have terms of 30
_STALLED = 0.9  # a move that leaves this share of the residual has gained nothing
_SMALL_RISK = 1.0 / 300.0  # a shift from the deterministic solution below this is wanted in relative terms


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
    if not _NOVEL * before < after < math.inf:
        return False
    assign(change, 1.0 / math.sqrt(after), change)
    assign(move, 1.0 / math.sqrt(after), move)
    s.count += 1
    return True


@kernel
def settled(w: Workspace) -> bool:
    """Whether to stop, after the move that `w.stopping` describes.

    With a discount factor near one, the error in the solution can be a hundred times the residual. So we also
    estimate that error, and go on until it meets the goal or the residual has stopped falling.
    """
    last = w.stopping
    if not w.residual <= w.tol:
        return False
    if w.residual > _STALLED * last.before:
        last.stalls += 1
    accurate = w.residual <= _MARGIN * w.tol and last.move * w.residual <= last.goal * last.before
    return accurate or w.residual <= ROUNDING or last.stalls >= 2


@kernel
def set_goal(w: Workspace, first_move: float) -> None:
    """When risk is tiny, it is the shift from the deterministic solution that must be accurate."""
    shifts = not w.warm and w.target_risk != 0.0
    w.stopping.goal = max(w.error * min(1.0, first_move / _SMALL_RISK), ROUNDING) if shifts else w.error
