"""The units in which the solver works, chosen afresh for each solve so that those of the model do not matter.

Equations (1) and (2) use each variable's natural size, in which a state's shocks count as terms.
Equation (3) uses the same, but for the exogenous variables: the slope on a disaster probability of 1e-10 is still
wanted in full, so these are as large as they must be to matter.
"""

import math

from ..jit import kernel
from ..jit.record import Matrix, Vector
from ..linalg.dense import assign
from ..linalg.sizing import NONE, find_sizes, spread
from ..tape import measure_terms, run
from .equations import steady_errors
from .workspace import Workspace

_KEPT = 16.0  # units that are off by less than this factor are as good as the right ones
_WIDEST = 690.0  # the logarithm of a unit, so that it and its reciprocal are numbers
_DUST = 1e-14  # of a variable's unit: what elimination can leave on a zero
_ROUNDING = 1e-15  # of an equation's largest term
_CANCELLED = 1e-6  # of the largest term that went into a slope
_BLAMELESS = 1e-3  # a variable with a smaller share in an equation's error is not its cause


@kernel
def _measure_terms(w: Workspace) -> bool:
    """Set each row's largest term. Returns whether the present units still suit those."""
    u, g, n_z, suit = w.units, w.program.gauge, len(w.anchor), not w.units.sizing.arbitrary
    run(w.program.steady, w.registers)
    run(g.code, w.registers)
    measure_terms(w.program.steady, w.registers, u.terms)
    measure_terms(g.code, w.registers, u.terms)
    for r in range(len(g.rows)):
        size = max(u.terms[g.rows[r]], abs(w.registers[g.rows[r]]))
        if r < n_z and w.registers[g.variances[r]] < math.inf:
            size = max(size, math.sqrt(abs(w.registers[g.variances[r]])))
        elif n_z <= r < len(w.x):
            size = max(size, abs(w.premium[r - n_z]) * u.rows[r])
        u.sizing.terms[r] = size
        if r < len(w.x):
            suit = suit and u.least[r] <= size * _KEPT and size <= u.rows[r] * _KEPT
    return suit


@kernel
def _enlarge_exogenous(w: Workspace) -> None:
    """Size anew, by the rows that read them, the unknowns that no equation which looks ahead has a bearing on."""
    u, n_z = w.units, len(w.anchor)
    m, loose = u.sizing.matching, u.sizing.loose
    for j in range(len(loose)):
        loose[j] = m.match[j] >= 0
    for i in w.program.forward_rows:
        if m.owner[n_z + i] >= 0:
            loose[m.owner[n_z + i]] = 0
    moved, sweep = True, 0
    while moved:
        moved, sweep = False, sweep + 1
        for at in range(len(m.row)):
            k = at if sweep % 2 else len(m.row) - 1 - at
            owner = m.owner[m.row[k]]
            if owner >= 0 and loose[owner] and not loose[m.column[k]] and m.weight[k] > -math.inf:
                loose[owner], moved = 0, True
    measure_terms(w.program.jacobian, w.registers, u.terms)
    for k in range(len(m.row)):  # a slope that cancels to rounding error would make them enormous
        source = w.program.gauge.entries[k]
        if loose[m.column[k]] and m.match[m.column[k]] != k and abs(w.registers[source]) < _CANCELLED * u.terms[source]:
            m.weight[k] = math.log(u.terms[source])
    for j in range(len(loose)):
        if loose[j]:
            m.level[j] = m.size[m.row[m.match[j]]] = NONE
    for r in range(len(loose), len(m.size)):  # risk that bends with a variable does not make it matter
        m.size[r] = NONE
    spread(u.sizing, True)


@kernel
def _unit(level: float) -> float:
    return math.exp(max(-_WIDEST, min(level, _WIDEST)))


@kernel
def _scale_policy(matrix: Matrix, rows: Vector, columns: Vector, forth: bool) -> None:
    """From the solver's units to the model's, or `forth`."""
    for i in range(len(matrix)):
        for k in range(matrix.shape[1]):
            matrix[i, k] *= columns[k] / rows[i] if forth else rows[i] / columns[k]


