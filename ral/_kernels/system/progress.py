"""The state of each iteration. A vector is laid out as `Workspace.point`, unless it is said to run along x."""

from ..jit.record import Matrix, Record, Vector


class Secants(Record):
    """Moves, and the changes in a residual that they cause, combined so that the changes are orthonormal."""

    moves: Matrix
    changes: Matrix
    count: int


class Stopping(Record):
    """What the rule for stopping knows of the last move."""

    before: float  # the residual that it started from
    move: float  # its size
    goal: float  # the estimated error to accept
    stalls: int  # moves within the tolerance that hardly lowered the residual


class Search(Record):
    """The search for a steady state, along x."""

    best: Vector  # where the present attempt began, in the model's units
    began: Vector  # where the present run of Newton's method did
    base: Vector  # where the present step began
    step: Vector
    following: Vector  # the step that would come next
    gradient: Vector  # the last four are for conjugate gradients
    direction: Vector
    image: Vector
    bent: Vector


class Relaxation(Record):
    origin: Vector  # the last point that was accepted
    plain: Vector  # the move that one round makes, with no acceleration
    last_plain: Vector
    step: Vector  # from `origin` to the next point
    damping: float
    rounds: int
    retreats: int
    last_size: float  # of `last_plain`
    smallest: float  # of the plain moves so far
    travelled: float  # since the policy system was factored
    refactor: int  # whether the next round factors it again
    near: int  # whether the next round can keep the steady state's factors


class Sums(Record):
    """The search for the growth of long strips, with a row for each forward sum."""

    gaps: Matrix  # see `find_diverging`; less JV(0)
    levels: Vector  # less V(0)
    exposures: Matrix  # of the remainder's first strip
    pushes: Matrix
    slopes: Matrix  # δ
    growth: Vector
    changes: Vector


class Homotopy(Record):
    known: Vector  # the last solution on the path
    slope: Vector  # of the path, by its last secant
    start_errors: Vector
    base: Vector  # where the present Newton step began
    newton: Vector  # that step
    plain: Vector  # the same with risk held fixed
    corrections: int  # Newton steps at the last point
    budget: int  # the count of iterations at which to give up
