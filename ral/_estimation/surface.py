"""The mode of a posterior that a particle filter only estimates, from quadratics that are fitted to it."""

from typing import TYPE_CHECKING

import numpy as np

from .._errors import ConvergenceError
from .coordinates import Free

if TYPE_CHECKING:
    from .posterior import Posterior

_ROUNDS, _FEWEST = 12, 30
_LONGEST = 2.0  # step, in the deviations of the present fit
_SETTLED = 0.3


def fit_surface(problem: "Posterior", x: np.ndarray, hessian: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """From the Gaussian posterior's mode and Hessian. Returns the log posterior, the mode and the Hessian."""
    random, n, free = np.random.default_rng(problem._seed), len(x), Free(*problem._bounds)
    pairs, margin = np.triu_indices(n), 1e-3 * problem._scales
    u = free.of(x.clip(problem._bounds[0] + margin, problem._bounds[1] - margin))
    root = local_root(hessian, free.back(u)[1], problem._scales)
    for _ in range(_ROUNDS):
        points = random.standard_normal((max(_FEWEST, 3 * (n + 1) * (n + 2) // 2), n))
        values = np.array(
            [problem._posterior(free.back(u + root @ v)[0], seed=int(random.integers(2**62)))[0] for v in points]
        )
        terms = np.column_stack([np.ones(len(points)), points, points[:, pairs[0]] * points[:, pairs[1]]])
        if (kept := np.isfinite(values)).sum() <= 1.5 * terms.shape[1]:
            root = root / 2
            continue
        fit, bend = np.linalg.lstsq(terms[kept], values[kept])[0], np.zeros((n, n))
        bend[pairs] = -fit[1 + n :]
        sizes, directions = np.linalg.eigh(bend + bend.T)
        inner = directions / np.sqrt(sizes.clip(0.25))
        step = inner @ inner.T @ fit[1 : 1 + n]
        length = np.linalg.norm(np.linalg.solve(inner, step))
        u, root = u + root @ step * min(1, _LONGEST / np.linalg.norm(step)), root @ inner
        if length < _SETTLED * np.sqrt(n) and sizes[0] > 0.4 and sizes[-1] < 2.5:
            x, slopes, _ = free.back(u)
            return (
                float(fit[0] + fit[1 : 1 + n] @ step / 2),
                x,
                -np.linalg.inv(root @ root.T) / slopes / slopes[:, None],
            )
    raise ConvergenceError("The particle filter's estimate is too noisy for a mode to be found. Use more particles.")


def local_root(hessian: np.ndarray, slopes: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """A root of the covariance in free coordinates, nowhere much wider than the prior or than one in a logarithm."""
    widest = np.where(slopes == 1, 2 * scales, np.minimum(2 * scales / np.abs(slopes), 1.0))
    sizes, directions = np.linalg.eigh(np.nan_to_num(-hessian * np.outer(slopes * widest, slopes * widest)))
    return widest[:, None] * directions / np.sqrt(sizes.clip(1.0))
