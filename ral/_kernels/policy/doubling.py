"""Newton's step on equation (3) with dense matrices: `X = Σ Fᵏ (-A⁻¹ R) Hᵏ`, where F = -A⁻¹ Γ6."""

from ..jit import kernel
from ..jit.record import Matrix, flat
from ..linalg.bordered import System
from ..linalg.dense import assign, clear, divide, dot, multiply
from ..system.workspace import Workspace

_NEGLIGIBLE = 1e-8  # the squared size of the terms left out; later steps make up for them


@kernel
def invert(w: Workspace, s: System, inverse: Matrix, forward: Matrix) -> bool:
    """Set the first rows of -A⁻¹ and of F from a filled system, with jumps in the pencil's order."""
    a, p, place, n_z = w.dense.a, s.pattern, w.program.pencil_place, len(w.anchor)
    clear(flat(a))
    clear(flat(inverse))
    clear(flat(forward))
    for i in range(len(a)):
        for k in range(p.start[i], p.start[i + 1]):
            a[p.row[i], p.unknown[p.column[k]]] = s.a[k]
        if place[n_z + i] - n_z < len(inverse):
            inverse[place[n_z + i] - n_z, i] = -1.0
    if not divide(inverse, a, w.integers):
        return False
    for i in range(len(a)):
        for k in range(p.start[i], p.start[i + 1]):
            if s.b[k] != 0.0:
                column, row, value = place[n_z + p.unknown[p.column[k]]] - n_z, p.row[i], s.b[k]
                for f in range(len(inverse)):
                    forward[f, column] += inverse[f, row] * value
    return True


@kernel
def prepare_doubling(w: Workspace) -> bool:
    """Square F and H until the rest of the sum is negligible. Returns whether that happens."""
    d = w.doubling
    if not invert(w, w.policy_system, d.inverse, d.forward):
        return False
    assign(flat(d.f_powers[0]), 1.0, flat(d.forward))
    assign(flat(d.h_powers[0]), 1.0, flat(w.transition))
    for level in range(1, len(d.f_powers)):
        f, h = d.f_powers[level], d.h_powers[level]
        multiply(f, d.f_powers[level - 1], d.f_powers[level - 1], 0.0)
        multiply(h, d.h_powers[level - 1], d.h_powers[level - 1], 0.0)
        if dot(flat(f), flat(f)) * dot(flat(h), flat(h)) < _NEGLIGIBLE:
            d.levels = level
            return True
    return False


@kernel
def doubling_step(w: Workspace) -> None:
    d, n_z = w.doubling, len(w.anchor)
    multiply(d.x, d.inverse, w.policy_errors, 0.0)
    assign(flat(d.total), 1.0, flat(d.x))
    for level in range(d.levels):
        multiply(d.product, d.total, d.h_powers[level], 0.0)
        multiply(d.total, d.f_powers[level], d.product, 1.0)
    multiply(d.product, d.total, d.h_powers[0], 0.0)
    multiply(d.x, d.forward, d.product, 1.0)
    for j in range(len(d.x)):
        for k in range(n_z):
            w.psi_step[j, k] = d.x[w.program.pencil_place[n_z + j] - n_z, k]
