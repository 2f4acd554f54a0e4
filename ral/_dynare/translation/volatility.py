"""Moving a shock's time-varying scale, as in `sigma(-1)*e`, into Σ, where the method prices its movements."""

from ..._symbolic.expression import Expr
from ..._symbolic.operations import DIV, INPUT, MUL
from ..file.dynamics import Dynamics
from ..file.timed import DATED, factors


def lift_scales(dynamics: Dynamics) -> dict[str, tuple[str, int]]:
    """Replace each such product with a shock of its own. The steady state is known already.

    Returns, for each new shock, the file's shock and its scale a period earlier.
    """
    timed, graph = dynamics.timed, dynamics.timed.graph
    centred = {name for name in dynamics.shocks if timed.steady_state[name] == 0}
    lifted: dict[str, tuple[str, int]] = {}

    def rewrite(node: int, done: dict[int, int], equation: str) -> Expr | None:
        parts = factors(timed, node)
        shocks = [(way, v) for way, part in parts if (v := timed.variable(part)) and v[0] in centred]
        if len(shocks) != 1 or shocks[0][0] < 0:
            return None
        (shock, date), scale, rest = shocks[0][1], timed.number(1), timed.number(1)
        for way, part in parts:
            dates = [shift for _, shift in timed.variables([part])]
            if dates and max(dates) < date:
                scale = scale * timed.expr(part) ** way
            elif timed.variable(part) != (shock, date):
                rest = rest * timed.expr(done.get(part, part)) ** way
                if dates and not set(dict(timed.variables([part]))) <= centred:
                    missed.add((equation, shock))
        if not timed.reads(scale.node):
            return None
        entry = (shock, timed.shift(scale.node, 1 - date))
        name = next((k for k, v in lifted.items() if v == entry), f"{shock} [scaled {len(lifted) + 1}]")
        lifted[name] = entry
        return rest * timed.symbol(name, date)

    missed: set[tuple[str, str]] = set()
    for k, equation in enumerate(dynamics.equations):
        done: dict[int, int] = {}
        for node in graph.reachable([equation.node], DATED):
            op, a, b = graph.nodes[node]
            if op != INPUT:
                new = rewrite(node, done, equation.name) if op in (MUL, DIV) else None
                done[node] = graph.apply(op, done.get(a, a), done.get(b, b)) if new is None else new.node
        dynamics.equations[k] = equation._replace(node=done.get(equation.node, equation.node))
        dynamics.contents.notes += [
            f"{equation.place}: the scale of {shock!r} is not known a period ahead, so its movements do not move "
            "premia. If they should, lag it, as in sigma(-1)*e."
            for name, shock in sorted(missed)
            if name == equation.name
        ]
    timed.steady_state.update(dict.fromkeys(lifted, 0.0))
    used = {name for name, _ in timed.variables([equation.node for equation in dynamics.equations])}
    return {name: entry for name, entry in lifted.items() if name in used}
