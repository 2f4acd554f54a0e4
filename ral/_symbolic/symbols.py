"""Named groups of symbols: the `z`, `y` and `p` that users' functions receive."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import unknown
from .._errors import ModelError
from .expression import Expr
from .graph import Graph


class Symbols(np.lib.mixins.NDArrayOperatorsMixin):
    """Reads by attribute, by name and by position, and acts as a vector in arithmetic."""

    ndim = 1

    def __init__(self, what: str, symbols: Mapping[str, Any]) -> None:
        self._what, self._by_name = what, dict(symbols)
        self._vector = np.fromiter(symbols.values(), dtype=object, count=len(symbols))

    @classmethod
    def inputs(cls, what: str, graph: Graph, *groups: tuple[int, Sequence[str]]) -> "Symbols":
        """The graph's inputs, for each `(kind, names)`."""
        return cls(what, {n: Expr(graph, graph.input(kind, i)) for kind, names in groups for i, n in enumerate(names)})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") and name not in self.__dict__.get("_by_name", ()):
            raise AttributeError(name)
        return self[name]

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self._by_name:
                raise unknown(self._what, key, self._by_name)
            return self._by_name[key]
        try:
            return self._vector[key]
        except IndexError:
            raise ModelError(f"There is no {self._what} at position {key!r}: the model has {len(self)}.") from None

    def __len__(self) -> int:
        return len(self._vector)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._vector)

    def __dir__(self) -> list[str]:
        return list(self._by_name)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self._vector.copy()

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*(x._vector if isinstance(x, Symbols) else x for x in inputs), **options)
