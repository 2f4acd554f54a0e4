"""Reading vectors and matrices in every form that a user may give them."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from .._checks import is_sequence, listing, unknown
from .._errors import ModelError
from .._symbolic.expression import node_of
from .._symbolic.graph import ZERO, Graph
from .equations import Entries


class Axis:
    """The names along one side of a matrix."""

    def __init__(self, what: str, names: Sequence[str], aliases: Sequence[str] = ()) -> None:
        self.what, self.names = what, names
        self._position = {name: i for given in (aliases, names) for i, name in enumerate(given)}

    def __len__(self) -> int:
        return len(self.names)

    def index(self, key: Any, where: str) -> int:
        if isinstance(key, Integral) and 0 <= int(key) < len(self):
            return int(key)
        if key not in self._position:
            raise unknown(self.what, key, self.names, f" in {where}")
        return self._position[key]


def entry(graph: Graph, value: Any, where: str) -> int:
    node = node_of(graph, value, where)
    if not np.isfinite(graph.numbers.get(node, 0.0)):
        raise ModelError(f"{where} is {graph.numbers[node]}; it must be finite.")
    return node


def read_vector(graph: Graph, what: str, value: Any, axis: Axis, *, complete: bool = True) -> list[int]:
    """Nodes from a sequence or a dict by name. Missing names are zero, unless the vector must be `complete`."""
    if isinstance(value, Mapping) or hasattr(value, "iloc"):
        given = {axis.index(key, what): item for key, item in value.items()}
        missing = [name for i, name in enumerate(axis.names) if i not in given]
        if complete and missing:
            raise ModelError(f"{what} has no entry for {listing(map(repr, missing))}. Give one for each {axis.what}.")
    elif is_sequence(value) and len(value) == len(axis):
        given = dict(enumerate(value))
    else:
        found = f"{len(value)} entries" if is_sequence(value) else repr(value)
        raise ModelError(
            f"{what} must be a list or a dict with {len(axis)} entries, one for each {axis.what} "
            f"({listing(axis.names)}), but it has {found}."
        )
    return [entry(graph, given[i], f"{what}[{n!r}]") if i in given else ZERO for i, n in enumerate(axis.names)]


def read_matrix(graph: Graph, what: str, value: Any, rows: Axis, columns: Axis) -> Entries:
    """The entries that are not zero, from nested lists, an array, a sparse matrix or a dict of rows."""
    if hasattr(value, "iloc"):
        value = value.to_dict("index")
    if isinstance(value, Mapping):
        triples = [t for key, row in value.items() for t in _read_row(what, rows.index(key, what), row, rows, columns)]
    elif hasattr(value, "tocoo") or hasattr(value, "asformat"):
        _check_shape(what, value.shape, rows, columns)
        if getattr(value, "fill_value", 0) != 0:
            raise ModelError(f"{what} is a sparse matrix with fill value {value.fill_value}; it must be zero.")
        coo = value.asformat("coo")
        if hasattr(coo, "sum_duplicates"):
            coo = coo.copy()
            coo.sum_duplicates()
        triples = list(zip(*(part.tolist() for part in coo.coords), coo.data.tolist(), strict=True))
    elif isinstance(value, np.ndarray) and value.dtype.kind in "fiub":
        array = np.asarray(value)
        _check_shape(what, array.shape, rows, columns)
        where = np.nonzero(array)
        triples = list(zip(*(part.tolist() for part in where), array[where].tolist(), strict=True))
    elif is_sequence(value):
        if len(value) != len(rows) or not all(is_sequence(row) or isinstance(row, Mapping) for row in value):
            width = (len(value[0]),) if len(value) and is_sequence(value[0]) else ()
            _check_shape(what, (len(value), *width), rows, columns)
        triples = [t for i, row in enumerate(value) for t in _read_row(what, i, row, rows, columns)]
    else:
        raise ModelError(f"{what} must be nested lists, an array, a sparse matrix or a dict of rows, not {value!r}.")
    nodes = {(i, j): entry(graph, x, f"{what}[{rows.names[i]!r}][{columns.names[j]!r}]") for i, j, x in triples}
    return {key: node for key, node in nodes.items() if node != ZERO}


def _read_row(what: str, i: int, row: Any, rows: Axis, columns: Axis) -> list[tuple[int, int, Any]]:
    if isinstance(row, Mapping):
        return [(i, columns.index(key, what), item) for key, item in row.items()]
    if not is_sequence(row):
        raise ModelError(f"Row {rows.names[i]!r} of {what} must be a list, or a dict by {columns.what}, not {row!r}.")
    _check_shape(what, (len(rows), len(row)), rows, columns)
    return [(i, j, item) for j, item in enumerate(row) if not (isinstance(item, int | float) and item == 0)]


def _check_shape(what: str, shape: tuple[int, ...], rows: Axis, columns: Axis) -> None:
    if tuple(shape) != (len(rows), len(columns)):
        raise ModelError(
            f"{what} has shape {tuple(shape)}, but needs {(len(rows), len(columns))}: "
            f"a row for each {rows.what} and a column for each {columns.what}."
        )
