"""The elementary operations: their codes, their NumPy meaning and their derivatives."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import symengine as se

ADD, SUB, MUL, DIV, NEG, EXP, LOG, SQRT, POW, EXPM1, LOG1P = range(11)
SIN, COS, TAN, ASIN, ACOS, ATAN, SINH, COSH, TANH, ERF = range(11, 21)
LESS, EQUAL = 21, 22  # 1.0 or 0.0, and NaN if either side is
GATE = 23  # b where a is not zero, else zero, even if b is NaN
STILL = 24  # a, which moves with the steady state but not along a path
POISSON, GAMMA = 25, 26  # the quantile b of the distribution with parameter a
MAX = 27  # holds a draw's argument at a boundary; never differentiated
CONSTANT, INPUT = 28, 29

BINARY = frozenset({ADD, SUB, MUL, DIV, POW, LESS, EQUAL, GATE, POISSON, GAMMA, MAX})


def _special(name: str) -> Callable[..., Any]:
    def call(*args: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*args)

    return call


def _poisson_quantile(rate: Any, u: Any) -> Any:
    import scipy.stats

    return np.maximum(scipy.stats.poisson.ppf(u, rate), 0.0)


def _comparison(test: np.ufunc) -> Callable[..., Any]:
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


NUMPY: dict[int, Callable[..., Any]] = {
    ADD: np.add, SUB: np.subtract, MUL: np.multiply, DIV: np.divide, NEG: np.negative, POW: np.power,
    EXP: np.exp, LOG: np.log, SQRT: np.sqrt, EXPM1: np.expm1, LOG1P: np.log1p,
    SIN: np.sin, COS: np.cos, TAN: np.tan, ASIN: np.arcsin, ACOS: np.arccos, ATAN: np.arctan,
    SINH: np.sinh, COSH: np.cosh, TANH: np.tanh, ERF: _special("erf"),
    LESS: _comparison(np.less), EQUAL: _comparison(np.equal),
    GATE: lambda a, b: np.where(a == 0, 0.0, np.where(np.isnan(a), np.nan, b)),
    STILL: np.positive, MAX: np.maximum, POISSON: _poisson_quantile, GAMMA: _special("gammaincinv"),
}  # fmt: skip

_A, _B = se.symbols("a b")
_FORMULAS = {
    ADD: _A + _B, SUB: _A - _B, MUL: _A * _B, DIV: _A / _B, NEG: -_A, POW: _A**_B, STILL: _A,
    EXP: se.exp(_A), LOG: se.log(_A), SQRT: se.sqrt(_A), EXPM1: se.exp(_A) - 1, LOG1P: se.log(1 + _A),
    SIN: se.sin(_A), COS: se.cos(_A), TAN: se.tan(_A), ASIN: se.asin(_A), ACOS: se.acos(_A), ATAN: se.atan(_A),
    SINH: se.sinh(_A), COSH: se.cosh(_A), TANH: se.tanh(_A), ERF: se.erf(_A),
}  # fmt: skip
_FUNCTIONS = {se.log: LOG, se.sin: SIN, se.cos: COS, se.tan: TAN, se.sinh: SINH, se.cosh: COSH, se.tanh: TANH}

# A formula in the operands: "a", "b", a number, or (operation, formula, ...).
Rule = str | float | tuple[Any, ...]


@cache
def derivative_rule(op: int, *operands: int) -> Rule:
    """The partial derivative of an operation with respect to the given operands, 0 for a and 1 for b."""
    formula = _FORMULAS.get(op, se.Integer(0))
    for operand in operands:
        formula = formula.diff((_A, _B)[operand])
    if op == POW and set(operands) == {0}:  # at a = 0, a term that a whole power has lost must not be 0 × inf
        return (GATE, "b" if len(operands) == 1 else (MUL, "b", (SUB, "b", 1.0)), _rule(formula))
    return _rule(formula)


def _rule(formula: Any) -> Rule:
    if not formula.free_symbols:
        return float(formula)
    if formula.is_Symbol:
        return str(formula)
    if formula.is_Pow and formula.args[0] == se.E:
        return (EXP, _rule(formula.args[1]))
    parts = [_rule(arg) for arg in formula.args]
    if formula.is_Pow:
        return (POW, *parts)
    if formula.is_Add or formula.is_Mul:
        result = parts[0]
        for part in parts[1:]:
            result = (ADD if formula.is_Add else MUL, result, part)
        return result
    return (_FUNCTIONS[type(formula)], parts[0])
