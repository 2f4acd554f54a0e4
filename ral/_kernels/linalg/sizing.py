"""A natural size for each unknown and each equation, which changes with their units and with nothing else.

An unknown is as large as the terms of the equation that determines it, or as what the others pass on to that. One with
no such terms is as large as it must be to matter in an equation that reads it. Scaled by these sizes, no entry of the
Jacobian exceeds one, and each row has a large one.
"""

import math

from ..jit import kernel
from ..jit.record import Integers, Record, Vector
from .matching import TIE, Matching, lowest_level, match

NONE = -1e4  # the log size of a row with no terms
_KNOWN = NONE / 2
_PASSED_ON = math.log(1 / 64)  # what is passed on is a bound, which compounds along the way; this share of it counts


class Sizing(Record):
    matching: Matching
    terms: Vector  # the largest in each row
    own: Vector  # its logarithm, as all other sizes here are; or NONE
    loose: Integers  # the unknowns that are being sized
    arbitrary: int  # whether some had nothing to take a size from


@kernel
def set_level(m: Matching, j: int, level: float) -> None:
    m.level[j] = level
    if m.match[j] >= 0:
        m.size[m.row[m.match[j]]] = level + m.weight[m.match[j]]


@kernel
def spread(s: Sizing, backward: bool) -> bool:
    """Size the loose unknowns by the rows that read them, or by what they read. Returns whether any was sized."""
    m, entries = s.matching, len(s.matching.row)
    for sweep in range(len(m.level) + 2):
        moved = False
        for at in range(entries):
            k = entries - 1 - at if sweep % 2 else at  # a chain is done in one sweep, whichever way it runs
            r, j = m.row[k], m.column[k]
            if backward:
                if s.loose[j] and m.size[r] > _KNOWN:
                    level = m.size[r] - m.weight[k]
                    if level < (m.level[j] - TIE if m.level[j] > _KNOWN else math.inf):
                        set_level(m, j, level)
                        moved = True
            elif m.owner[r] >= 0 and s.loose[m.owner[r]] and m.level[j] > _KNOWN:
                rise = m.level[j] + m.weight[k] - m.size[r]
                if rise > TIE:
                    set_level(m, m.owner[r], m.level[m.owner[r]] + rise)
                    moved = True
        if not moved:
            return sweep > 0
    return True


@kernel
def _loosen(s: Sizing) -> bool:
    """Mark the unknowns that have no size yet. Returns whether there are any."""
    found = False
    for j in range(len(s.loose)):
        s.loose[j] = s.matching.level[j] < _KNOWN
        found = found or s.matching.level[j] < _KNOWN
    return found


@kernel
def find_sizes(s: Sizing) -> None:
    """Set the matching's `size` and `level` from its `weight`."""
    m, n = s.matching, len(s.loose)
    for r in range(len(m.size)):
        m.size[r] = s.own[r] = math.log(s.terms[r]) if 0.0 < s.terms[r] < math.inf else NONE
    match(m)
    for r in range(n):
        if m.size[r] > _KNOWN:
            m.size[r] = max(s.own[r], m.size[r] + _PASSED_ON)
    for j in range(n):
        m.level[j] = lowest_level(m, j)
        if m.level[j] == math.inf:
            m.level[j] = NONE
    while _loosen(s) and (spread(s, True) or spread(s, False)):
        pass
    s.arbitrary = _loosen(s)
    for j in range(n):
        m.level[j] -= NONE if m.level[j] < _KNOWN else 0.0
        m.size[j] -= NONE if m.size[j] < _KNOWN else 0.0
