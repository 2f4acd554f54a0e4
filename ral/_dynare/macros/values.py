"""Evaluating the expressions of the macro language. Values are bools, floats, strings, tuples and lists."""

import itertools
import math
import operator
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Any

MAX_ITEMS = 100_000  # in one array or string, counting those nested in it
MAX_STEPS = 500_000  # of evaluation, over a whole file
MAX_CALLS = 40  # of macro functions within each other


class MacroError(Exception):
    """The caller adds the place."""


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in "exp log log10 sin cos tan asin acos atan sqrt cbrt".split()},
    **{name: getattr(math, name) for name in ("floor", "ceil", "trunc", "erf", "erfc", "gamma", "lgamma")},
    "ln": math.log, "abs": abs, "min": min, "max": max, "mod": math.fmod, "length": len, "sum": sum,
    "sign": lambda x: (x > 0) - (x < 0), "round": lambda x: math.copysign(math.floor(abs(x) + 0.5), x),
    "normcdf": lambda x, mean=0, sd=1: NormalDist(mean, sd).cdf(x),
    "normpdf": lambda x, mean=0, sd=1: NormalDist(mean, sd).pdf(x),
    "isempty": lambda x: len(x) == 0, "isboolean": lambda x: type(x) is bool, "isreal": lambda x: type(x) is float,
    "isstring": lambda x: type(x) is str, "istuple": lambda x: type(x) is tuple, "isarray": lambda x: type(x) is list,
}  # fmt: skip
_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": math.pow,
    "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge,
}  # fmt: skip
_WORDS = {"true": True, "false": False, "inf": math.inf, "nan": math.nan}


def _same(a: Any, b: Any) -> bool:
    """Values of different kinds are never equal, not even `true` and 1."""
    if type(a) is not type(b) or a != b:
        return False
    return not isinstance(a, list | tuple) or all(map(_same, a, b))


def _among(value: Any, items: Any) -> bool:
    return value in items and (isinstance(items, str) or any(_same(value, item) for item in items))


def from_python(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(from_python, value))
    if isinstance(value, list | range):
        return list(map(from_python, value))
    return value if isinstance(value, bool | str) else float(value)


def to_text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ("[{}]" if isinstance(value, list) else "({})").format(", ".join(map(to_text, value)))
    return str(value).lower() if isinstance(value, bool) else value if isinstance(value, str) else f"{value:.15g}"


