"""Solving `(a + λ b) x = r` in time linear in the number of strips.

Rows and unknowns are ordered so that each of the first `chain` rows gives one unknown from those before it and from the
last few, the core. Substituting the chain into the remaining rows leaves a small dense system for the core.
"""

import math

from .jit import kernel
from .lapack import zgetrf
from .record import ComplexCube, ComplexMatrix, ComplexVector, Index, IntegerTable, Record, Vector

_SINGULAR = 1e-13  # a pivot this small, against the terms that were summed to make it, is rounding error


class Pattern(Record):
    """Compressed rows, in the order of elimination. A chain row has its pivot last."""

    chain: int
    row: Index  # the model's number for each row
    unknown: Index  # and for each unknown
    start: Index
    column: Index
    a_source: Index  # registers
    b_source: Index


class System(Record):
    """The values of a pattern, and its factors at several λ."""

    pattern: Pattern
    a: Vector
    b: Vector
    shift: ComplexVector  # λ
    core: ComplexCube  # LU factors, with the reciprocal of each pivot
    swaps: IntegerTable
    response: ComplexMatrix  # of each chain unknown to the core
    magnitude: Vector  # of each row's terms, before any cancel
    rhs: ComplexVector  # in the model's order; `solve` replaces it with the solution
    work: ComplexVector


@kernel
def _reciprocal(x: complex) -> complex:
    scale = 1.0 / (x.real * x.real + x.imag * x.imag)
    return complex(x.real * scale, -x.imag * scale)


@kernel
def factor(s: System, slot: int, shift: complex) -> bool:
    """Factor at λ = `shift` into `slot`. Returns whether the matrix is regular."""
    p, core = s.pattern, s.core[slot]
    chain, size = p.chain, len(core)
    s.shift[slot] = shift
    for i in range(chain + size):
        out = s.response[i] if i < chain else core[i - chain]
        for j in range(size):
            out[j] = 0.0
        end, scale, magnitude = p.start[i + 1] - (i < chain), 1.0 + 0.0j, 0.0
        if i < chain:
            scale = -_reciprocal(s.a[end] + shift * s.b[end])
            if not abs(scale.real) < math.inf:
                return False
        for k in range(p.start[i], end):
            column, value = p.column[k], scale * (s.a[k] + shift * s.b[k])
            weight = abs(value.real) + abs(value.imag)
            if column >= chain:
                out[column - chain] += value
                magnitude = max(magnitude, weight)
            elif s.magnitude[column] > 0.0:
                magnitude = max(magnitude, weight * s.magnitude[column])
                for j in range(size):
                    out[j] += value * s.response[column, j]
        s.magnitude[i] = magnitude
    if size > 0:
        zgetrf((size, size, core, size, s.swaps[slot]))
    for i in range(size):
        if not abs(core[i, i].real) + abs(core[i, i].imag) > _SINGULAR * s.magnitude[chain + i]:
            return False
        core[i, i] = _reciprocal(core[i, i])
    return True


@kernel
def solve(s: System, slot: int) -> None:
    """Replace `s.rhs` with the solution: run down the chain with a zero core, solve the core, and run down again."""
    p, core, shift, x = s.pattern, s.core[slot], s.shift[slot], s.work
    chain, size = p.chain, len(core)
    tail = x[chain:]
    for j in range(size):
        tail[j] = 0.0
    for sweep in range(2):
        for i in range(chain if sweep else chain + size):
            end, total = p.start[i + 1] - (i < chain), s.rhs[p.row[i]]
            for k in range(p.start[i], end):
                total -= complex(s.a[k] + shift.real * s.b[k], shift.imag * s.b[k]) * x[p.column[k]]
            if i < chain:
                x[i] = total * _reciprocal(s.a[end] + shift * s.b[end])
            else:
                s.rhs[p.row[i]] = total
        if sweep or size == 0:
            break
        for i in range(size):
            total = s.rhs[p.row[chain + i]]
            for j in range(i):
                total -= core[i, j] * tail[j]
            tail[i] = total * core[i, i]
        for i in range(size - 1, -1, -1):
            total, upper, known = tail[i], core[i, i + 1 :], tail[i + 1 :]
            for j in range(len(upper)):
                total -= upper[j] * known[j]
            tail[i] = total
        for i in range(size - 1, -1, -1):
            j = s.swaps[slot, i] - 1
            tail[i], tail[j] = tail[j], tail[i]
    for i in range(chain + size):
        s.rhs[p.unknown[i]] = x[i]


@kernel
def log_determinant(s: System, shift: complex) -> complex:
    """`log det(a + λ b)`, up to a constant and a multiple of 2πi; NaN if it is singular. Uses slot 0."""
    if not factor(s, 0, shift):
        return complex(math.nan, math.nan)
    p, product, log_size = s.pattern, 1.0 + 0.0j, 0.0
    for i in range(len(p.row)):
        if i >= p.chain:
            j = i - p.chain
            product *= _reciprocal(s.core[0, j, j]) * (1.0 if s.swaps[0, j] == j + 1 else -1.0)
        elif s.b[p.start[i + 1] - 1] != 0.0:
            product *= s.a[p.start[i + 1] - 1] + shift * s.b[p.start[i + 1] - 1]
        else:
            continue
        size = math.hypot(product.real, product.imag)
        product, log_size = product * (1.0 / size), log_size + math.log(size)
    return complex(log_size, math.atan2(product.imag, product.real))
