"""Flattening a graph into instructions."""

from collections.abc import Iterable, Mapping

import numpy as np

from .._kernels.system.program import Sparse
from .._symbolic.graph import ANY, ZERO, Graph
from .._symbolic.operations import INPUT


def table(rows: Iterable[Iterable[int]], width: int) -> np.ndarray:
    return np.array(list(rows), dtype=np.uint32).reshape(-1, width)


class Tape:
    """Gives each node a register, and emits each node's instruction once. `inputs` start at register `first`."""

    def __init__(self, graph: Graph, inputs: Iterable[int], first: int = 0) -> None:
        self.graph = graph
        self.registers = {node: i for i, node in enumerate(inputs, first)}
        self.size = first + len(self.registers)

    def __getitem__(self, node: int) -> int:
        """The register of a node that is an input, a constant, or already emitted."""
        register = self.registers.setdefault(node, self.size)
        self.size += register == self.size
        return register

    def reserve(self, count: int) -> np.ndarray:
        """Registers that stand for no node."""
        self.size += count
        return np.arange(self.size - count, self.size, dtype=np.uint32)

    def emit(self, roots: Iterable[int], kinds: int = ANY) -> np.ndarray:
        """The instructions for `roots`. A node that reads none of `kinds` gets a register, for the caller to fill."""
        return self._instructions(self.graph.reachable(roots, kinds, self.registers))

    def emit_again(self, roots: Iterable[int], kinds: int) -> np.ndarray:
        """Instructions that rely on no earlier ones that read `kinds`."""
        return self._instructions(self.graph.reachable(roots, kinds))

    def _instructions(self, order: list[int]) -> np.ndarray:
        steps = ((node, *self.graph.nodes[node]) for node in order)
        return table(((op, self[node], self[a], self[b]) for node, op, a, b in steps if op != INPUT), 4)

    def index(self, nodes: Iterable[int]) -> np.ndarray:
        return np.array([self[node] for node in nodes], dtype=np.uint32)

    def triples(self, entries: Mapping[tuple[int, int], int]) -> np.ndarray:
        return table(((i, j, self[node]) for (i, j), node in entries.items() if node != ZERO), 3)

    def sparse(self, entries: Mapping[tuple[int, int], int], rows: int) -> Sparse:
        triples = self.triples(entries)
        triples = triples[np.lexsort((triples[:, 1], triples[:, 0]))]
        start = np.searchsorted(triples[:, 0], np.arange(rows + 1))
        return Sparse(start=start, column=triples[:, 1], source=triples[:, 2])

    def constants(self) -> np.ndarray:
        """The registers' first values."""
        values = np.zeros(self.size)
        values[list(self.registers.values())] = [self.graph.numbers.get(node, 0.0) for node in self.registers]
        return values
