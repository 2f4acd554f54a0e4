"""Which parameters the Gaussian likelihood cannot tell apart near a point."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._analysis.observation import System
from .._compiler.derived import lower_root
from .._errors import RalError
from .likelihood import Likelihood

if TYPE_CHECKING:
    from .posterior import Posterior

_FLAT = 1e-6  # of the largest singular value
_SPARE, _PERIODS = 6, 80


def unidentified(problem: "Posterior", x: np.ndarray) -> np.ndarray:
    """Whatever the data, the gradient has no part along a direction that changes nothing.

    So data are simulated, and the directions that their gradients leave out are found.
    """
    setting, random = problem._setting, np.random.default_rng(0)
    values = setting.values[-_PERIODS:].copy() if np.isfinite(setting.values).all() else setting.values.copy()
    likelihood, gaps, scores = Likelihood(replace(setting, values=values, presample=0)), np.isnan(values), []
    with np.errstate(all="ignore"):
        for data in _simulated(likelihood.system(x)[1], len(values), len(x) + _SPARE, random):
            values[:] = np.where(gaps, np.nan, data)
            try:
                scores.append(likelihood.with_gradient(x, problem._scales)[1] * problem._scales)
            except RalError:
                return np.zeros(len(x), bool)
    sizes = np.linalg.norm(table := np.nan_to_num(scores), axis=0)
    _, spreads, directions = np.linalg.svd(table / np.where(sizes > 1e-7, sizes, np.inf))
    return np.linalg.norm(directions[spreads <= _FLAT * spreads[0]], axis=0) > 1e-3


def _simulated(s: System, periods: int, count: int, random: np.random.Generator) -> np.ndarray:
    """By sample, period and observable."""
    states, root, error, rows = np.zeros((count, len(s.transition))), s.root, lower_root(s.error), []
    for _ in range(periods):
        states = states @ s.transition.T + random.standard_normal((count, root.shape[1])) @ root.T
        rows.append(states @ s.design.T + random.standard_normal((count, len(error))) @ error.T)
    return s.mean + s.units * np.swapaxes(rows, 0, 1)
