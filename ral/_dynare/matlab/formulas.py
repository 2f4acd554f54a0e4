"""Scalars that keep their formula in the parameters, and a record of where a formula was lost."""

from typing import Any

import numpy as np

from ..._symbolic.expression import Expr
from ..._symbolic.graph import PARAM
from ..file.timed import Timed
from .arrays import Cell, grid, known
from .parser import NotEvaluated

Sources = frozenset[int]


class Formulas:
    """Each assignment to a parameter is an input of the graph: a step.

    `used` holds the steps whose values the present command has turned into plain numbers, which no longer follow them.
    """

    def __init__(self) -> None:
        self.timed = Timed()
        self.used: Sources = frozenset()

    def steps(self, value: Any) -> Sources:
        """Those that a value follows."""
        if isinstance(value, Expr):
            return frozenset(index for _, index in self.timed.graph.inputs([value.node], PARAM))
        items = value.values() if isinstance(value, dict) else value.items.flat if isinstance(value, Cell) else ()
        items = value.flat if isinstance(value, np.ndarray) and value.dtype == object else items
        return frozenset().union(*map(self.steps, items))

    def number(self, value: Any) -> float:
        if isinstance(known(value), Expr):
            self.used |= self.steps(value)
            return self.timed.value(value.node)
        if isinstance(value, float | bool):
            return float(value)
        if not isinstance(value, np.ndarray | str) or grid(value).size != 1:
            raise NotEvaluated("one number is needed here")
        return self.number(grid(value).item())

    def plain(self, value: Any) -> Any:
        """With numbers in place of formulas."""
        if isinstance(value, Expr) or (isinstance(value, np.ndarray) and value.dtype == object):
            return np.array([self.number(item) for item in grid(value).flat]).reshape(grid(value).shape)
        return value

    def numbers(self, value: Any) -> np.ndarray:
        if isinstance(value, Cell | dict) or callable(value):
            raise NotEvaluated("numbers are needed here")
        return grid(self.plain(value)).astype(float, copy=False)

    def formula(self, value: Any) -> Expr:
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        return value if isinstance(value, Expr) else self.timed.number(self.number(value))

    def scalars(self, values: list[Any]) -> list[Expr] | None:
        """The values as formulas, if all are scalars and one has a formula."""
        if any(isinstance(v, Expr) for v in values) and all(
            isinstance(v, Expr) or (isinstance(v, np.ndarray) and v.size == 1) for v in values
        ):
            return [self.formula(value) for value in values]
        return None
