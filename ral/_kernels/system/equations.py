"""The errors of equations (1) to (3), and their derivatives with risk held fixed."""

from ..jit import kernel
from ..jit.record import Matrix, Vector, flat
from ..linalg.bordered import System
from ..linalg.dense import add, clear, largest, multiply
from ..tape import run
from .program import Sparse
from .workspace import Workspace


@kernel
def sparse_product(out: Matrix, a: Sparse, registers: Vector, b: Matrix) -> None:
    """out = a b"""
    for i in range(len(out)):
        for j in range(out.shape[1]):
            out[i, j] = 0.0
        for k in range(a.start[i], a.start[i + 1]):
            value, column = registers[a.source[k]], a.column[k]
            for j in range(out.shape[1]):
                out[i, j] += value * b[column, j]


@kernel
def linearize(w: Workspace) -> None:
    """Set H and Γ5 + Γ6 Ψ. The Jacobian's stage has run."""
    sparse_product(w.transition, w.program.mu_x, w.registers, w.slope)
    sparse_product(w.exposure, w.program.gamma, w.registers, w.slope)


@kernel
def steady_errors(w: Workspace) -> float:
    """Equations (1) and (2), with the premium as last measured and moved along its slope. Returns the largest."""
    p, n_z = w.program, len(w.anchor)
    run(p.steady, w.registers)
    for i in range(len(w.x)):
        w.steady_errors[i] = w.registers[p.errors[i]]
    for i in p.forward_rows:
        premium = w.premium[i]
        for k in p.risky_states:
            premium += w.premium_slope[i, k] * w.units.narrowing[k] * (w.x[k] - w.anchor[k])
        w.steady_errors[n_z + i] += premium
    return largest(w.steady_errors)


@kernel
def policy_errors(w: Workspace) -> None:
    """Equation (3), with JV as last measured."""
    sparse_product(w.policy_errors, w.program.xi_x, w.registers, w.slope)
    multiply(w.policy_errors, w.exposure, w.transition, 1.0)
    add(flat(w.policy_errors), 1.0, flat(w.premium_slope))


@kernel
def fill_steady_system(w: Workspace) -> None:
    """The Jacobian of `steady_errors`."""
    s, p, n_z = w.steady_system, w.steady_system.pattern, len(w.anchor)
    for i in range(len(p.row)):
        for k in range(p.start[i], p.start[i + 1]):
            s.a[k] = w.registers[p.a_source[k]]
            unknown = p.unknown[p.column[k]]
            if p.row[i] >= n_z and unknown < n_z:
                s.a[k] += w.premium_slope[p.row[i] - n_z, unknown] * w.units.narrowing[unknown]


@kernel
def fill_policy_system(w: Workspace, s: System) -> None:
    """A = Γ4 + (Γ5 + Γ6 Ψ) Γ2 and Γ6, such that a change X in Ψ changes equation (3) by A X + Γ6 X H."""
    p, mu_x, n_z = s.pattern, w.program.mu_x, len(w.anchor)
    through_states = w.spare
    clear(through_states)
    for i in range(len(p.row)):
        for state in range(n_z):
            exposure = w.exposure[p.row[i], state]
            if exposure != 0.0:
                for k in range(mu_x.start[state], mu_x.start[state + 1]):
                    through_states[mu_x.column[k]] += exposure * w.registers[mu_x.source[k]]
        for k in range(p.start[i], p.start[i + 1]):
            column = n_z + p.unknown[p.column[k]]
            s.a[k] = w.registers[p.a_source[k]] + through_states[column]
            s.b[k] = w.registers[p.b_source[k]]
            through_states[column] = 0.0


@kernel
def meets(w: Workspace, first: int, last: int) -> bool:
    for k in range(first, last):
        if not w.registers[w.program.requirements[k]] > 0.0:
            w.culprit = k
            return False
    return True


@kernel
def admissible(w: Workspace) -> bool:
    """Whether x meets the requirements on the steady state."""
    run(w.program.steady, w.registers)
    run(w.program.checks, w.registers)
    return meets(w, w.program.parameter_requirements, len(w.program.requirements))
