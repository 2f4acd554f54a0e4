"""Statistics by variable and period, in memory that does not grow with the number of paths."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._kernels.paths.tally import Tally, tally

BINS = 1024


class Tail(NamedTuple):
    variable: int
    below: bool
    level: float


class Totals:
    """Sums, histograms and tail counts, which add up across parts of a run."""

    def __init__(self, center: np.ndarray, tails: list[Tail], bins: int) -> None:
        """`center` is (variable, period, 2): a rough mean and scale, the same for all the parts."""
        cells = center[..., 0].size
        self.center, self.tails, self.paths = center, tails, 0
        self.powers, self.bins = np.zeros((cells, 2)), np.zeros((cells, bins, 3))
        self.beyond = np.zeros((len(tails), center.shape[1]))

    def count(self, out: np.ndarray, widths: Iterator[int]) -> None:
        """Count the first columns of `out` each time that `widths` has refilled them."""
        values, center = out.reshape(len(self.bins), -1), self.center.reshape(-1, 2)
        record = Tally(values=values, center=center, powers=self.powers, bins=self.bins)
        for width in widths:
            tally(record, width)
            self.paths += width
            for counts, tail in zip(self.beyond, self.tails, strict=True):
                counts += (np.less if tail.below else np.greater)(out[tail.variable, :, :width], tail.level).sum(axis=1)

    def absorb(self, other: "Totals") -> None:
        self.paths += other.paths
        self.powers += other.powers
        self.beyond += other.beyond
        mine, theirs = self.bins, other.bins
        for side, beyond in ((1, np.less), (2, np.greater)):
            wider = (theirs[..., 0] > 0) & ((mine[..., 0] == 0) | beyond(theirs[..., side], mine[..., side]))
            np.copyto(mine[..., side], theirs[..., side], where=wider)
        mine[..., 0] += theirs[..., 0]

    def moments(self) -> dict[str, np.ndarray]:
        shift, square = (self.powers / self.paths).T.reshape(2, *self.center.shape[:2])
        variance = np.where(self.quantile(0) < self.quantile(1), np.maximum(square - shift**2, 0), 0.0)
        return {"mean": self.center[..., 0] + shift, "std": np.sqrt(variance)}

    def quantile(self, share: float) -> np.ndarray:
        """NumPy's quantile, taking the values within a bin to be evenly spaced."""
        rank = share * (self.paths - 1)
        low, high = self._ranked(np.floor(rank)), self._ranked(np.ceil(rank))
        return (low + (rank - np.floor(rank)) * (high - low)).reshape(self.center.shape[:2])

    def _ranked(self, rank: Any) -> np.ndarray:
        through = self.bins[..., 0].cumsum(axis=1)
        where = np.arange(len(through)), (through > rank).argmax(axis=1)
        count, least, most = self.bins[where].T
        return least + (most - least) * (rank - (through[where] - count)) / np.maximum(count - 1, 1)


def rough_center(pilot: np.ndarray) -> np.ndarray:
    """A mean and a scale for each variable and period, from a few paths."""
    spread = pilot.std(axis=2)
    widest = spread.max(axis=1, keepdims=True)
    return np.stack([pilot.mean(axis=2), np.where(widest > 1e-14, np.maximum(spread, 0.1 * widest), 0.01)], axis=-1)
