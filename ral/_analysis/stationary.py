"""The stationary part of a solution, as a linear system with uncorrelated unit shocks."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._solver.solution import Solution
from .._solver.solve import compile_model

_UNIT = 1 - 1e-6


class Stationary(NamedTuple):
    """s' = transition s + loading u', with Var(u) = I, and z - z̄ = basis s + (unit roots)."""

    transition: np.ndarray
    loading: np.ndarray
    basis: np.ndarray
    unit_roots: np.ndarray  # the directions of z that never die out
    whole_loading: np.ndarray  # of z on u

    def variance(self, shock: int | slice = slice(None)) -> np.ndarray:
        loading = self.loading[:, shock].reshape(len(self.loading), -1)
        return scipy.linalg.solve_discrete_lyapunov(self.transition, loading @ loading.T)

    def drifts(self, slopes: np.ndarray) -> np.ndarray:
        """Which rows of slopes on z have no stationary distribution."""
        return np.abs(slopes @ self.unit_roots).sum(axis=1) > 1e-8 * np.maximum(np.abs(slopes).max(axis=1), 1e-4)


def shock_factor(sol: Solution) -> np.ndarray:
    """The lower-triangular root of the shocks' variance at the steady state. A shock may have none of its own."""
    d = compile_model(sol.model, sol.curvature).unscaled
    left = np.zeros((d.n_e, d.n_e))
    for key, value in zip(d.variance, d.variance_at(sol._inputs()), strict=True):
        left[key] = value
    own = np.maximum(left.diagonal(), 0)
    if all(e == f for e, f in d.variance):
        return np.diag(np.sqrt(own))
    factor = np.zeros_like(left)
    for e in range(d.n_e):
        if left[e, e] > 1e-12 * own[e]:
            factor[e:, e] = left[e:, e] / np.sqrt(left[e, e])
            left -= np.outer(factor[:, e], factor[:, e])
    return factor


def stationary_part(sol: Solution) -> Stationary:
    loading, n_z = sol.loading @ shock_factor(sol), len(sol.z)
    if sol.model._equations.radius > 1:  # only then can a solution have a unit root
        form, vectors, k = scipy.linalg.schur(sol.transition, sort=lambda re, im: np.hypot(re, im) > _UNIT)
        if k:
            return Stationary(form[k:, k:], vectors[:, k:].T @ loading, vectors[:, k:], vectors[:, :k], loading)
    return Stationary(sol.transition, loading, np.eye(n_z), np.zeros((n_z, 0)), loading)
