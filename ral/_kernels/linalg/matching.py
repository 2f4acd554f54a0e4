"""Matching each unknown to the equation that determines it, by the largest product of entries (the Hungarian method).

All sizes are logarithms. The result does not depend on how the rows and the columns are scaled.
"""

import math

from ..jit import kernel
from ..jit.record import Index, Integers, Record, Vector

TIE = 1e-9  # sizes this close are equal, but for rounding


class Matching(Record):
    """A sparse matrix by columns. Rows past the number of columns take no part in the matching."""

    start: Index
    row: Index
    column: Index
    weight: Vector  # log |entry|; minus infinity for none
    size: Vector  # of each row
    level: Vector  # of each unknown; `level + weight <= size`, with equality where they are matched
    match: Integers  # each unknown's entry, or -1
    owner: Integers  # each row's unknown, or -1
    # The search for a shortest augmenting path:
    distance: Vector
    via: Integers  # the entry by which each row was reached
    reached: Integers
    queue: Integers  # a heap of rows
    place: Integers  # of each row in the heap
    queued: int
    count: int  # of rows reached


@kernel
def _sift(m: Matching, r: int, at: int) -> None:
    """Put row r in the heap, at the place `at` or as far up or down from there as its distance asks."""
    while True:
        other = (at - 1) // 2
        if at == 0 or m.distance[m.queue[other]] <= m.distance[r]:
            other = 2 * at + 1
            if other + 1 < m.queued and m.distance[m.queue[other + 1]] < m.distance[m.queue[other]]:
                other += 1
            if other >= m.queued or m.distance[m.queue[other]] >= m.distance[r]:
                break
        m.queue[at], m.place[m.queue[other]], at = m.queue[other], at, other
    m.queue[at], m.place[r] = r, at


@kernel
def _search(m: Matching, j: int) -> int:
    """Dijkstra's method from unknown j, through matched rows, to the nearest free one. Returns that row, or -1."""
    m.count = m.queued = 0
    so_far = 0.0
    while True:
        for k in range(m.start[j], m.start[j + 1]):
            r = m.row[k]
            distance = so_far + max(0.0, m.size[r] - m.weight[k] - m.level[j])
            if r < len(m.level) and distance < m.distance[r] - TIE:
                if m.distance[r] == math.inf:
                    m.reached[m.count], m.place[r] = r, m.queued
                    m.count, m.queued = m.count + 1, m.queued + 1
                m.distance[r], m.via[r] = distance, k
                if m.owner[r] < 0 and distance <= so_far + TIE:
                    return int(r)
                _sift(m, r, m.place[r])
        if m.queued == 0:
            return -1
        nearest, m.queued = m.queue[0], m.queued - 1
        _sift(m, m.queue[m.queued], 0)
        if m.owner[nearest] < 0:
            return int(nearest)
        so_far, j = m.distance[nearest], int(m.owner[nearest])


@kernel
def lowest_level(m: Matching, j: int) -> float:
    """The least change in unknown j that is as large as one of its rows."""
    level = math.inf
    for k in range(m.start[j], m.start[j + 1]):
        if m.row[k] < len(m.level):
            level = min(level, m.size[m.row[k]] - m.weight[k])
    return level


@kernel
def match(m: Matching) -> None:
    """Match the unknowns, and raise the rows' sizes no more than that needs.

    A row then has the size of its own terms, or of what the other rows' sizes mean for the unknowns that it reads.
    """
    for r in range(len(m.size)):
        m.owner[r], m.distance[r] = -1, math.inf
    for j in range(len(m.level)):
        m.match[j], m.level[j], m.count = -1, lowest_level(m, j), 0
        free = _search(m, j) if m.level[j] < math.inf else -1
        length = m.distance[free] if free >= 0 else 0.0
        m.level[j] += length
        for i in range(m.count):
            r = m.reached[i]
            if m.distance[r] < length and m.owner[r] >= 0:
                m.size[r] += length - m.distance[r]
                m.level[m.owner[r]] += length - m.distance[r]
            m.distance[r] = math.inf
        while free >= 0:
            k = m.via[free]
            m.owner[free], left, m.match[m.column[k]] = m.column[k], m.match[m.column[k]], k
            free = int(m.row[left]) if left >= 0 else -1
