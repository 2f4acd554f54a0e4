"""What the solver's kernels read and write. x = (z, y) has n entries; S = [I; Ψ]."""

from ..jit.record import (
    ComplexCube,
    ComplexMatrix,
    ComplexVector,
    Cube,
    Integers,
    Matrix,
    Record,
    Vector,
)
from ..linalg.bordered import System
from ..linalg.sizing import Sizing
from .program import Program
from .progress import Homotopy, Relaxation, Search, Secants, Stopping, Sums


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


class Units(Record):
    """The solver's units, as multiples of the model's. The first four vectors are registers."""

    x: Vector
    rows: Vector  # of equations (1) and (2)
    slopes: Vector  # of x within equation (3)
    slope_rows: Vector  # of its rows, after those of H; a row that looks ahead has the same unit in both
    narrowing: Vector  # `x` over `slopes`, for the states
    levels: Vector  # the logarithms of `x` and `rows`
    sizes: Vector
    least: Vector  # for a row whose unit is its own largest term, that unit; else zero
    sizing: Sizing
    terms: Vector  # for each register
    dusty: Vector  # x and its errors, before dust is cleared
    errors: Vector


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
    cancelled: int  # another thread sets it, to end the solve early with any status

    warm: int  # whether the start is other than the deterministic solution

    method_used: int
    iterations: int
    residual: float
    culprit: int
    stable_roots: int  # -1 if they were not counted
    reached: float
    obstacle: int
    diverging: int  # the number of a forward sum that is not finite, or -1

    registers: Vector  # x, x in the model's units, the parameters, the units, and all the rest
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
    units: Units
    sums: Sums
    stopping: Stopping
    search: Search
    relaxation: Relaxation
    homotopy: Homotopy
    origin: Vector  # the `point` from which each method starts
    saved_psi: Vector
    spare: Vector  # of the size of x
    power: Matrix  # two spare matrices of the size of H
    power_square: Matrix
    integers: Integers