class Evaluator:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.functions: dict[str, tuple[list[str], Any]] = {}
        self._steps = self._calls = 0

    def spend(self, steps: int = 1) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise MacroError(f"The macros take more than the limit of {MAX_STEPS:,} steps. Look for a runaway loop.")

    def value(self, tree: Any) -> Any:
        self.spend()
        try:
            result = getattr(self, f"_{tree.data}")(*tree.children)
        except (TypeError, ValueError, ArithmeticError) as error:
            raise MacroError(f"This macro expression cannot be computed ({error}).") from None
        if tree.data != "name" and isinstance(result, str | list | tuple):
            self._measure(result)
        return float(result) if type(result) is int else result

    def truth(self, tree: Any) -> bool:
        value = self.value(tree)
        if not isinstance(value, bool | float):
            raise MacroError(f"A condition must be a number or a boolean, not {to_text(value)[:40]!r}.")
        return bool(value)

    def each(self, head: Any, condition: Any) -> Iterator[Any]:
        """Bind `names in array` to each item in turn that meets the condition."""
        if head.data != "contains" or not isinstance(items := self.value(head.children[1]), list):
            raise MacroError("A loop reads `name in array`, as in `@#for i in 1:3`.")
        names = [str(node.children[0]) for node in head.children[0].iter_subtrees_topdown() if node.data == "name"]
        for item in items:
            self.spend(3)
            if len(names) != 1 and not (isinstance(item, tuple) and len(item) == len(names)):
                raise MacroError(f"The loop has {len(names)} names, but meets the item {to_text(item)[:40]}.")
            self.variables.update(zip(names, [item] if len(names) == 1 else item, strict=True))
            if condition is None or self.truth(condition):
                yield item

    def _measure(self, value: Any) -> None:
        size, stack = 0, [value]
        while stack:
            item = stack.pop()
            self._limit(size := size + len(item))
            if not isinstance(item, str):
                stack += [part for part in item if isinstance(part, str | list | tuple)]
        self.spend(size // 8)

    def _limit(self, size: float) -> None:
        if size > MAX_ITEMS:
            raise MacroError(f"A macro value has more than the limit of {MAX_ITEMS:,} items.")

    def _number(self, token: str) -> float:
        return float(token.lower().replace("d", "e"))

    def _string(self, token: str) -> str:
        return token[1:-1]

    def _name(self, name: str) -> Any:
        if name not in self.variables and name.lower() not in _WORDS:
            raise MacroError(f"Unknown macro variable {str(name)!r}. Define it with @#define, or pass defines=.")
        return self.variables.get(name, _WORDS.get(name.lower()))

    def _array(self, items: Any) -> list[Any]:
        return [self.value(item) for item in (items.children if items else ())]

    def _tuple(self, first: Any, rest: Any) -> tuple[Any, ...]:
        return tuple(map(self.value, [first, *(rest.children if rest else ())]))

    def _range(self, *parts: Any) -> list[float]:
        first, *middle, last = map(self.value, parts)
        step = middle[0] if middle else 1.0
        found: list[float] = []
        while (step > 0 and first <= last) or (step < 0 and first >= last):  # as in Dynare, rounding errors add up
            found.append(first)
            self._limit(len(found))
            first += step
        return found

    def _selection(self, head: Any, condition: Any) -> list[Any]:
        return list(self.each(head, condition))

    def _comprehension(self, item: Any, head: Any, condition: Any) -> list[Any]:
        return [self.value(item) for _ in self.each(head, condition)]

    def _contains(self, item: Any, within: Any) -> bool:
        items = self.value(within)
        self.spend(len(items) // 8)
        return _among(self.value(item), items)

    def _index(self, whole: Any, items: Any) -> Any:
        values, asked = self.value(whole), self._array(items)
        places = [k for part in asked for k in (part if isinstance(part, list) else [part])]
        if any(k != int(k) or not 1 <= k <= len(values) for k in places):
            raise MacroError(f"The index {to_text(places)[:40]} is outside 1 to {len(values)}.")
        found = [values[int(k) - 1] for k in places]
        return "".join(found) if isinstance(values, str) else found[0] if len(found) == 1 else found

    def _logic(self, left: Any, op: str, right: Any) -> bool:
        return (self.truth(left) or self.truth(right)) if op == "||" else (self.truth(left) and self.truth(right))

    def _unary(self, op: str, operand: Any) -> Any:
        if op == "!":
            return not self.truth(operand)
        value, kind = self.value(operand), op.strip("() \t").lower()
        if kind in ("tuple", "array"):
            return (tuple if kind == "tuple" else list)(value if isinstance(value, list | tuple) else [value])
        if kind == "string":
            return to_text(value)
        value = value[0] if isinstance(value, list | tuple) and len(value) == 1 else value
        number = float({"true": 1, "false": 0}.get(value, value) if isinstance(value, str) else value)
        return bool(number) if kind == "bool" else -number if kind == "-" else number

    def _binary(self, left: Any, op: str, right: Any) -> Any:
        a, b = self.value(left), self.value(right)
        if op in ("==", "!="):
            return _same(a, b) == (op == "==")
        if not isinstance(a, list) or op not in "-|&*^":
            if op not in _OPERATORS or (op == "*" and not isinstance(a + b, float | int)):
                raise TypeError(f"{op} does not apply to these values")
            return _OPERATORS[op](a, b)
        if op in "*^":
            self._limit(len(a) * len(b) if op == "*" else max(b, len(a) ** b))
            combinations = itertools.product(*([a, b] if op == "*" else [a] * int(b)))
            return [
                tuple(x for part in parts for x in (part if isinstance(part, tuple) else [part]))
                for parts in combinations
            ]
        self.spend(len(a) * len(b) // 50)
        return a + [x for x in b if not _among(x, a)] if op == "|" else [x for x in a if _among(x, b) == (op == "&")]

    def _call(self, name: str, items: Any) -> Any:
        trees = items.children if items else []
        if name.lower() == "defined" and len(trees) == 1 and trees[0].data == "name":
            return trees[0].children[0] in self.variables or trees[0].children[0] in self.functions
        arguments = [self.value(tree) for tree in trees]
        if name not in self.functions:
            if name.lower() not in _FUNCTIONS:
                raise MacroError(f"Unknown macro function {str(name)!r}.")
            return _FUNCTIONS[name.lower()](*arguments)
        (names, body), outer = self.functions[name], self.variables
        if self._calls >= MAX_CALLS:
            raise MacroError(f"Macro functions call each other more than {MAX_CALLS} deep.")
        self.variables, self._calls = outer | dict(zip(names, arguments, strict=True)), self._calls + 1
        result = self.value(body)
        self.variables, self._calls = outer, self._calls - 1
        return result
