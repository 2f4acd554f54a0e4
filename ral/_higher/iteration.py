"""Solving the equations of one order: Anderson's acceleration, and where that fails, a path from the start."""

from dataclasses import dataclass

import numpy as np

from .projection import Projection

_MEMORY, _PATIENCE = 20, 12  # secants; and rounds in which the step must halve
_NOVEL = 1e-14  # the least share of a secant's square that must lie outside the span of the others
_GROWN = 30.0  # times the smallest step so far
_NOISE = 100.0  # times the tolerance: steps that stall there are rounding error
_ON_THE_WAY = 1e-5  # the tolerance before the path's end
_SHORTEST = 1e-3  # of the whole path


@dataclass
class Progress:
    rounds: int = 0
    residual: float = np.inf
    reached: float = 0.0  # the share of the path


class _Secants:
    """Moves, and the changes in the step that they cause, combined so that the changes are orthonormal."""

    def __init__(self, size: int) -> None:
        self.moves, self.changes, self.count = np.empty((_MEMORY, size)), np.empty((_MEMORY, size)), 0

    def remember(self, move: np.ndarray, change: np.ndarray) -> None:
        k, before = self.count % _MEMORY, change @ change
        overlaps = self.changes[:k] @ change
        change = change - overlaps @ self.changes[:k]
        after = change @ change
        self.count = k + 1 if after > _NOVEL * before else 0
        if self.count:
            self.changes[k], self.moves[k] = change / after**0.5, (move - overlaps @ self.moves[:k]) / after**0.5

    def correction(self, step: np.ndarray) -> np.ndarray:
        return (self.changes[: self.count] @ step) @ self.moves[: self.count]


def _weights(p: Projection, policy: np.ndarray) -> np.ndarray:
    """The coefficients of a high degree can be large, and are judged against the largest of that degree."""
    largest = np.maximum.reduceat(np.abs(policy).max(axis=0), p.basis.first[:-1])
    largest[:2] = 1.0
    return 1 / np.maximum(largest, 1)[p.basis.degree]


def _accelerate(
    p: Projection, policy: np.ndarray, offset: np.ndarray | float, tol: float, limit: int, progress: Progress
) -> np.ndarray | None:
    """The policy whose errors equal `offset`, or None if it is not found from here."""
    secants, sizes, move, last = _Secants(policy.size), list[float](), None, 0.0
    errors = p.errors(policy)
    if not (np.isfinite(errors).all() and p.factor(policy, errors)):
        return None
    while progress.rounds < limit:
        progress.rounds += 1
        step = p.step(policy, errors - offset)
        if move is None:
            weights = _weights(p, policy + step)
        weighted, progress.residual = (step * weights).ravel(), float(np.abs((errors - offset) * weights).max())
        sizes.append(size := float(np.abs(weighted).max()))
        stalled = len(sizes) > _PATIENCE and min(sizes[-_PATIENCE:]) > 0.5 * min(sizes[:-_PATIENCE])
        if size <= (_NOISE if stalled else 1) * tol and progress.residual <= tol:
            return policy
        if stalled or not size <= _GROWN * max(min(sizes), _NOISE * tol) * (
            _GROWN if len(sizes) <= p.basis.order else 1
        ):
            break
        if move is not None:
            secants.remember(move + weighted - last, weighted - last)
        move, last = weighted - secants.correction(weighted), weighted
        policy = policy + move.reshape(policy.shape) / weights
        errors = p.errors(policy)
    return None


def find_policy(p: Projection, start: np.ndarray, tol: float, max_iter: int, progress: Progress) -> np.ndarray | None:
    """From `start` at once, or else along the path on which its errors shrink to zero."""
    limit, stride, progress.reached = progress.rounds + 5 * max_iter, 1.0, 0.0
    known, slope, errors = start, np.zeros_like(start), None
    with np.errstate(all="ignore"):
        while stride >= _SHORTEST and progress.rounds < limit:
            to = min(1.0, progress.reached + stride)
            if to < 1 and errors is None:
                errors = p.errors(start)
            offset = 0.0 if errors is None else (1 - to) * errors
            predicted, most = known + (to - progress.reached) * slope, min(limit, progress.rounds + max_iter)
            found = _accelerate(p, predicted, offset, tol if to == 1 else max(tol, _ON_THE_WAY), most, progress)
            if found is None:
                stride = 0.25 * (to - progress.reached)
            elif to == 1:
                return found
            else:
                known, slope = found, (found - known) / (to - progress.reached)
                progress.reached, stride = to, 2 * stride
    return None
