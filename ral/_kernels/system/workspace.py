"""What the solver's kernels read and write. x = (z, y) has n entries; S = [I; Ψ]."""

from ..jit.record import (
    ComplexCube,
    ComplexMatrix,
    ComplexVector,
    Cube,
    Index,
    IndexTable,
    Integers,
    Matrix,
    Record,
    Vector,
)
from ..linalg.bordered import System


class Sparse(Record):
    """Compressed rows, whose values are in registers. Columns count along x."""

    start: Index
    column: Index
    source: Index


class Program(Record):
    """A model as plain data. Each stage of code needs those before it to have run at the same x."""

    setup: IndexTable  # all that reads only parameters
    steady: IndexTable
    jacobian: IndexTable
    risk: IndexTable
    second: IndexTable  # second derivatives, for the curvature term
    checks: IndexTable

    guess: Index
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


class Risk(Record):
    loading: Matrix  # B
    entropy: Vector  # V
    direct: Matrix  # Σ
    feedback: Matrix  # (I - ΛΨ)⁻¹
    square: Matrix
    amplified: Matrix  # (Γ5 + Γ6 Ψ)(I - ΛΨ)⁻¹
    row_loading: Matrix  # (Γ5 + Γ6 Ψ) B
    price: Matrix  # the ccgf's gradient at each row's loading
    channel_shock: Matrix  # the combination of shocks that each channel scales
    channel_slope: Matrix
    channel_weight: Matrix  # the derivative of V by each channel
    lanes: Matrix


class Schur(Record):
    """H = U T U*, and room to solve `A X + Γ6 X H = R`. Each real matrix shares the memory of a complex one."""

    triangle: ComplexMatrix  # T'
    transposed: ComplexMatrix  # U'
    basis: ComplexMatrix  # U
    basis_real: Matrix
    rotated: ComplexMatrix  # X U
    rotated_real: Matrix
    carry: ComplexVector
    roots: ComplexVector
    work: ComplexVector


class Dense(Record):
    """Room for the methods that use dense matrices. Empty if the model is chained."""

    left: Matrix  # the pencil, as left x' = right x, with the static jumps' columns last
    right: Matrix
    small_left: Matrix
    small_right: Matrix
    vectors: Matrix
    roots: Matrix
    work: Vector
    a: Matrix  # A = Γ4 + (Γ5 + Γ6 Ψ) Γ2
    inverse: Matrix  # the forward jumps' rows of -A⁻¹
    forward: Matrix  # and their block of F = -A⁻¹ Γ6
    forward_square: Matrix


class Doubling(Record):
    """`X = -A⁻¹ R + F X H` as a sum of powers, with jumps in the pencil's order. Empty if the model is chained."""

    levels: int  # how many powers are in use; zero if the sum diverges
    inverse: Matrix  # -A⁻¹
    forward: Matrix  # the columns of F that are not zero
    f_powers: Cube  # F, F², F⁴, ... for the forward jumps
    h_powers: Cube
    x: Matrix
    total: Matrix
    product: Matrix


class Curvature(Record):
    term: Vector  # ½ Γ6 Y vec(B Var(ε) B')
    slopes: Matrix  # the derivative by z_t of x, and of each subexpression that a Hessian needs
    hessians: Matrix  # a flattened n_z × n_z block for each of mu and xi
    scaled: Matrix  # B Var(ε)
    spread: Matrix  # B Var(ε) B'
    mean: Vector  # Y vec(spread), along x
    y: Matrix  # Y for the forward jumps, when dense
    y_blocks: Matrix  # the same memory, n_z columns wide
    half: Matrix
    half_blocks: Matrix
    other_blocks: Matrix
    rotated: ComplexCube  # U' Y U, by pair of states, when chained
    partial: ComplexMatrix


class Secants(Record):
    """Moves, and the changes in a residual that they cause, combined so that the changes are orthonormal."""

    moves: Matrix
    changes: Matrix
    count: int


class Workspace(Record):
    """Everything that one solve writes. No result depends on what an earlier solve left here."""

    program: Program
    method: int
    target_risk: float
    curved: int
    tol: float
    error: float
    max_iter: int
    damping: float
    max_step: float
    has_start: int
    start: Vector

    warm: int  # whether the start is other than the deterministic solution
    stalls: int
    corrections: int
    budget: int

    method_used: int
    iterations: int
    residual: float
    culprit: int
    stable_roots: int  # -1 if they were not counted
    reached: float
    obstacle: int

    registers: Vector  # x, the parameters, and all the rest
    params: Vector
    point: Vector  # Ψ, then x: the unknowns. It shares memory with the next three, and with the registers.
    x: Vector
    slope: Matrix  # S
    psi: Matrix
    errors: Vector  # laid out as `point`, and sharing memory with the next two
    steady_errors: Vector
    policy_errors: Matrix
    step: Vector  # likewise
    x_step: Vector
    psi_step: Matrix

    risk: float
    transition: Matrix  # H
    exposure: Matrix  # Γ5 + Γ6 Ψ
    premium: Vector  # risk · (V + curvature term), as last measured
    premium_slope: Matrix  # risk · JV
    anchor: Vector  # the z at which they were measured

    steady_system: System
    policy_system: System  # A + λ Γ6, kept from round to round
    fresh_system: System  # the same, for one-off work at the present point
    shocks: Risk
    schur: Schur
    fresh_schur: Schur
    doubling: Doubling
    dense: Dense
    curvature: Curvature
    secants: Secants
    points: Matrix  # spare vectors of the size of `point`; each method names those that it uses
    vectors: Matrix  # spare vectors of the size of x
    power: Matrix  # two spare matrices of the size of H
    power_square: Matrix
    integers: Integers
