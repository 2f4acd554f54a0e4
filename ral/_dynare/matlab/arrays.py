"""MATLAB's values, and how they are joined, indexed and assigned to.

A value is a matrix, a string, a `Cell`, a dict for a struct, a function, or a formula in the parameters. A matrix of
objects holds formulas among its numbers. What could not be evaluated is kept as its error, and raised if it is used.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._errors import ModelError
from .parser import NotEvaluated

MAX_ELEMENTS = 2_000_000  # in one array
EMPTY = np.zeros((0, 0))


class Cell(NamedTuple):
    items: np.ndarray  # a matrix of objects


def check_shape(*shape: float) -> Any:
    if not math.prod(max(n, 1) for n in shape) <= MAX_ELEMENTS:
        raise NotEvaluated(f"an array has more than the limit of {MAX_ELEMENTS:,} elements")
    return tuple(max(int(n), 0) for n in shape)


def boxed(value: Any) -> np.ndarray:
    box = np.empty((1, 1), object)
    box[0, 0] = value
    return box


def column(items: Sequence[Any]) -> np.ndarray:
    return np.fromiter(items, object, len(items)).reshape(-1, 1)


def known(value: Any) -> Any:
    if isinstance(value, ModelError):
        raise value.with_traceback(None)
    return value


def grid(value: Any) -> np.ndarray:
    """The elements of any value, as a matrix."""
    if isinstance(value, Cell):
        return value.items
    if isinstance(value, str):
        return np.array([list(map(ord, value))], float).reshape(int(bool(value)), len(value))
    return value if isinstance(value, np.ndarray) else boxed(value)


def join(parts: list[Any], axis: int) -> Any:
    if any(isinstance(part, Cell) for part in parts):
        cells = [p.items if isinstance(p, Cell) else boxed(p) for p in parts if isinstance(p, str) or grid(p).size]
        return Cell(join(cells, axis))
    parts = [part for part in parts if grid(part).size] or parts[:1] or [EMPTY]
    if len(parts) == 1:
        return parts[0]
    check_shape(sum(grid(part).size for part in parts))
    if not any(isinstance(part, str | dict) for part in parts):
        return np.concatenate([grid(part) for part in parts], axis)
    if axis == 0:
        raise NotEvaluated("arrays of strings or structs are not supported")
    return "".join(parts)


def _positions(index: Any, length: int) -> np.ndarray:
    """From zero."""
    if isinstance(index, str):
        return np.arange(length)[:, None]
    if index.dtype == bool:
        found = np.flatnonzero(index.ravel("F"))
        return found[None] if len(index) == 1 else found[:, None]
    if not ((index >= 1) & (index <= MAX_ELEMENTS) & (index == np.floor(index))).all():
        raise NotEvaluated("an index is not a positive whole number")
    return index.astype(int) - 1


def select(value: Any, indices: list[Any]) -> Any:
    """`value(indices)`. An index is a matrix, or ":"."""
    array = grid(value)
    if len(indices) == 1:
        at = _positions(indices[0], array.size)
        found = array.ravel("F")[at]
        if 1 in array.shape and 1 in at.shape and array.size > 1 and not isinstance(indices[0], str):
            found = found.reshape((1, -1) if len(array) == 1 else (-1, 1))
    elif len(indices) == 2:
        rows, columns = (_positions(i, n).ravel("F") for i, n in zip(indices, array.shape, strict=True))
        check_shape(len(rows), len(columns))
        found = array[np.ix_(rows, columns)]
    elif indices:
        raise NotEvaluated("arrays of more than two dimensions are not supported")
    else:
        return value
    if isinstance(value, str):
        return "".join(map(chr, found.astype(int).flat))
    if isinstance(value, Cell):
        return Cell(found)
    if found.shape == (1, 1) and found.dtype == object:
        item = known(found[0, 0])
        return np.array([[item]]) if isinstance(item, float | bool) else item
    return found


def replace(value: Any, indices: list[Any], new: Any) -> Any:
    """A copy of `value`, after `value(indices) = new`."""
    if isinstance(value, str | dict) or isinstance(new, str | dict) or len(indices) not in (1, 2):
        raise NotEvaluated("this kind of indexed assignment is not supported")
    array, source = grid(value), grid(new)
    cell = isinstance(value, Cell) or isinstance(new, Cell)
    if source is EMPTY:
        array = _delete(array, indices)
        return Cell(array) if cell else array
    if len(indices) == 1:
        at = _positions(indices[0], array.size).ravel("F")
        length, shape = at.max(initial=-1) + 1, array.shape
        if length > array.size:
            if min(shape) > 1:
                raise NotEvaluated("an index is past the end of a matrix")
            shape = (length, 1) if shape[1] == 1 and shape[0] > 1 else (1, length)
        where, fitted = np.unravel_index(at, shape, order="F"), source.ravel("F")
    else:
        lengths = array.shape if array.size else source.shape
        if not array.size and 1 in source.shape and sum(isinstance(i, str) for i in indices) == 1:
            lengths = (source.size, source.size)
        spans = [_positions(i, n).ravel("F") for i, n in zip(indices, lengths, strict=True)]
        shape = tuple(max(n, span.max(initial=-1) + 1) for n, span in zip(array.shape, spans, strict=True))
        where, fitted = np.ix_(*spans), source if source.size == 1 else source.reshape(*map(len, spans), order="F")
    result = np.zeros(check_shape(*shape), np.result_type(array, source))
    if result.dtype == object:
        result.fill(EMPTY if cell else 0.0)
    result[: array.shape[0], : array.shape[1]] = array
    result[where] = fitted
    return Cell(result) if cell else result


def _delete(array: np.ndarray, indices: list[Any]) -> np.ndarray:
    if len(indices) == 1:
        kept = np.delete(array.ravel("F"), _positions(indices[0], array.size))
        return kept[:, None] if array.shape[1] == 1 else kept[None]
    axis = int(isinstance(indices[0], str))
    return np.delete(array, _positions(indices[axis], array.shape[axis]).ravel(), axis)


def span(first: float, step: float, last: float) -> np.ndarray:
    """`first:step:last`"""
    slack = 4 * np.finfo(float).eps * max(abs(first), abs(last))
    (count,) = check_shape(math.floor((last - first) / step + slack / abs(step)) + 1 if step else 0)
    values = first + step * np.arange(count)
    return np.where(abs(values - last) <= slack, last, values)[None]