@kernel
def _convert(w: Workspace, forth: bool) -> None:
    u = w.units
    for j in range(len(w.x)):
        w.x[j] = w.x[j] / u.x[j] if forth else w.x[j] * u.x[j]
    _scale_policy(w.psi, u.slopes[len(w.anchor) :], u.slopes, forth)


@kernel
def forget_units(w: Workspace) -> None:
    """Let the point be read in the model's units, until `revise_units`."""
    u = w.units
    for j in range(len(w.x)):
        u.x[j] = u.slopes[j] = u.rows[j] = 1.0
        u.levels[j] = u.least[j] = math.inf


@kernel
def revise_units(w: Workspace) -> bool:
    """Take the units that suit the point, unless the present ones are near them. Returns whether they changed.

    The point is converted, and whatever else was evaluated is then void.
    """
    u, m, n_z, change = w.units, w.units.sizing.matching, len(w.anchor), 0.0
    if _measure_terms(w):
        return False
    run(w.program.jacobian, w.registers)
    for k in range(len(m.weight)):
        entry = abs(w.registers[w.program.gauge.entries[k]])
        m.weight[k] = 0.0 if entry == 1.0 else math.log(entry) if 0.0 < entry < math.inf else -math.inf
    find_sizes(u.sizing)
    for j in range(len(w.x)):
        change = max(change, abs(m.level[j] - u.levels[j]), abs(m.size[j] - u.sizes[j]))
    if change < math.log(_KEPT):
        return False
    _convert(w, False)
    for j in range(len(w.x)):
        u.levels[j], u.sizes[j], u.x[j], u.rows[j] = m.level[j], m.size[j], _unit(m.level[j]), _unit(m.size[j])
    _enlarge_exogenous(w)
    for j in range(len(w.x)):
        u.least[j] = u.rows[j] if 2.0 * u.sizing.terms[j] > u.rows[j] else 0.0
        u.slopes[j] = _unit(m.level[j]) if m.level[j] > u.levels[j] else u.x[j]
        u.slope_rows[j] = _unit(m.size[j]) if m.size[j] > u.sizes[j] else u.rows[j]
    for k in range(n_z):
        u.slope_rows[k], u.narrowing[k] = u.slopes[k], u.x[k] / u.slopes[k]
    _convert(w, True)
    run(w.program.rescale, w.registers)
    return True


@kernel
def clear_dust(w: Workspace) -> None:
    """Set to zero what is far below its own unit, wherever that leaves each equation as well met as it was."""
    u, m, g, doubtful = w.units, w.units.sizing.matching, w.program.gauge, False
    for j in range(len(w.x)):
        doubtful = doubtful or 0.0 < abs(w.x[j]) < _DUST
    if not doubtful:
        return
    steady_errors(w)
    for j in range(len(w.x)):
        u.dusty[j], u.errors[j] = w.x[j], abs(w.steady_errors[j])
        if abs(w.x[j]) < _DUST:
            w.x[j] = 0.0
    while doubtful:
        doubtful = False
        steady_errors(w)
        measure_terms(w.program.steady, w.registers, u.terms)
        for k in range(len(m.row)):
            r, j = m.row[k], m.column[k]
            if r < len(w.x) and w.x[j] != u.dusty[j] and abs(u.dusty[j]) < _DUST:
                added = (abs(w.steady_errors[r]) - u.errors[r]) * u.rows[r]
                share = abs(w.registers[g.entries[k]] * u.dusty[j]) * u.x[j]
                if not (added <= _ROUNDING * u.terms[g.rows[r]] or share < _BLAMELESS * added < math.inf):
                    w.x[j], doubtful = u.dusty[j], True


@kernel
def restore_units(w: Workspace) -> None:
    """Put a solution, with its transition, loading and entropy, in the model's units."""
    u, r, n_z = w.units, w.shocks, len(w.anchor)
    _convert(w, False)
    _scale_policy(w.transition, u.slopes, u.slopes, False)
    for k in range(n_z):
        assign(r.loading[k], u.slopes[k], r.loading[k])
    for i in range(len(r.entropy)):
        r.entropy[i] *= u.rows[n_z + i]
