"""Solving `(a + λ b) x = r` in time linear in the number of strips.

Rows and unknowns are ordered so that each of the first `chain` rows gives one unknown from those before it and from the
last few, the core. Substituting the chain into the remaining rows leaves a small dense system for the core.
"""

import math

import numpy as np

from ..jit import kernel
from ..jit.record import ComplexCube, ComplexMatrix, ComplexVector, Index, IntegerTable, Record, Vector
from .lapack import zgetrf

_SINGULAR = 1e-13  # a pivot this small, against the terms that were summed to make it, is rounding error


class Pattern(Record):
    """Compressed rows, in the order of elimination: entries on the chain, then on the core, then any pivot."""

    chain: int
    row: Index  # the model's number for each row
    unknown: Index  # and for each unknown
    start: Index
    middle: Index  # where each row's entries on the core begin
    column: Index
    a_source: Index  # registers
    b_source: Index


class System(Record):
    """The values of a pattern, and its factors at several λ."""

    pattern: Pattern
    a: Vector
    b: Vector
    values: ComplexMatrix  # a + λ b; a chain row is divided by its pivot, which is stored inverted
    core: ComplexCube  # LU factors, with the reciprocal of each pivot
    swaps: IntegerTable
    response: ComplexMatrix  # minus the derivative of each chain unknown by the core
    magnitude: Vector  # the largest squared term in each row, before any cancel
    rhs: ComplexVector  # in the model's order; `solve` replaces it with the solution
    work: ComplexVector


@kernel
def _reciprocal(x: complex) -> complex:
    scale = 1.0 / (x.real * x.real + x.imag * x.imag)
    return complex(x.real * scale, -x.imag * scale)


@kernel
def factor(s: System, slot: int, shift: complex) -> bool:
    """Factor at λ = `shift` into `slot`. Returns whether the matrix is regular."""
    p, core, values = s.pattern, s.core[slot], s.values[slot]
    chain, size = p.chain, len(core)
    for i in range(chain + size):
        first, middle, end = p.start[i], p.middle[i], np.uint32(p.start[i + 1] - (i < chain))
        scale, magnitude = 1.0 + 0.0j, 0.0
        if i < chain:
            values[end] = scale = _reciprocal(complex(s.a[end] + shift.real * s.b[end], shift.imag * s.b[end]))
            if not abs(scale.real) < math.inf:
                return False
        for k in range(first, end):
            values[k] = value = scale * complex(s.a[k] + shift.real * s.b[k], shift.imag * s.b[k])
            square = (value.real * value.real + value.imag * value.imag) * (
                s.magnitude[p.column[k]] if k < middle else 1
            )
            magnitude = square if square > magnitude else magnitude
        s.magnitude[i] = magnitude
        out = s.response[i] if i < chain else core[i - chain]
        for j in range(size):
            total = 0j
            for k in range(first, middle):
                total -= values[k] * s.response[p.column[k], j]
            out[j] = total
        for k in range(middle, end):
            out[p.column[k] - chain] += values[k]
    if size > 0:
        zgetrf((size, size, core, size, s.swaps[slot]))
    for i in range(size):
        if not abs(core[i, i].real) + abs(core[i, i].imag) > _SINGULAR * math.sqrt(s.magnitude[chain + i]):
            return False
        core[i, i] = _reciprocal(core[i, i])
    return True


@kernel
def solve(s: System, slot: int) -> None:
    """Replace `s.rhs` with the solution: run down the chain with a zero core, solve the core, and run down again."""
    p, core, values, x = s.pattern, s.core[slot], s.values[slot], s.work
    chain, size = p.chain, len(core)
    tail = x[chain:]
    for i in range(chain + size):
        total = s.rhs[p.row[i]]
        if i < chain:
            s.rhs[p.row[i]] = total = total * values[p.start[i + 1] - 1]
        for k in range(p.start[i], p.middle[i]):
            total -= values[k] * x[p.column[k]]
        x[i] = total
    for i in range(size):
        total = tail[i]
        for j in range(i):
            total -= core[i, j] * tail[j]
        tail[i] = total * core[i, i]
    for i in range(size - 1, -1, -1):
        total = tail[i]
        for j in range(i + 1, size):
            total -= core[i, j] * tail[j]
        tail[i] = total
    for i in range(size - 1, -1, -1):
        j = s.swaps[slot, i] - 1
        tail[i], tail[j] = tail[j], tail[i]
    for i in range(chain):
        total = s.rhs[p.row[i]]
        for k in range(p.start[i], np.uint32(p.start[i + 1] - 1)):
            total -= values[k] * x[p.column[k]]
        x[i] = total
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
