"""The curvature term `½ Γ6 Y vec(B Var(ε) B')`, where `A Y + Γ6 Y (H ⊗ H) = -(xi_xx + (Γ5 + Γ6 Ψ) mu_xx)(S ⊗ S)`."""

import math

from ..jit import kernel
from ..jit.record import flat
from ..linalg.bordered import factor, solve
from ..linalg.dense import assign, clear, dot, multiply, multiply_transposed
from ..system.equations import fill_policy_system
from ..system.workspace import Workspace
from ..tape import run
from .doubling import invert
from .sylvester import decompose, subtract_lead

_DOUBLINGS = 40
_NEGLIGIBLE = 1e-14  # the size of the terms left out


@kernel
def _build_hessians(w: Workspace) -> None:
    """The right side, without its sign. Its blocks are right only up to their antisymmetric part."""
    p, c, n_z = w.program, w.curvature, len(w.anchor)
    slopes = c.slopes
    assign(flat(slopes[: len(w.x)]), 1.0, flat(w.slope))
    clear(flat(slopes[len(w.x) :]))
    for k in range(len(p.tangents)):
        to, source, partial = p.tangents[k, 0], p.tangents[k, 1], w.registers[p.tangents[k, 2]]
        for j in range(n_z):
            slopes[to, j] += partial * slopes[source, j]
    clear(flat(c.hessians))
    for k in range(len(p.bends)):
        block, u, v = c.hessians[p.bends[k, 0]], slopes[p.bends[k, 2]], slopes[p.bends[k, 3]]
        for i in range(n_z):
            weight, row = w.registers[p.bends[k, 1]] * u[i], block[i * n_z :]
            if weight != 0.0:
                for j in range(n_z):
                    row[j] += weight * v[j]
    multiply(c.hessians[n_z:], w.exposure, c.hessians[:n_z], 1.0)


@kernel
def _solve_by_doubling(w: Workspace) -> bool:
    """Y = Σ Fᵏ Y₀ (H ⊗ H)ᵏ with F = -A⁻¹ Γ6. Each pass doubles the number of terms."""
    c, d, n_z = w.curvature, w.dense, len(w.anchor)
    if not invert(w, w.fresh_system, d.inverse, d.forward):
        return False
    multiply(c.y, d.inverse, c.hessians[n_z:], 0.0)
    f, f_spare, h, h_spare = d.forward, d.forward_square, w.power, w.power_square
    assign(flat(h), 1.0, flat(w.transition))
    for _ in range(_DOUBLINGS):
        f_size, h_size = math.sqrt(dot(flat(f), flat(f))), dot(flat(h), flat(h))
        if not f_size * h_size < math.inf:
            return False
        if f_size * h_size < _NEGLIGIBLE:
            for k in range(len(c.y)):
                c.mean[w.program.forward_jumps[k]] = dot(c.y[k], flat(c.spread))
            return True
        multiply(c.half_blocks, c.y_blocks, h, 0.0)
        for first in range(0, len(c.y_blocks), n_z):
            block, transposed = c.half_blocks[first:], c.other_blocks[first:]
            for i in range(n_z):
                for j in range(n_z):
                    transposed[i, j] = block[j, i]
        multiply(c.half_blocks, c.other_blocks, h, 0.0)
        multiply(c.y, f, c.half, 1.0)
        multiply(f_spare, f, f, 0.0)
        multiply(h_spare, h, h, 0.0)
        f, f_spare, h, h_spare = f_spare, f, h_spare, h
    return False


@kernel
def _rotate_hessians(w: Workspace, k: int) -> None:
    """Set `partial[i]` to the k-th row of U' Q, where Q is the symmetric part of equation i's Hessian."""
    c, u, n_z = w.curvature, w.fresh_schur.transposed, len(w.anchor)
    for i in range(len(c.partial)):
        block = c.hessians[n_z + i]
        for b in range(n_z):
            total = 0j
            for a in range(n_z):
                total += u[k, a] * (0.5 * (block[a * n_z + b] + block[b * n_z + a]))
            c.partial[i, b] = total


@kernel
def _solve_by_schur(w: Workspace) -> bool:
    """In the Schur basis of H, each pair of states needs one solve with A + λ Γ6, which is linear in the strips."""
    c, s, system, n_z = w.curvature, w.fresh_schur, w.fresh_system, len(w.anchor)
    if not decompose(w, s):
        return False
    u, t, y, carry, n_y = s.transposed, s.triangle, c.rotated, s.carry[n_z:], len(system.rhs)
    clear(c.mean)
    for k in range(n_z):
        _rotate_hessians(w, k)
        for m in range(k + 1):
            for i in range(n_y):
                total = 0j
                for b in range(n_z):
                    total -= c.partial[i, b] * u[m, b]
                system.rhs[i], carry[i] = total, 0j
            spread = 0j
            for a in range(n_z):
                for b in range(n_z):
                    spread += (u[k, a] * u[m, b]).conjugate() * c.spread[a, b]
                    if a <= k and b <= m and a + b < k + m and t[k, a] * t[m, b] != 0j:
                        weight, known = t[k, a] * t[m, b], y[max(a, b), min(a, b)]
                        for i in range(n_y):
                            carry[i] += weight * known[i]
            subtract_lead(w, system.rhs, s.carry)
            if not factor(system, 0, t[k, k] * t[m, m]):
                return False
            solve(system, 0)
            for i in range(n_y):
                y[k, m, i] = system.rhs[i]
                c.mean[n_z + i] += (system.rhs[i] * spread).real * (1.0 if m == k else 2.0)
    return True


@kernel
def measure_curvature(w: Workspace) -> None:
    """Set the term, or NaN if it does not exist. The model is linearized and its entropy is measured."""
    p, c, loading, n_z = w.program, w.curvature, w.shocks.loading, len(w.anchor)
    run(p.second, w.registers)
    clear(flat(c.scaled))
    for k in range(len(p.variance)):
        for i in range(n_z):
            c.scaled[i, p.variance[k, 1]] += loading[i, p.variance[k, 0]] * w.registers[p.variance[k, 2]]
    multiply_transposed(c.spread, c.scaled, loading, 0.0)
    _build_hessians(w)
    fill_policy_system(w, w.fresh_system)
    found = _solve_by_schur(w) if p.chained else _solve_by_doubling(w)
    for i in range(len(c.term)):
        total = 0.0 if found else math.nan
        for k in range(p.gamma.start[i], p.gamma.start[i + 1]):
            if p.gamma.column[k] >= n_z:
                total += 0.5 * w.registers[p.gamma.source[k]] * c.mean[p.gamma.column[k]]
        c.term[i] = total
