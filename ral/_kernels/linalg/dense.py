"""Operations on contiguous vectors and matrices."""

import math

from ..jit import kernel, reduction
from ..jit.record import Integers, Matrix, Vector
from .lapack import NO, TRANSPOSED, dgemm, dgesv


@kernel
def clear(out: Vector) -> None:
    for i in range(len(out)):
        out[i] = 0.0


@kernel
def assign(out: Vector, scale: float, x: Vector) -> None:
    """out = scale x"""
    for i in range(len(out)):
        out[i] = scale * x[i]


@kernel
def add(out: Vector, scale: float, x: Vector) -> None:
    """out += scale x"""
    for i in range(len(out)):
        out[i] += scale * x[i]


@reduction
def dot(x: Vector, y: Vector) -> float:
    total = 0.0
    for i in range(len(x)):
        total += x[i] * y[i]
    return total


@kernel
def largest(x: Vector) -> float:
    """The largest absolute value; infinity if there is a NaN."""
    most = total = 0.0
    for i in range(len(x)):
        size = abs(x[i])
        total += size
        if size > most:
            most = size
    return most if total < math.inf else math.inf


@kernel
def multiply(out: Matrix, a: Matrix, b: Matrix, keep: float) -> None:
    """out = a b + keep out"""
    m, n, k = out.shape[0], out.shape[1], a.shape[1]
    if m * n > 0:
        dgemm((NO, NO, n, m, k, 1.0, b, n, a, k + (k == 0), keep, out, n))


@kernel
def multiply_transposed(out: Matrix, a: Matrix, b: Matrix, keep: float) -> None:
    """out = a b' + keep out"""
    m, n, k = out.shape[0], out.shape[1], a.shape[1]
    if m * n > 0:
        dgemm((TRANSPOSED, NO, n, m, k, 1.0, b, k + (k == 0), a, k + (k == 0), keep, out, n))


@kernel
def divide(b: Matrix, a: Matrix, pivots: Integers) -> bool:
    """b = b a⁻¹, unless a is singular. Overwrites a."""
    n = len(a)
    return n == 0 or dgesv((n, len(b), a, n, pivots, b, n)) == 0
