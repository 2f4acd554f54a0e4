"""Coordinates in which bounded parameters are free."""

import numpy as np
from scipy.special import expit


class Free:
    """A logit between two bounds, a logarithm from one, and else the parameter itself."""

    def __init__(self, low: np.ndarray, high: np.ndarray) -> None:
        self.low, self.high = low, high
        self._both, self._one = np.isfinite(low) & np.isfinite(high), np.isfinite(low) ^ np.isfinite(high)
        self._edge, self._way = np.where(np.isfinite(low), low, high), np.where(np.isfinite(low), 1.0, -1.0)

    def of(self, x: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            gap = np.log(self._way * (x - self._edge))
            return np.where(self._both, gap - np.log(self.high - x), np.where(self._one, gap, x))

    def back(self, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The parameters, their slopes by the coordinates, and the slopes of the logarithms of those."""
        with np.errstate(all="ignore"):
            share, rest, width, gap = expit(u), expit(-u), self.high - self.low, self._way * np.exp(u)
            x = np.where(self._both, self.low + width * share, np.where(self._one, self._edge + gap, u))
            slopes = np.where(self._both, width * share * rest, np.where(self._one, gap, 1.0))
        return x, slopes, np.where(self._both, rest - share, self._one)
