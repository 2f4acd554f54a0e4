"""`log E exp(tilt x(d')) / tilt` as a series in d, for polynomials x.

The part of an exponent that is linear in the shocks, `a·ε` with a as it is at d = 0, is exact: it tilts their
distribution. Only what is left goes through a quadrature rule, which can then be small, however large a is.
"""

import math

from ..jit import entry, kernel
from ..jit.record import Cube, Matrix, Record, Vector, flat
from ..linalg.dense import add, assign, clear, dot
from ..linalg.lapack import NO, TRANSPOSED, dgemm
from .algebra import add_product, add_whole_product, compose, differentiate, substitute
from .code import expand_exp, expand_log, load, run_at, run_series
from .future import Future, evaluate, look_ahead, move_to

_LINEAR = 1e-100  # a tilt that gives the limit at zero to the last digit


class Expectation(Record):
    future: Future
    risk: float
    cancelled: int  # another thread sets it

    # For each row of the block in hand:
    tilts: Vector
    weights: Cube  # by outcome
    offsets: Cube
    loadings: Matrix  # on the normals
    slopes: Cube  # the same as series, when the normals are among the outcomes
    totals: Matrix  # the tilted mean of exp(what is left) - 1
    exact: Matrix  # the ccgf of the linear part

    # For the row and outcome in hand, by monomial of the channels:
    derivatives: Matrix
    terms: Matrix  # their series
    basis: Matrix  # their values at the nodes
    moments: Vector
    # By monomial of d below the order, and by node:
    exponents: Matrix
    values: Matrix
    spare: Matrix  # two series


class Request(Record):
    """The cubes have a layer for each point. There is only one point if the series have more than a constant."""

    rows: Matrix  # polynomials in d'
    tilts: Vector
    x: Cube  # in the model's units
    results: Cube  # of the code
    plain: Cube  # each row at the mean of d'
    risky: Cube  # `plain + risk (log E exp - plain)`


@kernel
def _tilt(e: Expectation, r: int) -> None:
    """Set the row's weights. Its polynomial about the mean of d' is in `future.spare`."""
    f, o, n, c = e.future, e.future.outcomes, e.future.normals, e.future.code
    slope = f.spare[1, : len(f.rest)]
    clear(slope)
    for i in range(len(slope)):
        add(slope, f.spare[0, 1 + i], f.feedback[i])
    for register in o.exposures:
        c.registers[register] = 0.0
    for k in range(len(o.sigma)):
        i = o.sigma[k, 0]
        c.registers[o.exposures[o.sigma[k, 1]]] += e.tilts[r] * slope[i] * c.registers[o.sigma[k, 2]] / f.units[i]
    run_series(c, o.weigh)
    for q in range(len(f.later)):
        load(c, e.weights[r, q], 1.0, o.weights[q])
        load(c, e.offsets[r, q], 1.0, o.offsets[q])
    clear(e.loadings[r])
    for j in range(len(n.normal)):
        e.loadings[r, n.normal[j]] += e.tilts[r] * dot(slope, f.directions[j]) * c.registers[n.scale[j]]
    load(c, e.exact[r], 1.0, o.ccgf)
    e.exact[r, 0] += 0.5 * dot(e.loadings[r], e.loadings[r])
    clear(e.totals[r])
    clear(flat(e.slopes[r]))


@kernel
def _expand_in_channels(e: Expectation, row: Vector, tilt: float) -> None:
    """Set `terms`, the tilted row's Taylor series in the channels at the outcome last moved to."""
    f, t, channels = e.future, e.future.code.monomials, e.future.normals.monomials
    evaluate(f, e.terms[:1], row)
    for degree in range(1, t.order + 1):
        first, last, length = channels.first[degree], channels.first[degree + 1], t.first[t.order + 1 - degree]
        for b in range(first, last):
            parent = f.spare[0] if degree == 1 else e.derivatives[channels.parent[b]]
            differentiate(
                t, e.derivatives[b, :length], 1.0 / f.normals.repeats[b], parent, f.directions[channels.last[b]]
            )
        compose(t, e.terms[first:last], e.derivatives[first:], length if e.terms.shape[1] > 1 else 1, f.powers)
    for b in range(len(e.terms)):
        if f.normals.moving[b]:
            clear(e.spare[0])
            add_whole_product(t, e.spare[0], e.terms[b], f.scales[b])
            assign(e.terms[b], tilt, e.spare[0])
        else:
            assign(e.terms[b], tilt, e.terms[b])


