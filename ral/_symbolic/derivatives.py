"""Exact derivatives on a graph.

symengine differentiates each elementary operation, and the chain rule runs backwards over the graph. One sweep gives a
whole row of a Jacobian, so a sum of N strips costs O(N), where differentiating it by each strip would cost O(N²).
"""

from collections.abc import Iterator

from .graph import ONE, ZERO, Graph
from .operations import ADD, GATE, INPUT, MUL, STILL, Rule, derivative_rule


class Derivatives:
    """Derivatives with respect to the inputs of `kinds`. `STILL` nodes are constants unless `steady` is true."""

    def __init__(self, graph: Graph, kinds: int, *, steady: bool = False) -> None:
        self.graph, self.kinds, self.steady = graph, kinds, steady
        self._edges: dict[int, list[tuple[int, int]]] = {}
        self._gradients: dict[int, dict[tuple[int, int], int]] = {}

    def gradient(self, root: int) -> dict[tuple[int, int], int]:
        """The partial derivatives of `root` that are not identically zero, by `(kind, index)`."""
        if root not in self._gradients:
            nodes = self.graph.nodes
            self._gradients[root] = {
                nodes[node][1:]: weight for node, weight in self._sweep(root) if nodes[node][0] == INPUT
            }
        return self._gradients[root]

    def hessian_terms(self, root: int) -> Iterator[tuple[int, int, int]]:
        """Triples `(c, u, v)` such that the Hessian of `root` is the symmetric part of `sum c ∇u ∇v'`."""
        graph = self.graph
        for node, weight in self._sweep(root):
            op, *operands = graph.nodes[node]
            if op == INPUT:
                continue
            for i, j in ((0, 0), (0, 1), (1, 1)):
                if graph.reads[operands[i]] & self.kinds and graph.reads[operands[j]] & self.kinds:
                    second = self._build(derivative_rule(op, i, j), *operands)
                    if second != ZERO:
                        both = second if i == j else graph.apply(ADD, second, second)
                        yield self._chain(weight, both), operands[i], operands[j]

    def edges(self, node: int) -> list[tuple[int, int]]:
        """Each moving operand of `node`, with the partial derivative with respect to it."""
        if node not in self._edges:
            graph = self.graph
            op, a, b = graph.nodes[node]
            if op == INPUT or (op == STILL and not self.steady):
                found = []
            elif op == GATE:
                found = [(b, graph.apply(GATE, a, ONE))] if graph.reads[b] & self.kinds else []
            else:
                moving = [(side, operand) for side, operand in enumerate((a, b)) if graph.reads[operand] & self.kinds]
                found = [(operand, self._build(derivative_rule(op, side), a, b)) for side, operand in moving]
            self._edges[node] = found
        return self._edges[node]

    def _sweep(self, root: int) -> Iterator[tuple[int, int]]:
        """Each node under `root`, with the derivative of `root` with respect to it."""
        weights = {root: ONE}
        for node in reversed(self.graph.reachable([root], self.kinds)):
            weight = weights.get(node, ZERO)
            if weight != ZERO:
                yield node, weight
                for operand, partial in self.edges(node):
                    weights[operand] = self.graph.apply(ADD, weights.get(operand, ZERO), self._chain(weight, partial))

    def _chain(self, left: int, right: int) -> int:
        """A product with gates on the outside, so that a branch not taken cannot leak a NaN."""
        graph = self.graph
        for gated, other in ((left, right), (right, left)):
            op, condition, inner = graph.nodes[gated]
            if op == GATE:
                return graph.apply(GATE, condition, self._chain(inner, other))
        return graph.apply(MUL, left, right)

    def _build(self, rule: Rule, a: int, b: int) -> int:
        if isinstance(rule, float):
            return self.graph.constant(rule)
        if isinstance(rule, str):
            return a if rule == "a" else b
        return self.graph.apply(rule[0], *(self._build(part, a, b) for part in rule[1:]))
