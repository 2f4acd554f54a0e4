"""Interpreters for a model's instructions. An instruction is `(operation, result, a, b)`, the last three registers."""

# ruff: noqa: E701
# fmt: off
import math
from typing import Any

from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from .._symbolic import operations as ops
from .jit import kernel
from .jit.record import IndexTable, Matrix, Vector

binding.add_symbol("ral_gammaincinv", get_cython_function_address("scipy.special.cython_special", "gammaincinv"))
_GAMMA_QUANTILE = types.float64(types.float64, types.float64, types.intc)
_gamma_quantile: Any = types.ExternalFunction("ral_gammaincinv", _GAMMA_QUANTILE)


@kernel
def _poisson_quantile(rate: float, u: float) -> float:
    if not rate < 1e12:
        return math.nan
    count = math.floor(max(0.0, rate - 9.0 * math.sqrt(rate))) * 1.0 if rate > 81.0 else 0.0  # no mass lies below
    mass = math.exp(count * math.log(rate) - rate - math.lgamma(count + 1.0)) if count > 0.0 else math.exp(-rate)
    total = mass
    while total < u and (count < rate or mass > 1e-18):
        count += 1.0
        mass *= rate / count
        total += mass
    return count


@kernel
def _apply(op: int, a: float, b: float) -> float:
    """The operations that are too slow or too rare for dispatch to matter."""
    if op == ops.POW: return a**b
    if op == ops.EXPM1: return math.expm1(a)
    if op == ops.LOG1P: return math.log1p(a)
    if op == ops.LESS: return 1.0 if a < b else 0.0 if a >= b else math.nan
    if op == ops.EQUAL: return 1.0 if a == b else 0.0 if a < b or a > b else math.nan
    if op == ops.GATE: return 0.0 if a == 0.0 else b if a == a else a
    if op == ops.MAX: return b if a < b else a
    if op == ops.EXP: return math.exp(a)
    if op == ops.LOG: return math.log(a)
    if op == ops.SQRT: return math.sqrt(a)
    if op == ops.SIN: return math.sin(a)
    if op == ops.COS: return math.cos(a)
    if op == ops.TAN: return math.tan(a)
    if op == ops.ASIN: return math.asin(a)
    if op == ops.ACOS: return math.acos(a)
    if op == ops.ATAN: return math.atan(a)
    if op == ops.SINH: return math.sinh(a)
    if op == ops.COSH: return math.cosh(a)
    if op == ops.TANH: return math.tanh(a)
    if op == ops.ERF: return math.erf(a)
    if op == ops.POISSON: return _poisson_quantile(a, b)
    if op == ops.GAMMA: return _gamma_quantile(a, b, 0)
    return a  # STILL


@kernel
def run(code: IndexTable, registers: Vector) -> None:
    for i in range(len(code)):
        op, a, b = code[i, 0], registers[code[i, 2]], registers[code[i, 3]]
        if op == ops.MUL: result = a * b
        elif op == ops.ADD: result = a + b
        elif op == ops.SUB: result = a - b
        elif op == ops.NEG: result = -a
        elif op == ops.DIV: result = a / b
        else: result = _apply(op, a, b)
        registers[code[i, 1]] = result


@kernel
def run_lanes(code: IndexTable, lanes: Matrix, width: int) -> None:
    """Run each instruction on the first `width` columns of `lanes`, whose rows are registers."""
    for i in range(len(code)):
        op, out, a, b = code[i, 0], lanes[code[i, 1]], lanes[code[i, 2]], lanes[code[i, 3]]
        if op == ops.MUL:
            for k in range(width): out[k] = a[k] * b[k]
        elif op == ops.ADD:
            for k in range(width): out[k] = a[k] + b[k]
        elif op == ops.SUB:
            for k in range(width): out[k] = a[k] - b[k]
        elif op == ops.NEG:
            for k in range(width): out[k] = -a[k]
        elif op == ops.DIV:
            for k in range(width): out[k] = a[k] / b[k]
        elif op == ops.SQRT:
            for k in range(width): out[k] = math.sqrt(a[k])
        elif op == ops.LESS:
            for k in range(width): out[k] = 1.0 if a[k] < b[k] else 0.0 if a[k] >= b[k] else math.nan
        elif op == ops.GATE:
            for k in range(width): out[k] = 0.0 if a[k] == 0.0 else b[k] if a[k] == a[k] else a[k]
        elif op == ops.MAX:
            for k in range(width): out[k] = b[k] if a[k] < b[k] else a[k]
        else:
            for k in range(width): out[k] = _apply(op, a[k], b[k])


@kernel
def measure_terms(code: IndexTable, registers: Vector, terms: Vector) -> None:
    """For code that has run, set the size of the largest term that went into each result, before any cancel."""
    for i in range(len(code)):
        op, out, first, second = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        a, b = abs(registers[first]), abs(registers[second])
        size_a, size_b = max(terms[first], a), max(terms[second], b)
        if op == ops.MUL: size = max(a * size_b, b * size_a)
        elif op <= ops.NEG: size = size_a / b if op == ops.DIV else max(size_a, size_b)
        elif op == ops.LOG: size = 1.0
        elif op == ops.GATE: size = size_b if a != 0.0 else 0.0
        elif op == ops.STILL: size = size_a
        elif ops.EXPM1 <= op <= ops.ERF: size = min(size_a, 1.0)  # each is about its argument, if that is small
        else: size = 0.0
        terms[out] = max(size, abs(registers[out]))
