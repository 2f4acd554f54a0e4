"""The Kalman filter, one observation at a time, which lets any of them be missing."""

import math

from ..jit import entry, kernel
from ..jit.record import Cube, Matrix, Record, Vector, flat
from ..linalg.dense import add, assign, clear, dot, multiply, multiply_outer, multiply_transposed

_EXPLAINED = 1e-11  # an observation with less than this share of its variance left is implied by the others


class Filter(Record):
    """x' = transition x + noise, with variance `spread`; data = design x + error, with variances `error`."""

    transition: Matrix
    spread: Matrix
    design: Matrix
    error: Vector
    data: Matrix  # less its mean, and over its unit
    log_units: Vector
    shocks: int  # how many there are
    cancelled: int  # another thread sets it
    work: Cube  # four matrices
    vectors: Matrix  # three vectors
    total: Vector  # each observable's unconditional variance
    log_likelihood: float
    culprit: int
    # Empty unless the states are wanted:
    means: Cube  # (period, before or after its data, state)
    variances: Cube  # before its data
    gains: Cube  # (period, observable, state)
    scores: Matrix  # each surprise over its variance


@kernel
def _unconditional_variance(f: Filter) -> None:
    variance, product, power, square = f.work[0], f.work[1], f.work[2], f.work[3]
    assign(flat(variance), 1.0, flat(f.spread))
    assign(flat(power), 1.0, flat(f.transition))
    for _ in range(60):
        multiply(product, power, variance, 0.0)
        multiply_transposed(variance, product, power, 1.0)
        multiply(square, power, power, 0.0)
        power, square = square, power
        if dot(flat(power), flat(power)) < 1e-20:
            break


@entry("the Kalman filter (a few seconds)")
def run_filter(f: Filter) -> int:
    """Returns how many periods were completed. It stops short at an observable, `culprit`, with no variance left."""
    variance, product, mean, link, moved = f.work[0], f.work[1], f.vectors[0], f.vectors[1], f.vectors[2]
    n, keep, total = len(mean), len(f.means) > 0, 0.0
    _unconditional_variance(f)
    clear(mean)
    for j in range(len(f.design)):
        multiply(f.vectors[1:2], f.design[j : j + 1], variance, 0.0)
        f.total[j] = dot(link, f.design[j]) + f.error[j]
    unknown = n  # a bound on the variance's rank, which rounding cannot fool
    for t in range(len(f.data)):
        if f.cancelled:
            return t
        if keep:
            assign(f.means[t, 0], 1.0, mean)
            assign(flat(f.variances[t]), 1.0, flat(variance))
        for j in range(len(f.design)):
            if math.isnan(f.data[t, j]):
                continue
            multiply(f.vectors[1:2], f.design[j : j + 1], variance, 0.0)
            spread, surprise = dot(link, f.design[j]) + f.error[j], f.data[t, j] - dot(mean, f.design[j])
            unknown -= f.error[j] == 0.0
            if unknown < 0 or not spread > _EXPLAINED * f.total[j] * (f.error[j] == 0.0):
                f.culprit = j
                return t
            total -= 0.5 * (math.log(2.0 * math.pi * spread) + surprise * surprise / spread) + f.log_units[j]
            add(mean, surprise / spread, link)
            assign(moved, -1.0 / spread, link)
            multiply_outer(variance, moved, link)
            if keep:
                assign(f.gains[t, j], -1.0, moved)
                f.scores[t, j] = surprise / spread
        if keep:
            assign(f.means[t, 1], 1.0, mean)
        multiply_transposed(f.vectors[2:], f.vectors[:1], f.transition, 0.0)
        assign(mean, 1.0, moved)
        unknown = min(unknown + f.shocks, n)
        multiply(product, f.transition, variance, 0.0)
        assign(flat(variance), 1.0, flat(f.spread))
        multiply_transposed(variance, product, f.transition, 1.0)
        for a in range(n):  # rounding would otherwise make it lopsided, and that error can grow
            for b in range(a):
                variance[a, b] = variance[b, a] = 0.5 * (variance[a, b] + variance[b, a])
    f.log_likelihood = total
    return len(f.data)
