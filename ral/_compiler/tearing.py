"""Ordering a sparse system into a chain, solved by substitution, and a small dense core."""

import heapq
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from .._kernels.linalg.bordered import Pattern
from .._modeling.equations import Entries
from .._symbolic.graph import ZERO
from .tapes import Tape

_SMALL_CORE = 200
_POPULAR = 30


def order_system(tape: Tape, size: int, a: Entries, b: Entries, filled: Mapping[int, list[int]]) -> Pattern:
    """The pattern of `a + λ b`. `filled` lists, by row, the columns to which the kernel adds more.

    A pivot that is a constant cannot vanish. Others are used only if that shrinks a large core a great deal.
    """
    rows: list[dict[int, bool]] = [{} for _ in range(size)]  # column -> whether the entry is a constant
    for (i, j), node in a.items():
        if node != ZERO:
            rows[i][j] = node in tape.graph.numbers
    for i, j in b:
        rows[i][j] = False
    for i, columns in filled.items():
        rows[i].update(dict.fromkeys(columns, False))
    # An unknown that every strip reads costs less in the core than in the chain.
    popular = {j for j, readers in Counter(j for row in rows for j in row).items() if readers > _POPULAR}
    popular = popular if len(popular) <= _POPULAR else set()
    chain = _find_chain(rows, lambda i, j: rows[i][j] and j not in popular)
    if size - len(chain) > _SMALL_CORE:
        bolder = _find_chain(rows, lambda i, j: a.get((i, j), ZERO) != ZERO and j not in popular)
        chain = bolder if 4 * (size - len(bolder)) < size - len(chain) else chain

    pivots, solved = dict(chain), {j for _, j in chain}
    row_order = [*pivots, *(i for i in range(size) if i not in pivots)]
    unknowns = [*pivots.values(), *(j for j in range(size) if j not in solved)]
    place = {j: k for k, j in enumerate(unknowns)}
    entries: list[tuple[int, int]] = []
    middle = []
    for i in row_order:
        entries += [(i, j) for j in sorted(rows[i].keys() & solved, key=place.__getitem__) if j != pivots.get(i)]
        middle.append(len(entries))
        entries += [(i, j) for j in rows[i] if j not in solved]
        if i in pivots:
            entries.append((i, pivots[i]))
    return Pattern(
        chain=len(chain),
        row=row_order,
        unknown=unknowns,
        start=np.cumsum([0, *(len(rows[i]) for i in row_order)]),
        middle=middle,
        column=[place[j] for _, j in entries],
        a_source=tape.index(a.get(key, ZERO) for key in entries),
        b_source=tape.index(b.get(key, ZERO) for key in entries),
    )


def _match(rows: list[dict[int, bool]], eligible: Callable[[int, int], bool]) -> dict[int, int]:
    """A row for each unknown that can have one. Unknowns with the fewest choices choose first."""
    choices: list[set[int]] = [set() for _ in rows]
    for i, row in enumerate(rows):
        for j in row:
            if eligible(i, j):
                choices[j].add(i)
    queue = [(len(found), j) for j, found in enumerate(choices) if found]
    heapq.heapify(queue)
    row_of: dict[int, int] = {}
    while queue:
        j = heapq.heappop(queue)[1]
        if j not in row_of and choices[j]:
            i = row_of[j] = min(choices[j], key=lambda i: (len(rows[i]), i))
            for other in rows[i]:
                if other not in row_of and i in choices[other]:
                    choices[other].remove(i)
                    heapq.heappush(queue, (len(choices[other]), other))
    return row_of


def _find_chain(rows: list[dict[int, bool]], eligible: Callable[[int, int], bool]) -> list[tuple[int, int]]:
    """Pairs `(row, unknown)`, each after those that it reads. An unknown that closes a loop is left to the core."""
    row_of = _match(rows, eligible)
    chain: list[tuple[int, int]] = []
    opened: set[int] = set()
    closed: set[int] = set()
    torn: set[int] = set()
    # Starting at the longest rows tears a forward sum at its total, not at each strip.
    for root in sorted(row_of, key=lambda j: -len(rows[row_of[j]])):
        stack = [] if root in opened else [(root, iter(rows[row_of[root]]))]
        opened.add(root)
        while stack:
            j, needs = stack[-1]
            need = None if j in torn else next(needs, None)
            if need is None:
                stack.pop()
                closed.add(j)
                if j not in torn:
                    chain.append((row_of[j], j))
            elif need != j and need in row_of and need not in closed:
                if need in opened:
                    torn.add(need)
                else:
                    opened.add(need)
                    stack.append((need, iter(rows[row_of[need]])))
    return chain
