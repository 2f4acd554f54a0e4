"""Whether each forward sum is finite. Its affine solution can be, though its strips grow without end.

A strip follows from the one before as the remainder's first does from the whole value. So with `gap`, that remainder
less the value, the slope of long strips less the value's solves `δ = gap's slope + δ H + JV(δ) - JV(0)`, and they then
grow by `gap + V(δ) - V(0)` a period.
"""

import math

from ..jit import kernel
from ..jit.record import flat
from ..linalg.dense import add, assign, clear, divide, largest, multiply
from ..system.entropy import measure_entropy
from ..system.workspace import Workspace

_ROUNDS = 500
_SURE = 0.1  # a growth rate with less than this share of itself left to go keeps its sign
_LEAK = 1e-10  # keeps I - H regular with a unit root


@kernel
def _begin(w: Workspace) -> None:
    p, s, n_z = w.program, w.sums, len(w.anchor)
    clear(flat(s.gaps))
    clear(flat(w.power))
    assign(flat(w.power_square), _LEAK - 1.0, flat(w.transition))
    for k in range(n_z):
        w.power[k, k] = 1.0
        w.power_square[k, k] += 1.0
    for i in range(len(s.gaps)):
        row = p.sum_rows[i]
        size = w.units.rows[n_z + row]
        for k in range(p.sum_gaps.start[i], p.sum_gaps.start[i + 1]):
            j = p.sum_gaps.column[k]
            add(s.gaps[i], w.registers[p.sum_gaps.source[k]] * w.units.slopes[j] / size, w.slope[j])
        add(s.gaps[i], -w.risk, w.premium_slope[row])
        assign(s.exposures[i], 1.0, w.exposure[row])
        s.levels[i], s.growth[i] = w.registers[p.sum_levels[i]] / size - w.risk * w.shocks.entropy[row], math.inf
        s.changes[i] = math.inf
    divide(w.power, w.power_square, w.integers)


@kernel
def find_diverging(w: Workspace) -> int:
    """The number of the first sum that diverges, or -1. The model is evaluated at its solution, before and after."""
    p, s = w.program, w.sums
    if len(s.gaps) == 0 or w.risk == 0.0:
        return -1
    measure_entropy(w)
    _begin(w)
    for _ in range(_ROUNDS):
        for i in range(len(s.gaps)):
            assign(s.pushes[i], 1.0, s.gaps[i])
            add(s.pushes[i], w.risk, w.premium_slope[p.sum_rows[i]])
        multiply(s.slopes, s.pushes, w.power, 0.0)
        for i in range(len(s.gaps)):
            assign(w.exposure[p.sum_rows[i]], 1.0, s.exposures[i])
            add(w.exposure[p.sum_rows[i]], 1.0, s.slopes[i])
        measure_entropy(w)
        settled = True
        for i in range(len(s.gaps)):
            growth = s.levels[i] + w.risk * w.shocks.entropy[p.sum_rows[i]]
            change = abs(growth - s.growth[i])
            sure = (
                change == 0.0
                or change <= _SURE * abs(growth) * (1.0 - change / s.changes[i])
                and s.changes[i] < math.inf
            )
            s.growth[i], s.changes[i], settled = growth, change, settled and sure
        if settled or largest(s.growth) == math.inf:
            break
    for i in range(len(s.gaps)):
        assign(w.exposure[p.sum_rows[i]], 1.0, s.exposures[i])
    measure_entropy(w)
    for i in range(len(s.gaps)):
        if not s.growth[i] < 0.0:
            return i
    return -1
