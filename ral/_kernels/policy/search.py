"""Finding the stable solution of equation (3) with no guess for it, and with JV held fixed."""

import math

from ..jit import kernel
from ..jit.record import flat
from ..linalg.bordered import factor, solve
from ..linalg.dense import add, assign, divide, largest
from ..system.codes import EXPLOSIVE, INDETERMINATE, NO_POLICY, SOLVED
from ..system.equations import fill_policy_system, linearize, policy_errors
from ..system.workspace import Workspace
from ..tape import run
from .qz import forward_policy
from .stability import ON_CIRCLE, count_roots
from .sylvester import factor_policy, policy_step

_SHIFT = 0.8
_ATTEMPTS, _FIRST_STEPS = 8, 12  # each attempt takes twice the steps back of the one before
_NEWTON_STEPS, _ROUGH_STEPS = 8, 200
_POLISHED = 1e-5  # after a Newton step this small, the error is about its square


@kernel
def _step_back(w: Workspace, shift: float) -> bool:
    """With no shift, replace Ψ with today's policy when tomorrow's is Ψ. That reads only the forward jumps' rows.

    A shift σ takes the same step in a model whose roots are (λ - σ) / (1 - σλ). It has the same stable solution, and
    roots near one lie further apart. The equations that do not look ahead must already hold.
    """
    s, n_z = w.fresh_system, len(w.anchor)
    linearize(w)
    policy_errors(w)
    assign(flat(w.power), -shift, flat(w.transition))
    for k in range(n_z):
        w.power[k, k] += 1.0
    if shift != 0.0 and not divide(w.policy_errors, w.power, w.integers):
        return False
    for i in w.program.forward_rows:
        add(w.exposure[i], shift, w.policy_errors[i])
    assign(flat(w.policy_errors), 1.0 - shift * shift, flat(w.policy_errors))
    fill_policy_system(w, s)
    if not factor(s, 0, complex(shift, 0.0)):
        return False
    for k in range(0, n_z, 2):  # A is real, so one complex solve does two columns
        other = min(k + 1, n_z - 1)
        for i in range(len(s.rhs)):
            s.rhs[i] = complex(w.policy_errors[i, k], w.policy_errors[i, other])
        solve(s, 0)
        for i in range(len(s.rhs)):
            w.psi[i, k] -= s.rhs[i].real
            if other != k:
                w.psi[i, other] -= s.rhs[i].imag
    return True


@kernel
def _steps_back(w: Workspace, steps: int) -> bool:
    for step in range(steps):  # noqa: SIM110
        if w.cancelled or not _step_back(w, _SHIFT if step else 0.0):
            return False
    return True


@kernel
def _scatter(w: Workspace) -> None:
    """A start for steps back. Zero is a common exception to the starts from which they work."""
    psi = flat(w.psi)
    for i in range(len(psi)):
        psi[i] = 0.01 * math.sin(1.0 + i)


@kernel
def rough_policy(w: Workspace) -> None:
    """Set Ψ as if x were a steady state, from the smallest roots whether or not they are stable."""
    run(w.program.steady, w.registers)
    run(w.program.jacobian, w.registers)
    _scatter(w)
    _steps_back(w, _ROUGH_STEPS)


@kernel
def _polish(w: Workspace) -> bool:
    """Newton's method. On success the Schur form and the policy system are those of the solution."""
    for _ in range(_NEWTON_STEPS):
        linearize(w)
        policy_errors(w)
        if not factor_policy(w):
            return False
        policy_step(w)
        add(flat(w.psi), 1.0, flat(w.psi_step))
        if largest(flat(w.psi_step)) < _POLISHED * (1.0 + largest(flat(w.psi))) < math.inf:
            return True
    return False


@kernel
def _iterate(w: Workspace) -> int:
    """Steps back in time lead to the smallest roots from almost any start, and Newton's method finishes.

    Any solution splits the model's roots into those of H and those of A + λ Γ6, so even a wrong one counts them.
    """
    psi, n_z = flat(w.psi), len(w.anchor)
    saved = w.saved_psi
    _scatter(w)
    for attempt in range(_ATTEMPTS):
        if not _steps_back(w, _FIRST_STEPS << attempt):
            return NO_POLICY
        assign(saved, 1.0, psi)
        if _polish(w):
            inside = 0
            for k in range(n_z):
                inside += abs(w.schur.roots[k]) < w.program.radius - ON_CIRCLE
            if inside == n_z:
                return SOLVED  # whether it is the only one is checked with the solution
            extra = count_roots(w.policy_system, w.program.radius)
            w.stable_roots = inside + extra if extra >= 0 else -1
            if w.stable_roots != n_z:
                return EXPLOSIVE if 0 <= w.stable_roots < n_z else INDETERMINATE
        assign(psi, 1.0, saved)
    return EXPLOSIVE if w.stable_roots == n_z else NO_POLICY


@kernel
def find_policy(w: Workspace) -> int:
    """Set Ψ. The Jacobian's stage has run."""
    w.stable_roots = -1
    if w.program.chained:
        return _iterate(w)
    status = forward_policy(w)
    return NO_POLICY if status == SOLVED and not _step_back(w, 0.0) else status
