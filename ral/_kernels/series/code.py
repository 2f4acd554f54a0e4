"""Running a model's instructions on series."""

import math

from ..._symbolic import operations as ops
from ..jit import entry, kernel
from ..jit.record import Index, IndexTable, Matrix, Record, Vector
from ..linalg.dense import add, assign, clear, largest
from ..tape import run
from .algebra import Monomials, add_product, substitute


class Code(Record):
    """Instructions, and room to run them. The first registers are x, and the parameters follow."""

    monomials: Monomials
    setup: IndexTable  # all that reads only parameters
    main: IndexTable
    results: Index
    registers: Vector  # the constant of each series
    slot: Index  # each register's row of `series`; the first row is zero, and serves all that do not move with d
    series: Matrix
    taylor: Vector  # of the function in hand
    spare: Matrix  # two series


@kernel
def _expand_power(out: Vector, a: float, power: float) -> None:
    binomial = 1.0
    for j in range(1, len(out)):
        binomial *= (power - j + 1) / j
        out[j] = binomial * a ** (power - j) if binomial != 0.0 else 0.0


@kernel
def expand_log(out: Vector, a: float) -> None:
    """All of the Taylor coefficients but the first."""
    term = -1.0
    for j in range(1, len(out)):
        term /= -a
        out[j] = term / j


@kernel
def expand_exp(out: Vector, value: float) -> None:
    for j in range(1, len(out)):
        value /= j
        out[j] = value


@kernel
def _expand_other(out: Vector, op: int, a: float) -> None:
    """From each function's differential equation, given its value."""
    sign = -1.0 if op == ops.SIN or op == ops.COS or op == ops.TANH or op == ops.ASIN or op == ops.ACOS else 1.0
    if op == ops.TAN or op == ops.TANH:  # f' = 1 ± f²
        for j in range(1, len(out)):
            square = 0.0
            for i in range(j):
                square += out[i] * out[j - 1 - i]
            out[j] = ((j == 1) + sign * square) / j
    elif op == ops.ERF:  # f'' = -2 a f'
        out[1] = 2.0 / math.sqrt(math.pi) * math.exp(-a * a)
        for j in range(2, len(out)):
            out[j] = -2.0 * (a * (j - 1) * out[j - 1] + (j - 2) * out[j - 2]) / (j * (j - 1))
    elif ops.ASIN <= op <= ops.ATAN:  # f' = ± (1 ± a²)ᵖ
        p, base = -1.0 if op == ops.ATAN else -0.5, 1.0 + sign * a * a
        out[1] = base**p * (-1.0 if op == ops.ACOS else 1.0)
        for j in range(2, len(out)):
            known = 2.0 * a * (p - j + 2) * (j - 1) * out[j - 1] + (2.0 * p - j + 3) * (j - 2) * out[j - 2]
            out[j] = sign * known / (base * j * (j - 1))
    else:  # f'' = ± f
        sine, cosine = (math.sin(a), math.cos(a)) if sign < 0.0 else (math.sinh(a), math.cosh(a))
        out[1] = cosine if op == ops.SIN or op == ops.SINH else sign * sine
        for j in range(2, len(out)):
            out[j] = sign * out[j - 2] / (j * (j - 1))


@kernel
def _apply_function(c: Code, out: Vector, op: int, value: float, a: float, b: float, series: Vector) -> None:
    c.taylor[0] = value
    if op == ops.EXP or op == ops.EXPM1:
        expand_exp(c.taylor, math.exp(a))
    elif op == ops.LOG or op == ops.LOG1P:
        expand_log(c.taylor, a + (op == ops.LOG1P))
    elif op == ops.POW or op == ops.SQRT:
        _expand_power(c.taylor, a, b if op == ops.POW else 0.5)
    else:
        _expand_other(c.taylor, op, a)
    if largest(series[1:]) == 0.0:  # a root of zero has no slopes, but needs none here
        clear(out)
    else:
        substitute(c.monomials, out, c.taylor, series, c.spare[0])


@kernel
def _multiply(c: Code, out: Vector, a: float, series_a: Vector, b: float, series_b: Vector, both: bool) -> None:
    assign(out, a, series_b)
    add(out, b, series_a)
    if both:
        add_product(c.monomials, out, 1.0, series_a, series_b)


@kernel
def run_series(c: Code, code: IndexTable) -> None:
    """The constants go to the registers; the first entry of a series in `series` means nothing."""
    run(code, c.registers)
    for i in range(len(code) if c.series.shape[1] > 1 else 0):
        op, to, first, second = code[i, 0], c.slot[code[i, 1]], c.slot[code[i, 2]], c.slot[code[i, 3]]
        if to == 0:
            continue
        value, a, b = c.registers[code[i, 1]], c.registers[code[i, 2]], c.registers[code[i, 3]]
        out, x, y, inner = c.series[to], c.series[first], c.series[second], c.spare[1]
        if op == ops.MUL:
            _multiply(c, out, a, x, b, y, first > 0 and second > 0)
        elif op == ops.ADD or op == ops.SUB or op == ops.NEG:
            assign(out, -1.0 if op == ops.NEG else 1.0, x)
            add(out, 1.0 if op == ops.ADD else -1.0, y)
        elif op == ops.DIV:
            assign(out, 1.0 / b, y)
            _apply_function(c, inner, ops.POW, 1.0, 1.0, -1.0, out)  # b over the divisor
            _multiply(c, out, a, x, 1.0, inner, first > 0 and second > 0)
            assign(out, 1.0 / b, out)
        elif op == ops.GATE:
            clear(out)
            if a != 0.0:
                assign(out, 1.0, y)
        elif op == ops.POW and second > 0:  # exp(b log a)
            assign(out, 1.0 / a, x)
            _apply_function(c, inner, ops.LOG, 0.0, 1.0, 0.0, out)
            _multiply(c, out, math.log(a), inner, b, y, True)
            _apply_function(c, inner, ops.EXP, 1.0, 0.0, 0.0, out)
            assign(out, value, inner)
        elif op == ops.POW or op == ops.SQRT or op == ops.LOG:
            # Relative to its constant, so that no power of that can overflow.
            size = abs(a) if a != 0.0 else 1.0
            assign(inner, 1.0 / size, x)
            _apply_function(c, out, op, 0.0, a / size, b, inner)
            assign(out, 1.0 if op == ops.LOG else size ** (b if op == ops.POW else 0.5), out)
        else:
            _apply_function(c, out, op, value, a, b, x)


@kernel
def load(c: Code, out: Vector, scale: float, register: int) -> None:
    """out = scale times the series of a register"""
    assign(out, scale, c.series[c.slot[register]])
    out[0] = scale * c.registers[register]


@kernel
def run_at(c: Code, x: Matrix, out: Matrix) -> None:
    """Set the results, for a series for each variable."""
    for i in range(len(x)):
        c.registers[i] = x[i, 0]
        assign(c.series[1 + i], 1.0, x[i])
    run(c.setup, c.registers)
    run_series(c, c.main)
    for k in range(len(out)):
        load(c, out[k], 1.0, c.results[k])


@entry("power series (a few seconds)")
def expand(c: Code, x: Matrix, out: Matrix) -> None:
    run_at(c, x, out)
