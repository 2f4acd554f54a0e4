"""Newton's step on equation (3): `A X + Γ6 X H = -errors`, one Schur vector of H at a time.

That is linear in the number of strips and needs no stability. Where dense matrices are small, doubling is faster.
"""

import math

from ..jit import kernel
from ..jit.record import ComplexVector, flat
from ..linalg.bordered import factor, solve
from ..linalg.dense import largest, multiply, multiply_transposed
from ..linalg.lapack import NO, UNUSED, VECTORS, zgees
from ..system.equations import fill_policy_system
from ..system.workspace import Schur, Workspace
from .doubling import doubling_step, prepare_doubling


@kernel
def decompose(w: Workspace, s: Schur) -> bool:
    """The complex Schur form of H."""
    n_z = len(w.anchor)
    if not largest(flat(w.transition)) < math.inf:
        return False
    for i in range(n_z):
        for j in range(n_z):
            s.triangle[j, i] = w.transition[i, j]
    form = (VECTORS, NO, UNUSED, n_z, s.triangle, n_z, UNUSED, s.roots, s.transposed, n_z)
    info = zgees(form + (s.work, len(s.work), w.spare, w.integers))
    for i in range(n_z):
        for j in range(n_z):
            s.basis[i, j] = s.transposed[j, i]
    return info == 0


@kernel
def factor_policy(w: Workspace) -> bool:
    """Prepare for `policy_step`, at a point where the model is linearized."""
    fill_policy_system(w, w.policy_system)
    w.doubling.levels = 0
    if not w.program.chained and prepare_doubling(w):
        return True
    if not decompose(w, w.schur):
        return False
    roots = w.schur.roots
    for k in range(len(roots)):
        if (k == 0 or roots[k] != roots[k - 1]) and not factor(w.policy_system, k, roots[k]):
            return False
    return True


@kernel
def subtract_lead(w: Workspace, rhs: ComplexVector, carry: ComplexVector) -> None:
    """rhs -= Γ6 carry. `carry` runs along x, and is zero for the states."""
    gamma = w.program.gamma
    for i in w.program.forward_rows:
        real = imag = 0.0
        for k in range(gamma.start[i], gamma.start[i + 1]):
            real += w.registers[gamma.source[k]] * carry[gamma.column[k]].real
            imag += w.registers[gamma.source[k]] * carry[gamma.column[k]].imag
        rhs[i] -= complex(real, imag)


@kernel
def policy_step(w: Workspace) -> None:
    """Set `w.psi_step` for the present errors, by the latest factors."""
    if w.doubling.levels:
        doubling_step(w)
        return
    s, rhs, n_z, slot = w.schur, w.policy_system.rhs, len(w.anchor), 0
    multiply(s.rotated_real, w.policy_errors, s.basis_real, 0.0)
    for k in range(n_z):
        for i in range(len(rhs)):
            rhs[i] = -s.rotated[i, k]
        for position in w.program.forward_jumps:
            j, total = position - n_z, 0j
            for earlier in range(k):
                total += s.rotated[j, earlier] * s.triangle[k, earlier]
            s.carry[position] = total
        subtract_lead(w, rhs, s.carry)
        if s.roots[k] != s.roots[slot]:
            slot = k
        solve(w.policy_system, slot)
        for i in range(len(rhs)):
            s.rotated[i, k] = rhs[i]
    multiply_transposed(w.psi_step, s.rotated_real, s.basis_real, 0.0)
