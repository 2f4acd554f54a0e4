"""Reading a discount factor, or the growth of a cash flow."""

from typing import Any, NamedTuple

import numpy as np

from .._checks import choice, listing
from .._errors import ModelError
from .._modeling.equations import Row
from .._modeling.matrix_form import trace_flow
from .._modeling.splitting import split_exponent
from .._solver.solution import Solution
from .._symbolic.graph import NEXT, NEXT_JUMP, NEXT_STATE, NOW, Graph


class Flow(NamedTuple):
    """A logarithm, which is linear in next period's variables, in a graph of its own."""

    graph: Graph
    node: int
    row: Row


def read_flow(sol: Solution, what: str, flow: Any) -> Flow:
    eq, graph = sol.model._equations, Graph()
    if callable(flow):
        node = trace_flow(eq, graph, what, flow)
    elif not eq.discounts:
        raise ModelError(f"The model names no discount factor. Give {what} as a function f(now, nxt, p).")
    else:
        node = graph.transplant(eq.graph, [eq.discounts[choice(what, flow, eq.discounts)]], graph.input, {})[0]
    row = split_exponent(eq, graph, what, node)
    if not np.isfinite(level := graph.evaluate([node], sol._inputs() | {NEXT_STATE: sol.z, NEXT_JUMP: sol.y})[0]):
        read = listing(eq.variables[eq.column(*key)] for key in graph.inputs([node], NOW | NEXT))
        raise ModelError(f"{what} is {level} at the steady state. Check how it reads {read}.")
    return Flow(graph, node, row)
