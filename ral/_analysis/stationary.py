"""The stationary part of a solution, as a linear system with uncorrelated unit shocks, in the solver's units."""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._solver.solution import Solution
from .._solver.solve import compile_model
from .dust import DUST, clean_slopes

_UNIT = 1 - 1e-6
_FADED = 1e-9  # the square of a power this small is lost in rounding
_LINKED = 1e-8  # the least slope on a unit root that is not rounding


class Stationary(NamedTuple):
    """s' = transition s + loading u', with Var(u) = I, and (z - z̄) / units = basis s + (unit roots)."""

    transition: np.ndarray
    loading: np.ndarray
    basis: np.ndarray
    unit_roots: np.ndarray  # the directions of z that never die out
    whole_transition: np.ndarray  # of z / units
    whole_loading: np.ndarray
    slopes: np.ndarray  # of each variable over its unit, on z / units

    def root(self, shock: int | slice = slice(None)) -> np.ndarray:
        """R such that R R' is the variance of s that these shocks cause."""
        return variance_root(self.transition, self.loading[:, shock].reshape(len(self.loading), -1))

    def drifts(self, slopes: np.ndarray) -> np.ndarray:
        """Which rows of slopes on z / units have no stationary distribution."""
        sizes = np.abs(slopes).max(axis=1)
        return np.abs(slopes @ self.unit_roots).sum(axis=1) > np.maximum(_LINKED * sizes, DUST)


def variance_root(transition: np.ndarray, loading: np.ndarray) -> np.ndarray:
    """By doubling. In this form a small variance beside a large one, or a small difference, keeps its digits."""
    root, power = loading, transition
    for _ in range(64):
        root = np.hstack([root, power @ root])
        if root.shape[1] > 8 * len(root) > 0:
            root = np.transpose(np.linalg.qr(root.T, mode="r"))
        power = power @ power
        if not np.abs(power).max(initial=0) > _FADED:
            break
    return root


def stationary_part(sol: Solution) -> Stationary:
    n_z, units = len(sol.z), sol._units
    loading = (
        sol.loading @ compile_model(sol.model, sol.curvature).derived.shock_root(sol._inputs()) / units[:n_z, None]
    )
    transition, slopes = (m * (units[:n_z] / units[: len(m), None]) for m in (sol.transition, sol._slope))
    transition, slopes = clean_slopes(sol, transition, slopes, loading)
    if sol.model._equations.radius > 1:  # only then can a solution have a unit root
        form, vectors, k = scipy.linalg.schur(transition, sort=lambda re, im: np.hypot(re, im) > _UNIT)
        if k:
            basis = vectors[:, k:]
            return Stationary(form[k:, k:], basis.T @ loading, basis, vectors[:, :k], transition, loading, slopes)
    return Stationary(transition, loading, np.eye(n_z), np.zeros((n_z, 0)), transition, loading, slopes)
