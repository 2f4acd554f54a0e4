"""Tracing a model that is given as xi, Γ5, Γ6, mu, Λ and Σ."""

import inspect
from collections.abc import Mapping
from typing import Any

from .._checks import finite, is_sequence, listing, name_list, unknown
from .._errors import ModelError
from .._symbolic.expression import node_of
from .._symbolic.graph import JUMP, LOADING, NEXT_JUMP, NEXT_STATE, ONE, PARAM, STATE, ZERO, Graph
from .._symbolic.symbols import Symbols
from ..shocks import Normal
from .distributions import set_ccgf, trace_distributions
from .equations import Equations, Row
from .limits import check_size
from .matrices import Axis, read_matrix, read_vector


def call(what: str, function: Any, **arguments: Any) -> Any:
    """`function(*arguments)`, or `function` itself if it is a plain value."""
    if not callable(function):
        return function
    try:
        inspect.signature(function).bind(*arguments)
    except TypeError:
        raise ModelError(f"{what} must be a function of ({', '.join(arguments)}).") from None
    try:
        return function(*arguments.values())
    except ModelError as error:
        raise ModelError(f"In {what}: {error}").with_traceback(error.__traceback__) from None
    except (TypeError, ValueError, IndexError, KeyError, AttributeError, ArithmeticError) as error:
        raise ModelError(
            f"{what} failed when run on symbols ({type(error).__name__}: {error}). "
            "Write it with arithmetic and NumPy functions, and return a list or a dict."
        ) from error


def trace_flow(eq: Equations, graph: Graph, what: str, function: Any) -> int:
    """The node of `function(now, nxt, p)`, where `now` and `nxt` hold states and jumps."""
    now = Symbols.inputs("variable", graph, (STATE, eq.states), (JUMP, eq.jumps))
    nxt = Symbols.inputs("variable", graph, (NEXT_STATE, eq.states), (NEXT_JUMP, eq.jumps))
    p = Symbols.inputs("parameter", graph, (PARAM, list(eq.params)))
    return node_of(graph, call(what, function, now=now, nxt=nxt, p=p), what)


def trace_matrix_form(given: Mapping[str, Any]) -> Equations:
    """The equations for the arguments of `Model`."""
    eq = _declare(given)
    graph = eq.graph
    z = Symbols.inputs("state", graph, (STATE, eq.states))
    y = Symbols.inputs("jump", graph, (JUMP, eq.jumps))
    p = Symbols.inputs("parameter", graph, (PARAM, list(eq.params)))
    states, jumps, shocks = Axis("state", eq.states), Axis("jump", eq.jumps), Axis("shock", eq.shocks)

    def matrix(what: str, rows: Axis, columns: Axis, **arguments: Symbols) -> dict[tuple[int, int], int]:
        value = call(what, given[what], **arguments)
        return {} if value is None else read_matrix(graph, what, value, rows, columns)

    eq.mu = read_vector(graph, "mu", call("mu", given["mu"], z=z, y=y, p=p), states)
    xi = call("xi", given["xi"], z=z, y=y, p=p)
    if (isinstance(xi, Mapping) or is_sequence(xi)) and len(xi) != len(jumps):
        raise ModelError(f"xi has {len(xi)} equations for {len(jumps)} jumps ({listing(eq.jumps)}). Give one for each.")
    names = name_list("xi", list(xi)) if isinstance(xi, Mapping) else [str(i) for i in range(len(jumps))]
    equations = Axis("equation", names, () if isinstance(xi, Mapping) else eq.jumps)
    linear = {equations.index(key, "linear") for key in _keys(given["linear"])}
    nodes = read_vector(graph, "xi", xi, equations)
    rows = [Row(node, {}, ZERO if i in linear else ONE) for i, node in enumerate(nodes)]
    for what, kind, columns in (("gamma5", NEXT_STATE, states), ("gamma6", NEXT_JUMP, jumps)):
        for (i, j), node in matrix(what, equations, columns, p=p).items():
            rows[i].lead[kind, j] = node
    eq.rows = dict(zip(names, rows, strict=True))
    eq.sigma = matrix("sigma", states, shocks, z=z, y=y, p=p)
    eq.lam = matrix("lam", states, jumps, z=z, y=y, p=p)

    guess = call("guess", given["guess"], p=p)
    eq.guess = read_vector(
        graph, "guess", {} if guess is None else guess, Axis("variable", eq.variables), complete=False
    )
    if given["guess_psi"] is not None:
        eq.guess_psi = matrix("guess_psi", jumps, states, p=p)

    if given["ccgf"] is None:
        laws = given["shocks"].values() if isinstance(given["shocks"], Mapping) else [Normal()] * len(shocks)
        trace_distributions(eq, list(laws), lambda f: call("a shock's argument", f, z=z, p=p))
    elif isinstance(given["shocks"], Mapping):
        raise ModelError("ccgf describes all the shocks, so give `shocks` as a list of names, or leave ccgf out.")
    else:
        a = Symbols.inputs("shock", graph, (LOADING, eq.shocks))
        set_ccgf(eq, node_of(graph, call("ccgf", given["ccgf"], a=a, z=z, p=p), "ccgf"))
    _trace_extras(eq, given, z, y, p)
    return eq


def _keys(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) else list(value or ())


def _declare(given: Mapping[str, Any]) -> Equations:
    params = {} if given["params"] is None else given["params"]
    if not hasattr(params, "items"):
        raise ModelError(f"params must be a dict of numbers, not {params!r}.")
    eq = Equations(
        name=given["name"],
        states=list(name_list("states", given["states"])),
        jumps=list(name_list("jumps", given["jumps"])),
        shocks=list(name_list("shocks", given["shocks"])),
        params={name: finite(f"Parameter {name!r}", params[name]) for name in name_list("params", list(params.keys()))},
    )
    name_list("states and jumps", eq.states + eq.jumps)
    check_size(len(eq.states), len(eq.jumps), len(eq.shocks))
    return eq


def _trace_extras(eq: Equations, given: Mapping[str, Any], z: Symbols, y: Symbols, p: Symbols) -> None:
    """What the solver does not need, but the analysis of a solution does."""
    eq.hidden = set(_keys(given["hidden"]))
    for name in [*eq.hidden, *(given["trends"] or ())]:
        if name not in eq.position:
            raise unknown("variable", name, eq.variables, " in hidden or trends")
    for what, flows in (("discounts", eq.discounts), ("trends", eq.trends)):
        for name, function in (given[what] or {}).items():
            flows[name] = trace_flow(eq, eq.graph, f"{what}[{name!r}]", function)
    for label, value in (call("report", given["report"], z=z, y=y, p=p) or {}).items():
        eq.report[label] = node_of(eq.graph, value, f"report[{label!r}]")