@kernel
def _sum_over_normals(e: Expectation, out: Vector, loadings: Vector) -> None:
    """The tilted mean of exp(terms, less their linear part) - 1."""
    n, t, basis, y, v = e.future.normals, e.future.code.monomials, e.basis, e.exponents, e.values
    low, nodes, width = len(y), y.shape[1], len(out)
    for b in range(1, len(basis)):
        normal, parent = n.normal[n.monomials.last[b]], n.monomials.parent[b]
        for q in range(nodes):
            basis[b, q] = basis[parent, q] * (n.nodes[normal, q] + loadings[normal])
    dgemm((NO, TRANSPOSED, nodes, low, len(basis), 1.0, basis, nodes, e.terms, width, 0.0, y, nodes))
    clear(flat(v))
    level = 0.0
    for q in range(nodes):
        for normal in range(0 if n.among_outcomes else len(loadings)):
            y[0, q] -= loadings[normal] * (n.nodes[normal, q] + loadings[normal])
        weight, excess = 1.0 if n.among_outcomes else n.weights[q], math.expm1(y[0, q])
        level, v[0, q] = level + weight * excess, weight * (1.0 + excess)
    # The terms of the highest degree enter only linearly, so they are never evaluated at the nodes.
    for b in range(len(basis)):
        e.moments[b] = dot(basis[b], v[0])
    dgemm((NO, NO, width, 1, len(basis), 1.0, e.terms, width, e.moments, len(basis), 0.0, out, width))
    out[0] = level
    for b in range(low):  # degree(c) exp(y)[c] = Σ degree(a) y[a] exp(y)[b], over a b = c
        for a in range(1, min(low, t.start[b + 1] - t.start[b])):
            place = t.product[t.start[b] + a]
            share = t.degree[a] / t.degree[place]
            if b > 0:
                out[place] += share * dot(y[a], v[b])
            for q in range(nodes if place < low else 0):
                v[place, q] += share * y[a, q] * v[b, q]


@kernel
def _add_outcome(e: Expectation, r: int, q: int, row: Vector, plain: Vector) -> None:
    n, left = e.future.normals, e.terms[0]
    _expand_in_channels(e, row, e.tilts[r])
    add(left, -e.tilts[r], plain)
    add(left, -1.0, e.offsets[r, q])
    for normal in range(e.slopes.shape[1]):
        add(e.slopes[r, normal], e.weights[r, q, 0] * n.nodes[normal, q % len(n.weights)], left)
    _sum_over_normals(e, e.spare[0], e.loadings[r])
    add_whole_product(e.future.code.monomials, e.totals[r], e.weights[r, q], e.spare[0])


@kernel
def _add_log1p(e: Expectation, out: Vector, scale: float, series: Vector) -> None:
    c = e.future.code
    c.taylor[0] = math.log1p(series[0])
    expand_log(c.taylor, 1.0 + series[0])
    substitute(c.monomials, e.spare[1], c.taylor, series, c.spare[0])
    add(out, scale, e.spare[1])


@kernel
def _mend_normals(e: Expectation, r: int) -> None:
    """Normals among the outcomes are not tilted. Add what their rule misses of the exponent's linear part."""
    n, c, slopes, total = e.future.normals, e.future.code, e.slopes[r], e.terms[0]
    clear(total)
    for q in range(len(n.weights)):
        clear(e.spare[0])
        for normal in range(len(slopes)):
            add(e.spare[0], n.nodes[normal, q], slopes[normal])
        c.taylor[0] = math.expm1(e.spare[0, 0])
        expand_exp(c.taylor, 1.0 + c.taylor[0])
        substitute(c.monomials, e.spare[1], c.taylor, e.spare[0], c.spare[0])
        add(total, n.weights[q], e.spare[1])
    _add_log1p(e, e.exact[r], -1.0, total)
    for slope in range(len(slopes)):
        add(e.exact[r, 1:], slopes[slope, 0], slopes[slope, 1:])
        add_product(c.monomials, e.exact[r], 0.5, slopes[slope], slopes[slope])
        e.exact[r, 0] += 0.5 * slopes[slope, 0] ** 2


@kernel
def _expect_block(e: Expectation, rows: Matrix, tilts: Vector, plain: Matrix, risky: Matrix) -> None:
    f = e.future
    move_to(f, f.mean)
    for r in range(len(rows)):
        e.tilts[r] = tilts[r] if tilts[r] != 0.0 else _LINEAR
        evaluate(f, plain[r : r + 1], rows[r])
        assign(risky[r], 1.0, plain[r])
        if e.risk != 0.0:
            _tilt(e, r)
    if e.risk == 0.0:
        return
    for q in range(len(f.later)):
        move_to(f, f.later[q])
        for r in range(0 if e.cancelled else len(rows)):
            _add_outcome(e, r, q, rows[r], plain[r])
    for r in range(len(rows)):
        if f.normals.among_outcomes:
            _mend_normals(e, r)
        _add_log1p(e, e.exact[r], 1.0, e.totals[r])
        add(risky[r], e.risk / e.tilts[r], e.exact[r])


@entry("expectations at higher orders (a quarter of a minute)")
def expect(e: Expectation, request: Request) -> None:
    for p in range(len(request.x)):
        run_at(e.future.code, request.x[p], request.results[p])
        look_ahead(e.future)
        for a in range(0, 0 if e.cancelled else len(request.rows), len(e.tilts)):
            b = a + len(e.tilts)
            _expect_block(e, request.rows[a:b], request.tilts[a:b], request.plain[p, a:b], request.risky[p, a:b])
