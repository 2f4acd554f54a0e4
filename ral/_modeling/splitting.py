"""Taking whole expressions apart into xi, Γ5, Γ6, mu, Λ and Σ."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter

from .._checks import listing
from .._errors import ModelError
from .._symbolic.derivatives import Derivatives
from .._symbolic.graph import (
    JUMP,
    NEXT,
    NEXT_JUMP,
    NEXT_STATE,
    NOW,
    ONE,
    PARAM,
    SHOCK,
    STATE,
    SURPRISE,
    ZERO,
    Graph,
)
from .._symbolic.operations import INPUT
from .equations import Equations, Row

Key = tuple[int, int]
TODAY = {STATE: STATE, JUMP: JUMP, NEXT_STATE: STATE, NEXT_JUMP: JUMP}


def _name(eq: Equations, kind: int, index: int) -> str:
    return (eq.shocks if kind == SHOCK else eq.states if kind in (STATE, NEXT_STATE) else eq.jumps)[index]


def _split(graph: Graph, node: int, kinds: int, allowed: int) -> tuple[int, dict[Key, int], list[Key]]:
    """`node` as a constant plus slopes on `kinds`, and the inputs whose slope reads more than `allowed`."""
    slopes = Derivatives(graph, kinds).gradient(node)
    tests = graph.kinks([node], kinds)
    bent = [key for key, slope in slopes.items() if graph.reads[slope] & ~allowed] + graph.inputs(tests, kinds)
    return graph.substitute([node], kinds, lambda *_: ZERO)[0], slopes, bent


def is_affine(graph: Graph, node: int) -> bool:
    """Whether it is linear in this period's variables, with coefficients that read only parameters."""
    return not _split(graph, node, NOW, PARAM)[2]


def split_exponent(eq: Equations, graph: Graph, what: str, node: int, tilt: int = ONE) -> Row:
    if graph.reads[node] & (SHOCK | SURPRISE):
        raise ModelError(f"{what} reads a shock or a surprise. Let a state hold it, and use that state's `.next`.")
    xi, lead, bent = _split(graph, node, NEXT, PARAM)
    if bent:
        raise ModelError(
            f"{what} is not linear in next period's {listing(repr(_name(eq, *key)) for key in bent)}, with "
            "coefficients that read only parameters. Make the nonlinear part a jump (`Builder.define`), and use that."
        )
    return Row(xi, lead, tilt)


def split_transitions(eq: Equations, laws: Mapping[int, int]) -> None:
    """Set mu, Σ and Λ. One law may use another state's next value."""
    graph = eq.graph
    needs = {state: [i for _, i in graph.inputs([law], NEXT_STATE)] for state, law in laws.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = listing(repr(eq.states[i]) for i in error.args[1][1:])
        raise ModelError(f"The transitions of {circle} use each other's next value. Solve them for each.") from None
    whole: dict[int, int] = {}
    eq.mu = [ZERO] * len(eq.states)
    for state in order:
        what = f"The transition of {eq.states[state]!r}"
        if graph.reads[laws[state]] & NEXT_JUMP:
            raise ModelError(f"{what} reads a jump's next value. Write it as its expectation plus `surprise(jump)`.")
        whole[state] = graph.substitute([laws[state]], NEXT_STATE, lambda _, i: whole[i])[0]
        eq.mu[state], slopes, bent = _split(graph, whole[state], SHOCK | SURPRISE, PARAM | NOW)
        if bent:
            names = listing(repr(_name(eq, *key)) for key in bent)
            raise ModelError(f"{what} is not linear in {names}. Let a state hold the shock, and a jump transform it.")
        for (kind, index), slope in slopes.items():
            (eq.sigma if kind == SHOCK else eq.lam)[state, index] = slope


def resolve_guesses(eq: Equations, formulas: Mapping[Key, int]) -> list[int]:
    """Guesses that read only parameters, from formulas that may read other variables.

    A variable with no formula is zero, and so is one met again while its own formula is being worked out.
    """
    graph = eq.graph
    keys = [(STATE, i) for i in range(len(eq.states))] + [(JUMP, i) for i in range(len(eq.jumps))]
    found: dict[Key, int] = {}
    opened: set[Key] = set()
    done: dict[int, int] = {}
    stack = keys[::-1]
    while stack:
        key = stack[-1]
        formula = formulas.get(key, ZERO)
        if key not in opened:
            opened.add(key)
            leaves = (graph.nodes[node] for node in graph.reachable([formula], NOW | NEXT, done))
            stack.extend(k for op, kind, i in leaves if op == INPUT and (k := (TODAY[kind], i)) not in opened)
            continue
        stack.pop()
        if key not in found:
            found[key] = graph.substitute([formula], NOW | NEXT, lambda k, i: found.get((TODAY[k], i), ZERO), done)[0]
    return [found[key] for key in keys]
