"""Any model with normal shocks as a Dynare file, so that both programs can be timed on the same equations."""

import ral
from ral._symbolic import operations as ops
from ral._symbolic.graph import JUMP, NEXT_JUMP, NEXT_STATE, PARAM, STATE

_FORMS = {
    ops.ADD: "({} + {})", ops.SUB: "({} - {})", ops.MUL: "({}*{})", ops.DIV: "({}/{})", ops.POW: "({}^{})",
    ops.NEG: "(-{})", ops.EXP: "exp({})", ops.LOG: "log({})", ops.SQRT: "sqrt({})",
    ops.EXPM1: "(exp({}) - 1)", ops.LOG1P: "log(1 + {})",
}  # fmt: skip


def mod_file(model):
    """A state that no shock moves is predetermined, and any other is dated with its shock."""
    eq, rest = model._equations, ral.solve(model, risk=0)
    shocked = {i for i, _ in eq.sigma}

    def symbol(kind, index, shift):
        shift += kind in (NEXT_STATE, NEXT_JUMP)
        return f"y{index}({shift})" if kind in (JUMP, NEXT_JUMP) else f"z{index}({shift - (index not in shocked)})"

    def text(node, shift=0):
        op, a, b = eq.graph.nodes[node]
        if not eq.graph.reads[node] & (STATE | JUMP):
            return f"({eq.graph.evaluate([node], {PARAM: model._values})[0]:.17g})"
        return symbol(a, b, shift) if op == ops.INPUT else _FORMS[op].format(text(a, shift), text(b, shift))

    lines = []
    for i, mu in enumerate(eq.mu):
        shift = -(i in shocked)
        noise = "".join(f" + {text(node, shift)}*e{e}" for (row, e), node in eq.sigma.items() if row == i)
        lines.append(f"z{i} = {text(mu, shift)}{noise};")
    for row in eq.rows.values():
        exponent = " + ".join([text(row.xi), *(f"{text(c)}*{symbol(*key, 0)}" for key, c in row.lead.items())])
        lines.append(f"exp({exponent}) = 1;" if row.lead else f"{exponent} = 0;")
    values = {f"z{i}": x for i, x in enumerate(rest.z)} | {f"y{i}": x for i, x in enumerate(rest.y)}
    shocks = [f"e{e}" for e in range(len(model.shocks))]
    return "\n".join([
        f"var {' '.join(values)}; varexo {' '.join(shocks)}; model;", *lines, "end; steady_state_model;",
        *(f"{name} = {x:.17g};" for name, x in values.items()), "end; shocks;", *(f"var {e} = 1;" for e in shocks),
        "end; stoch_simul(order=3, irf=0, nomoments, noprint);\n",
    ])  # fmt: skip
