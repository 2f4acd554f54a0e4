"""From a claim's periods to its years, and from those to each sample's means."""

import math

from ..jit import entry, kernel
from ..jit.record import Cube, Matrix, Record, Vector, flat
from ..linalg.dense import clear

SAFE, EXCESS, RATIO, GROWTH = range(4)  # the annual series
# The means that each has. The last five are over pairs of years, and are zero for the returns.
MEAN, SQUARE, LATER, LATER_SQUARE, EARLIER, EARLIER_SQUARE, PRODUCT = range(7)


class Years(Record):
    """The first year only gives the second its base."""

    paths: Cube  # (dividend growth, safe return and price-dividend ratio; period; path)
    per_year: int
    center: Vector  # of each series, to keep digits in its variance
    means: Cube  # (series, kind, path)
    last: Matrix  # each series' last value, less its center
    running: Matrix  # within the year: the return, the safe return, the dividend and its sum; and last year's sum


@kernel
def _count(y: Years, series: int, k: int, value: float, paired: bool) -> None:
    x, before, means = value - y.center[series], y.last[series, k], y.means[series]
    means[MEAN, k] += x
    means[SQUARE, k] += x * x
    if paired:
        means[LATER, k] += x
        means[LATER_SQUARE, k] += x * x
        means[EARLIER, k] += before
        means[EARLIER_SQUARE, k] += before * before
        means[PRODUCT, k] += x * before
    y.last[series, k] = x


@entry("annual returns (a few seconds)")
def sum_years(y: Years, width: int) -> None:
    """Set `means` to the sums over each path's years."""
    risky, safe, dividend, paid, paid_before = y.running[0], y.running[1], y.running[2], y.running[3], y.running[4]
    clear(flat(y.means))
    for year in range(y.paths.shape[1] // y.per_year):
        for k in range(width):
            risky[k], safe[k], dividend[k], paid[k] = 1.0, 1.0, 1.0, 0.0
        for t in range(year * y.per_year, (year + 1) * y.per_year):
            growth, bond, price, before = y.paths[0, t], y.paths[1, t], y.paths[2, t], y.paths[2, max(t - 1, 0)]
            for k in range(width):
                risky[k] *= growth[k] * (1.0 + price[k]) / before[k]
                safe[k] *= bond[k]
                dividend[k] *= growth[k]
                paid[k] += dividend[k]
        for k in range(width):
            if year:
                _count(y, SAFE, k, safe[k] - 1.0, False)
                _count(y, EXCESS, k, risky[k] - safe[k], False)
                _count(
                    y, RATIO, k, math.log(y.paths[2, (year + 1) * y.per_year - 1, k] * dividend[k] / paid[k]), year > 1
                )
                _count(y, GROWTH, k, math.log(paid[k] / paid_before[k]), year > 1)
            paid_before[k] = paid[k] / dividend[k]
