"""A model as the kernels read it. x = (z, y) has n entries."""

from ..jit.record import Index, IndexTable, Record


class Sparse(Record):
    """Compressed rows, whose values are in registers. Columns count along x."""

    start: Index
    column: Index
    source: Index


class Gauge(Record):
    """What units are chosen from, in registers that hold the model's own units."""

    code: IndexTable
    rows: Index  # equations (1) and (2) without risk, then each measure of risk that moves with x
    entries: Index  # their derivatives, by variables of any date, in the order of the matching
    variances: Index  # of the shocks that move each state


class Program(Record):
    """A model as plain data. Each stage of code needs those before it to have run at the same x.

    The registers that the tables below point to are in the solver's units.
    """

    setup: IndexTable  # all that reads only parameters
    rescale: IndexTable  # all that reads only parameters and units
    steady: IndexTable
    jacobian: IndexTable
    risk: IndexTable
    second: IndexTable  # second derivatives, for the curvature term
    checks: IndexTable
    gauge: Gauge

    guess: Index  # this and `guess_psi` are in the model's units
    guess_psi: IndexTable  # (jump, state, register)
    has_guess_psi: int
    requirements: Index  # those on parameters come first
    parameter_requirements: int
    radius: float  # roots inside it are stable
    chained: int  # whether the model is too long and thin for dense matrices

    errors: Index  # of equations (1) and (2), without risk
    mu_x: Sparse  # [Γ1 Γ2]
    xi_x: Sparse  # [Γ3 Γ4]
    gamma: Sparse  # [Γ5 Γ6]
    forward_rows: Index  # the equations that look ahead
    forward_jumps: Index  # the jumps that they look at, as positions in x
    pencil_place: Index  # where each entry of x goes in the order: states, forward jumps, static jumps
    tilt: Index

    # For each forward sum: the row of its remainder's first strip, and that strip less the value, in the model's units.
    sum_rows: Index
    sum_levels: Index  # of the stage `checks`
    sum_gaps: Sparse  # their derivatives, and then those of each first payment less the value

    sigma: IndexTable  # (state, shock, register)
    lam: Sparse
    # Risk moves with the state through channels: entries of Σ, then entries of Λ, then arguments of the ccgf.
    sigma_channels: IndexTable  # (state, shock)
    lam_channels: IndexTable  # (state, position in x)
    channel_x: Sparse
    risky_states: Index  # the columns of JV that can differ from zero
    ccgf: IndexTable  # lane code; the first lanes hold one row's loadings
    ccgf_constants: IndexTable  # (lane, register)
    ccgf_results: Index  # the value, the derivative by each loading, the derivative by each argument

    variance: IndexTable  # (shock, shock, register)
    tangents: IndexTable  # (to, from, register): the chain rule, on rows of `Curvature.slopes`
    bends: IndexTable  # (row, register, u, v): the row's Hessian holds register · ∇u ∇v'
