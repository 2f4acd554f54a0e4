"""Solving at parameters where a variable that was put in logs is zero, or has changed its sign."""

import contextlib
from collections.abc import Callable
from functools import cache

import numpy as np

from ..._errors import RalError
from ..._modeling.model import Model

_GONE = 1e-9  # of the variable's size in the file


class Signless:
    """`translate` makes the model with some variables in levels. Each such model is made once."""

    def __init__(self, model: Model, rest: dict[str, float], translate: Callable[[frozenset[str]], Model]) -> None:
        self._rest = {name: rest[name] for name in model._equations.logged}
        self._values, self._translate = model._values, cache(translate)

    def __call__(self, values: np.ndarray) -> Model | None:
        """A model that suits these parameters, if the logs are what is wrong."""
        from ..._solver.solve import solve

        if np.array_equal(values, self._values):
            return None
        with contextlib.suppress(RalError):
            found = solve(self._translate(frozenset(self._rest))._with_values(values), risk=0).steady_state
            if lost := frozenset(name for name, level in self._rest.items() if found[name] / level < _GONE):
                return self._translate(lost)._with_values(values)
        return None
