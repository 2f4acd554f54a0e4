"""The stable policy of the forward jumps, from the generalized Schur form of the model's pencil."""

import math

from ..jit import kernel
from ..jit.record import Matrix, flat
from ..linalg.dense import add, assign, clear, divide, largest
from ..linalg.lapack import NO, UNUSED, VECTORS, dgges, dtgsen
from ..system.codes import EXPLOSIVE, INDETERMINATE, NO_POLICY, SOLVED
from ..system.program import Sparse
from ..system.workspace import Workspace
from .stability import ON_CIRCLE

_RANKLESS = 1e12  # a slope this steep comes from a singular Z11


@kernel
def _place(w: Workspace, out: Matrix, scale: float, block: Sparse) -> None:
    for i in range(len(block.start) - 1):
        for k in range(block.start[i], block.start[i + 1]):
            out[i, w.program.pencil_place[block.column[k]]] += scale * w.registers[block.source[k]]


@kernel
def _build_pencil(w: Workspace) -> bool:
    p, left, right, n_z = w.program, w.dense.left, w.dense.right, len(w.anchor)
    clear(flat(left))
    clear(flat(right))
    _place(w, right, 1.0, p.mu_x)
    _place(w, right[n_z:], -1.0, p.xi_x)
    _place(w, left[n_z:], 1.0, p.gamma)
    for i in range(len(left)):
        if i < n_z:
            left[i, i] = 1.0
        size = max(largest(left[i]), largest(right[i]))
        if not 0.0 < size < math.inf:
            return False
        assign(left[i], 1.0 / size, left[i])
        assign(right[i], 1.0 / size, right[i])
    return True


@kernel
def _drop_static_jumps(w: Workspace) -> bool:
    """Eliminate the jumps that no equation looks ahead to, and copy what is left in Fortran's order."""
    d = w.dense
    left, right, m = d.left, d.right, len(d.small_left)
    for last in range(len(right) - 1, m - 1, -1):
        pivot = last
        for i in range(last):
            if abs(right[i, last]) > abs(right[pivot, last]):
                pivot = i
        if right[pivot, last] == 0.0:
            return False
        for i in range(last + 1):
            if i != pivot and right[i, last] != 0.0:
                ratio = -right[i, last] / right[pivot, last]
                add(right[i, :last], ratio, right[pivot])
                add(left[i], ratio, left[pivot])
        assign(right[pivot], 1.0, right[last])
        assign(left[pivot], 1.0, left[last])
    for i in range(m):
        size = max(largest(left[i, :m]), largest(right[i, :m]))
        if not 0.0 < size < math.inf:
            return False
        for j in range(m):
            d.small_left[j, i], d.small_right[j, i] = left[i, j] / size, right[i, j] / size
    return True


@kernel
def forward_policy(w: Workspace) -> int:
    """Set the rows of Ψ for the jumps that equations look ahead to, and count the stable roots."""
    if not (_build_pencil(w) and _drop_static_jumps(w)):
        return NO_POLICY
    d, n_z, m, stable = w.dense, len(w.anchor), len(w.dense.small_left), w.integers
    pencil = (m, d.small_right, m, d.small_left, m)
    results = (d.roots[0], d.roots[1], d.roots[2], UNUSED, 1, d.vectors, m)
    if dgges((NO, VECTORS, NO, UNUSED) + pencil + (UNUSED,) + results + (d.work, len(d.work), UNUSED)) != 0:
        return NO_POLICY
    w.stable_roots = 0
    for i in range(m):
        stable[i] = math.hypot(d.roots[0, i], d.roots[1, i]) < (w.program.radius - ON_CIRCLE) * abs(d.roots[2, i])
        w.stable_roots += stable[i]
    if w.stable_roots != n_z:
        return INDETERMINATE if w.stable_roots > n_z else EXPLOSIVE
    ignored = (UNUSED, UNUSED, UNUSED, w.spare)
    if dtgsen((0, 0, 1, stable) + pencil + results + ignored + (d.work, len(d.work), UNUSED, 1)) != 0:
        return NO_POLICY
    # The stable vectors span [I; Ψ], so Ψ = Z21 Z11⁻¹.
    z11, z21 = w.power, w.psi_step[: m - n_z]
    for k in range(n_z):
        for i in range(n_z):
            z11[i, k] = d.vectors[k, i]
        for i in range(m - n_z):
            z21[i, k] = d.vectors[k, n_z + i]
    if not (divide(z21, z11, w.integers) and largest(flat(z21)) < _RANKLESS):
        return EXPLOSIVE
    clear(flat(w.psi))
    for f in range(m - n_z):
        assign(w.slope[w.program.forward_jumps[f]], 1.0, z21[f])
    return SOLVED
