"""Log prices of strips, each from the one before. A function of the state is a row: its level, then its slopes."""

import math

from ..jit import entry, kernel
from ..jit.record import Cube, Index, IndexTable, Matrix, Record, Vector, flat
from ..linalg.dense import add, assign, dot, multiply
from ..tape import run


class Strips(Record):
    """In the solver's units. The last of the exponents makes the next strip; the others are only measured."""

    transition: Matrix
    loading: Matrix  # B, transposed
    risk: float
    ccgf: IndexTable  # its first registers are the loadings on the shocks
    registers: Vector
    results: Index  # the ccgf, and its derivatives by each loading and by each argument that moves
    # Risk moves through channels. Each but the arguments moves some states, by a combination of shocks.
    reach: Matrix
    mix: Matrix
    slopes: Matrix

    today: Matrix  # each exponent is a function of this period's state, plus one of next period's
    later: Matrix
    price: Vector  # the last strip
    exposure: Vector
    prices: Vector  # of the shocks
    found: Cube  # (maturity, exponent, level and slopes)
    settled: float  # a change in the slopes at which to stop
    # With curvature only. Each Hessian is flattened.
    spread: Vector  # of next period's state
    mu_bends: Matrix
    bends: Matrix  # of the last exponent's two parts, of the last strip, and then of each exponent's later part
    transposed: Matrix
    squares: Cube


@kernel
def _expect(s: Strips, k: int, out: Vector) -> None:
    """log E exp(exponent + price')"""
    x, n_e = s.exposure, len(s.loading)
    assign(x, 1.0, s.later[k, 1:])
    add(x, 1.0, s.price[1:])
    assign(out, 1.0, s.today[k])
    out[0] += s.later[k, 0] + s.price[0]
    for i in range(len(x)):
        add(out[1:], x[i], s.transition[i])
    if s.risk == 0.0:
        return
    for e in range(n_e):
        s.registers[e] = dot(x, s.loading[e])
    run(s.ccgf, s.registers)
    out[0] += s.risk * s.registers[s.results[0]]
    for e in range(n_e):
        s.prices[e] = s.registers[s.results[1 + e]]
    for c in range(len(s.slopes)):
        moves = c < len(s.reach)
        weight = (
            dot(x, s.reach[c]) * dot(s.prices, s.mix[c])
            if moves
            else s.registers[s.results[1 + n_e + c - len(s.reach)]]
        )
        add(out[1:], s.risk * weight, s.slopes[c])
    if len(s.spread):
        out[0] += 0.5 * s.risk * (dot(s.bends[2 + k], s.spread) + dot(s.bends[1], s.spread))


@kernel
def _bend(s: Strips) -> float:
    """Take the last strip's Hessian to the next one's. Returns the change that makes in a level."""
    inner, outer, bend = s.squares[0], s.squares[1], s.bends[1]
    before = dot(bend, s.spread)
    assign(flat(inner), 1.0, bend)
    add(flat(inner), 1.0, s.bends[len(s.bends) - 1])
    multiply(outer, inner, s.transition, 0.0)
    multiply(inner, s.transposed, outer, 0.0)
    assign(bend, 1.0, flat(inner))
    add(bend, 1.0, s.bends[0])
    for i in range(len(s.exposure)):
        add(bend, s.exposure[i], s.mu_bends[i])
    return abs(dot(bend, s.spread) - before)


@entry("prices (a few seconds)")
def follow_strips(s: Strips) -> int:
    """Returns how many maturities it filled. It stops at one that has settled, or is not finite."""
    last = len(s.today) - 1
    for n in range(len(s.found)):
        for k in range(last + 1):
            _expect(s, k, s.found[n, k])
        new, change = s.found[n, last], _bend(s) if len(s.spread) else 0.0
        for i in range(1, len(new)):
            change += abs(new[i] - s.price[i]) / (1.0 + abs(new[i]))
        assign(s.price, 1.0, new)
        if change < s.settled or not change + abs(new[0]) < math.inf:
            return n + 1
    return len(s.found)
