"""Counting simulated values into fine histograms."""

from ..jit import entry
from ..jit.record import Cube, Index, Matrix, Record


class Tally(Record):
    """A row for each histogram."""

    values: Matrix  # by cell, which is a variable in a period
    cell: Index  # that each row counts
    center: Matrix  # and scale
    powers: Matrix  # sums of the distance from the center, and of its square
    bins: Cube  # the count, the least value and the greatest value in each bin


@entry("the summaries (a second or two)")
def tally(t: Tally, width: int) -> None:
    """Bins are even in d / (3 + |d|), with d in scales from the center: fine in the middle, and without end."""
    half = 0.5 * t.bins.shape[1]
    for row in range(len(t.cell)):
        center, scale, bins = t.center[row, 0], 3.0 * t.center[row, 1], t.bins[row]
        first = second = 0.0
        for k in range(width):
            x = t.values[t.cell[row], k]
            d = x - center
            first, second = first + d, second + d * d
            b = min(int(half * (1.0 + d / (scale + abs(d)))), len(bins) - 1)
            if bins[b, 0] == 0.0 or x < bins[b, 1]:
                bins[b, 1] = x
            if bins[b, 0] == 0.0 or x > bins[b, 2]:
                bins[b, 2] = x
            bins[b, 0] += 1.0
        t.powers[row, 0] += first
        t.powers[row, 1] += second
