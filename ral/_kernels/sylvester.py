"""Newton's step on equation (3): `A X + Γ6 X H = -errors`, one Schur vector of H at a time."""

import math

from .bordered import factor, solve
from .dense import largest, multiply, multiply_transposed
from .equations import fill_policy_system
from .jit import kernel
from .lapack import NO, UNUSED, VECTORS, zgees
from .record import flat
from .records import Workspace


@kernel
def decompose(w: Workspace) -> bool:
    """The complex Schur form of H."""
    s, n_z = w.schur, len(w.anchor)
    if not largest(flat(w.transition)) < math.inf:
        return False
    for i in range(n_z):
        for j in range(n_z):
            s.triangle[j, i] = w.transition[i, j]
    form = (VECTORS, NO, UNUSED, n_z, s.triangle, n_z, UNUSED, s.roots, s.transposed, n_z)
    info = zgees(form + (s.work, len(s.work), w.vectors[0], w.integers))
    for i in range(n_z):
        for j in range(n_z):
            s.basis[i, j] = s.transposed[j, i]
    return info == 0


@kernel
def factor_policy(w: Workspace) -> bool:
    """Prepare for `policy_step`, at a point where the model is linearized."""
    if not decompose(w):
        return False
    fill_policy_system(w)
    roots = w.schur.roots
    for k in range(len(roots)):
        if (k == 0 or roots[k] != roots[k - 1]) and not factor(w.policy_system, k, roots[k]):
            return False
    return True


@kernel
def subtract_lead(w: Workspace) -> None:
    """rhs -= Γ6 carry, with Γ6 as it stands in the policy system."""
    s, p = w.policy_system, w.policy_system.pattern
    for i in range(len(p.row)):
        for k in range(p.start[i], p.start[i + 1]):
            if s.b[k] != 0.0:
                s.rhs[p.row[i]] -= s.b[k] * w.schur.carry[p.unknown[p.column[k]]]


@kernel
def policy_step(w: Workspace) -> None:
    """Set `w.psi_step` for the present errors, by the latest factors."""
    s, rhs, n_z, slot = w.schur, w.policy_system.rhs, len(w.anchor), 0
    multiply(s.rotated_real, w.policy_errors, s.basis_real, 0.0)
    for k in range(n_z):
        for i in range(len(rhs)):
            rhs[i] = -s.rotated[i, k]
        for position in w.program.forward_jumps:
            j, total = position - n_z, 0j
            for earlier in range(k):
                total += s.rotated[j, earlier] * s.triangle[k, earlier]
            s.carry[j] = total
        subtract_lead(w)
        if s.roots[k] != s.roots[slot]:
            slot = k
        solve(w.policy_system, slot)
        for i in range(len(rhs)):
            s.rotated[i, k] = rhs[i]
    multiply_transposed(w.psi_step, s.rotated_real, s.basis_real, 0.0)
