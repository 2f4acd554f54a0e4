"""The symbols on which users' functions run."""

import math
import numbers
import operator
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .._errors import ModelError
from . import operations as ops
from .graph import JUMP, NEXT_JUMP, NEXT_STATE, NOW, PARAM, STATE, Graph


def node_of(graph: Graph, value: Any, where: str = "An expression") -> int:
    """The node for a symbol or a number."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, Expr):
        if value.graph is not graph:
            raise ModelError(f"{where} uses a symbol of another model. Build it from this model's own symbols.")
        return value.node
    if isinstance(value, float | numbers.Real | np.bool_):
        return graph.constant(float(value))
    raise ModelError(f"{where} must be one number or expression, not {value!r}.")


def _binary(op: int, *, swap: bool = False) -> Callable[["Expr", Any], "Expr"]:
    def method(self: "Expr", other: Any) -> "Expr":
        if not isinstance(other, Expr | float | numbers.Real | np.bool_):
            return NotImplemented
        a, b = self.node, node_of(self.graph, other)
        return Expr(self.graph, self.graph.apply(op, b, a) if swap else self.graph.apply(op, a, b))

    return method


class Expr:
    """A node of a graph that records the arithmetic and the NumPy functions applied to it."""

    __slots__ = ("graph", "node")

    def __init__(self, graph: Graph, node: int) -> None:
        self.graph, self.node = graph, node

    @property
    def next(self) -> "Expr":
        """The same expression, one period later."""
        graph = self.graph
        if graph.reads[self.node] & ~(PARAM | NOW):
            raise ModelError(
                "`.next` applies to expressions in this period's states and jumps. "
                "For two periods ahead, make the first expectation a jump and take its `.next`."
            )
        later = {STATE: NEXT_STATE, JUMP: NEXT_JUMP}
        return Expr(graph, graph.substitute([self.node], NOW, lambda kind, i: graph.input(later[kind], i))[0])

    def apply(self, op: int, other: Any = 0.0) -> "Expr":
        return Expr(self.graph, self.graph.apply(op, self.node, node_of(self.graph, other)))

    __add__ = __radd__ = _binary(ops.ADD)
    __mul__ = __rmul__ = __and__ = __rand__ = _binary(ops.MUL)
    __sub__, __rsub__ = _binary(ops.SUB), _binary(ops.SUB, swap=True)
    __truediv__, __rtruediv__ = _binary(ops.DIV), _binary(ops.DIV, swap=True)
    __pow__, __rpow__ = _binary(ops.POW), _binary(ops.POW, swap=True)
    __lt__, __gt__ = _binary(ops.LESS), _binary(ops.LESS, swap=True)

    def __eq__(self, other: Any) -> Any:
        return _binary(ops.EQUAL)(self, other)

    def __ne__(self, other: Any) -> Any:
        equal = self.__eq__(other)
        return equal if equal is NotImplemented else 1 - equal

    def __le__(self, other: Any) -> "Expr":
        return 1 - (self > other)

    def __ge__(self, other: Any) -> "Expr":
        return 1 - (self < other)

    def __or__(self, other: Any) -> "Expr":
        return self + other > 0

    def __neg__(self) -> "Expr":
        return self.apply(ops.NEG)

    def __pos__(self) -> "Expr":
        return self

    def __abs__(self) -> "Expr":
        return self * np.sign(self)

    def __hash__(self) -> int:
        return self.node

    def __bool__(self) -> NoReturn:
        raise ModelError(
            "A model's functions run once, on symbols, so `if`, `and`, `or`, `max` and `min` cannot look at a variable "
            "or a parameter. Write np.where(condition, a, b), np.maximum(a, b) or np.minimum(a, b) instead."
        )

    def __float__(self) -> NoReturn:
        raise ModelError(
            "A model's functions run on symbols, which have no float value. Write np.exp, np.log and np.sqrt instead "
            "of math.exp, math.log and math.sqrt, and fill lists, dicts or np.zeros(shape, dtype=object)."
        )

    def __int__(self) -> NoReturn:
        raise ModelError(
            "A parameter is a symbol here, so it cannot be a count or an index. "
            "Keep such a number in an ordinary Python variable, outside `params`."
        )

    def __repr__(self) -> str:
        return "<ral expression>"

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        rule = _UFUNCS.get(ufunc.__name__)
        if rule is None or method != "__call__" or options:
            raise ModelError(
                f"`{ufunc.__name__}` cannot be applied to a model's symbols in this way. Write it with arithmetic and "
                "np.exp, np.log, np.sqrt, np.expm1, np.log1p, np.where or the trigonometric functions."
            )

        def one(*values: Any) -> "Expr":
            return rule(*(Expr(self.graph, node_of(self.graph, value)) for value in values))

        return _elementwise(one, inputs)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where and len(args) == 3:
            return _elementwise(lambda test, a, b: where(Expr(self.graph, node_of(self.graph, test)), a, b), args)
        if function is np.clip and len(args) == 3:
            return np.minimum(np.maximum(args[0], args[1]), args[2])
        return function(*(np.array(arg, dtype=object) if isinstance(arg, Expr) else arg for arg in args), **options)


def _elementwise(function: Callable[..., Expr], inputs: Any) -> Any:
    if all(isinstance(value, Expr | numbers.Real) for value in inputs):
        return function(*inputs)
    return np.frompyfunc(function, len(inputs), 1)(*(np.array(value, dtype=object) for value in inputs))


def where(test: Expr, a: Any, b: Any) -> Expr:
    return test.apply(ops.GATE, a) + (test == 0).apply(ops.GATE, b)


def _unary(op: int) -> Callable[[Expr], Expr]:
    return lambda x: x.apply(op)


_METHODS: dict[str, Callable[[Expr], Expr]] = {
    "exp": _unary(ops.EXP), "log": _unary(ops.LOG), "sqrt": _unary(ops.SQRT),
    "expm1": _unary(ops.EXPM1), "log1p": _unary(ops.LOG1P), "erf": _unary(ops.ERF),
    "sin": _unary(ops.SIN), "cos": _unary(ops.COS), "tan": _unary(ops.TAN),
    "arcsin": _unary(ops.ASIN), "arccos": _unary(ops.ACOS), "arctan": _unary(ops.ATAN),
    "sinh": _unary(ops.SINH), "cosh": _unary(ops.COSH), "tanh": _unary(ops.TANH),
    "log10": lambda x: np.log(x) / math.log(10), "log2": lambda x: np.log(x) / math.log(2),
    "exp2": lambda x: 2**x, "cbrt": lambda x: np.sign(x) * abs(x) ** (1 / 3),
    "arcsinh": lambda x: np.log(x + np.sqrt(x * x + 1)), "arccosh": lambda x: np.log(x + np.sqrt(x * x - 1)),
    "arctanh": lambda x: (np.log1p(x) - np.log1p(-x)) / 2,
    "ndtr": lambda x: (1 + (x / math.sqrt(2)).apply(ops.ERF)) / 2, "erfc": lambda x: 1 - x.apply(ops.ERF),
}  # fmt: skip
_UFUNCS: dict[str, Callable[..., Expr]] = {
    **_METHODS,
    "add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv,
    "power": operator.pow, "float_power": operator.pow, "negative": operator.neg, "positive": operator.pos,
    "less": operator.lt, "greater": operator.gt, "less_equal": operator.le, "greater_equal": operator.ge,
    "equal": operator.eq, "not_equal": operator.ne, "absolute": abs, "fabs": abs,
    "square": lambda x: x * x, "reciprocal": lambda x: 1 / x, "sign": lambda x: (x > 0) - (x < 0),
    "maximum": lambda a, b: where(a < b, b, a), "minimum": lambda a, b: where(b < a, b, a),
    "logaddexp": lambda a, b: np.log(np.exp(a) + np.exp(b)), "expit": lambda x: 1 / (1 + np.exp(-x)),
}  # fmt: skip

# On an array of objects, NumPy looks for a method of the function's name.
for _name, _method in _METHODS.items():
    setattr(Expr, _name, _method)
# Not in the class body, where mypy would take a symbol for a valid index.
setattr(Expr, "__index__", Expr.__int__)  # noqa: B010
