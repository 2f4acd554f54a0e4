"""A vector function in a graph, and the product of any vector with its Jacobian."""

import numpy as np

from .._compiler.tapes import Tape
from .._kernels.once import Run, run_once
from .._symbolic.derivatives import Derivatives
from .._symbolic.graph import SURPRISE, ZERO, Graph
from .._symbolic.operations import MUL


class Reversible:
    """The first `moving` inputs are those that slopes are taken by, and they alone are of `kinds`.

    The roots from `fixed` on are only evaluated. One thread uses an instance at a time.
    """

    def __init__(self, graph: Graph, roots: list[int], inputs: list[int], moving: int, kinds: int, fixed: int) -> None:
        seeds = [graph.input(SURPRISE, k) for k in range(len(roots))]
        total = graph.total(graph.apply(MUL, seed, root) for seed, root in zip(seeds, roots[:fixed], strict=False))
        found = Derivatives(graph, kinds, steady=True).gradient(total)
        slopes = [found.get(graph.nodes[node][1:], ZERO) for node in inputs[:moving]]
        tape = Tape(graph, [*inputs, *seeds])
        forward = tape.emit([*roots, *(node for node in graph.reachable(slopes) if not graph.reads[node] & SURPRISE)])
        backward, self._roots, self._slopes = tape.emit(slopes), tape.index(roots), tape.index(slopes)
        self._registers, self._seeds = tape.constants(), slice(len(inputs), len(inputs) + len(seeds))
        self._forward, self._backward = (Run(code=code, registers=self._registers) for code in (forward, backward))

    def __call__(self, inputs: np.ndarray) -> np.ndarray:
        self._registers[: len(inputs)] = inputs
        run_once(self._forward)
        return self._registers[self._roots]

    def pull(self, seeds: np.ndarray) -> np.ndarray:
        """At the inputs of the last call."""
        self._registers[self._seeds] = seeds
        run_once(self._backward)
        return self._registers[self._slopes]
