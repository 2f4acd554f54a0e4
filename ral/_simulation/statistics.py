"""Statistics by variable and period, in memory that does not grow with the number of paths."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._kernels.paths.tally import Tally, tally

BINS = 1024
_ACCURACY = 0.01  # of a quantile's distance from the median, plus the interquartile range
_ROUNDING = 1e-14
_ZOOMS = 256  # histograms that a further count may always have


class Tail(NamedTuple):
    variable: int
    below: bool
    level: float


class Layout(NamedTuple):
    """What to count: a histogram for each of `cells`, which number the variables' periods, and the tails."""

    cells: np.ndarray
    center: np.ndarray  # where each histogram is finest, and its scale
    bins: int
    tails: list[Tail]


class Estimate(NamedTuple):
    """A quantile from each histogram, and the range in which the true one lies."""

    value: np.ndarray
    low: np.ndarray
    high: np.ndarray


class Totals:
    """Sums, histograms and tail counts, which add up across parts of a run."""

    def __init__(self, layout: Layout, periods: int) -> None:
        self.layout, self.paths = layout, 0
        self.powers, self.bins = np.zeros((len(layout.cells), 2)), np.zeros((len(layout.cells), layout.bins, 3))
        self.beyond = np.zeros((len(layout.tails), periods))

    def count(self, out: np.ndarray, widths: Iterator[int]) -> None:
        """Count the first columns of `out` each time that `widths` has refilled them."""
        values, (cells, center, _, tails) = out.reshape(-1, out.shape[2]), self.layout
        record = Tally(values=values, cell=cells, center=center, powers=self.powers, bins=self.bins)
        for width in widths:
            tally(record, width)
            self.paths += width
            for counts, tail in zip(self.beyond, tails, strict=True):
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
        shift, square = (self.powers / self.paths).T
        variance = np.where(self.quantile(0).value < self.quantile(1).value, np.maximum(square - shift**2, 0), 0.0)
        return {"mean": self.layout.center[:, 0] + shift, "std": np.sqrt(variance)}

    def quantile(self, share: Any) -> Estimate:
        """NumPy's quantile, for one share or one for each histogram. The values in a bin count as evenly spaced."""
        rank = np.broadcast_to(share * (self.paths - 1), len(self.bins))
        below, above = self._ranked(np.floor(rank)), self._ranked(np.ceil(rank))
        value = below.value + (rank - np.floor(rank)) * (above.value - below.value)
        low, high = np.minimum(below.low, above.low), np.maximum(below.high, above.high)
        return Estimate(value, np.where(low < high, low, value), np.where(low < high, high, value))

    def _ranked(self, rank: np.ndarray) -> Estimate:
        """The first and the last value in a bin are known. They get an empty range."""
        through = self.bins[..., 0].cumsum(axis=1)
        where = np.arange(len(through)), (through > rank[:, None]).argmax(axis=1)
        count, least, most = self.bins[where].T
        along = (rank - (through[where] - count)) / np.maximum(count - 1, 1)
        inside = (along > 0) & (along < 1)
        return Estimate(
            least + (most - least) * along, np.where(inside, least, np.inf), np.where(inside, most, -np.inf)
        )


def rough_center(pilot: np.ndarray) -> np.ndarray:
    """A mean and a scale for each variable and period, from a few paths."""
    mean, spread = pilot.mean(axis=2), pilot.std(axis=2)
    scale = np.maximum(spread, 0.1 * spread.max(axis=1, keepdims=True))
    scale = np.where(scale > _ROUNDING * np.abs(mean), scale, np.where(mean == 0, 1.0, np.abs(mean)))
    return np.column_stack([mean.ravel(), scale.ravel()])


def find_quantiles(totals: Totals, shares: list[float], recount: Callable[[Layout], Totals]) -> np.ndarray:
    """By share and cell. Where a quantile's bin is too wide, the paths are counted again, with fine bins there."""
    value, low, high = np.moveaxis(np.array([totals.quantile(share) for share in shares]), 1, 0)
    first, median, third = (totals.quantile(share) for share in (0.25, 0.5, 0.75))
    middle = np.maximum(third.low - first.high, 0)  # at most the interquartile range
    most = max(len(totals.bins), _ZOOMS)
    while True:
        distance = np.maximum(np.maximum(low - median.high, median.low - high), 0)
        allowed = np.maximum(_ACCURACY * (distance + middle), _ROUNDING * np.abs(value))
        which, cells = (found[:most] for found in np.nonzero(high - low > allowed))
        if not len(cells):
            return value
        a, b = low[which, cells], high[which, cells]
        closer = recount(Layout(cells, np.column_stack([(a + b) / 2, (b - a) / 6]), BINS, []))
        value[which, cells], low[which, cells], high[which, cells] = closer.quantile(np.array(shares)[which])
