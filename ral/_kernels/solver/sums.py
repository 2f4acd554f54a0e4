"""Whether each forward sum is finite. Its affine solution can be, though its strips grow without end.

A strip follows from the one before as the remainder's first does from the whole value. So with `gap`, that remainder
less the value, the slope of long strips less the value's solves `δ = gap's slope + δ H + JV(δ) - JV(0)`, and they then
grow by `gap + V(δ) - V(0)` a period.
"""

import math

from ..jit import kernel
from ..jit.record import Vector, flat
from ..linalg.dense import add, assign, clear, divide, largest, multiply
from ..system.entropy import measure_entropy
from ..system.workspace import Workspace

_LEAPS, _STRIPS = 50, 5000  # the most rounds of each search
_BRISK = 0.3  # changes that shrink faster have a limit; a quadratic map loses its fixed point at about a half
_SURE = 0.1  # a growth rate that changes briskly by less than this share of itself keeps its sign
_SETTLED = 1e-10  # a change in δ, in the solver's units, or a relative one in growth
_LEAK = 1e-10  # keeps I - H regular with a unit root


@kernel
def _slope(w: Workspace, out: Vector, k: int, row: int) -> None:
    """That of the k-th of `sum_gaps`, in the units of a row."""
    gaps = w.program.sum_gaps
    clear(out)
    for at in range(gaps.start[k], gaps.start[k + 1]):
        j = gaps.column[at]
        add(out, w.registers[gaps.source[at]] * w.units.slopes[j] / w.units.rows[len(out) + row], w.slope[j])


@kernel
def _begin(w: Workspace) -> None:
    """Also sets `w.power` to (I - H)⁻¹."""
    p, s, n_z = w.program, w.sums, len(w.anchor)
    measure_entropy(w)
    clear(flat(w.power))
    assign(flat(w.power_square), _LEAK - 1.0, flat(w.transition))
    for k in range(n_z):
        w.power[k, k] = 1.0
        w.power_square[k, k] += 1.0
    divide(w.power, w.power_square, w.integers)
    for i in range(len(s.gaps)):
        row = p.sum_rows[i]
        _slope(w, s.gaps[i], i, row)
        assign(s.pushes[i], 1.0, s.gaps[i])
        add(s.gaps[i], -w.risk, w.premium_slope[row])
        assign(s.exposures[i], 1.0, w.exposure[row])
        s.levels[i] = w.registers[p.sum_levels[i]] / w.units.rows[n_z + row] - w.risk * w.shocks.entropy[row]
        s.growth[i], s.changes[i] = math.inf, 0.0


@kernel
def _measure(w: Workspace) -> bool:
    """Set the growth and the pushes at δ. Returns whether each growth rate is sure to end below zero."""
    s, rows, sure = w.sums, w.program.sum_rows, True
    for i in range(len(rows)):
        assign(w.exposure[rows[i]], 1.0, s.exposures[i])
        add(w.exposure[rows[i]], 1.0, s.slopes[i])
    measure_entropy(w)
    for i in range(len(rows)):
        growth = s.levels[i] + w.risk * w.shocks.entropy[rows[i]]
        change = abs(growth - s.growth[i])
        settles = change <= -_SETTLED * growth or change <= min(_BRISK * s.changes[i], -_SURE * growth)
        s.growth[i], s.changes[i], sure = (
            growth,
            change if change < math.inf else 0.0,
            sure and settles and growth < 0.0,
        )
        assign(s.pushes[i], 1.0, s.gaps[i])
        add(s.pushes[i], w.risk, w.premium_slope[rows[i]])
        assign(w.exposure[rows[i]], 1.0, s.exposures[i])
    return sure


@kernel
def _follow_strips(w: Workspace) -> int:
    """One by one from the first payment, until they settle. Returns the first sum whose strips then grow, or -1."""
    s, count = w.sums, len(w.sums.gaps)
    for i in range(count):
        _slope(w, s.slopes[i], count + i, w.program.sum_rows[i])
    for _ in range(_STRIPS):
        _measure(w)
        multiply(s.pushes, s.slopes, w.transition, 1.0)
        add(flat(s.slopes), -1.0, flat(s.pushes))
        change = largest(flat(s.slopes))
        assign(flat(s.slopes), 1.0, flat(s.pushes))
        if not _SETTLED < change < math.inf or w.cancelled:
            break
    found = -1
    for i in range(count):
        if not abs(s.growth[i]) + largest(s.slopes[i]) < math.inf:
            return i
        if found < 0 and s.growth[i] >= 0.0:
            found = i
    return found


@kernel
def find_diverging(w: Workspace) -> int:
    """The number of a sum that diverges, or -1. The model is evaluated at its solution.

    A few leaps to the end of the strips, with JV held fixed in each, clear most sums.
    """
    if len(w.sums.gaps) == 0 or w.risk == 0.0:
        return -1
    _begin(w)
    assign(w.spare[: len(w.premium)], 1.0, w.shocks.entropy)
    found = 0
    for _ in range(_LEAPS):
        multiply(w.sums.slopes, w.sums.pushes, w.power, 0.0)
        if _measure(w):
            found = -1
            break
    if found == 0:
        found = _follow_strips(w)
    assign(w.shocks.entropy, 1.0, w.spare)
    return found
