"""Any model with normal shocks as a Dynare file, so that both programs can be timed on the same equations."""

import ral
from ral._symbolic import operations as ops
from ral._symbolic.graph import JUMP, NEXT_JUMP, NEXT_STATE, PARAM

_FORMS = {
    ops.ADD: "({} + {})", ops.SUB: "({} - {})", ops.MUL: "({}*{})", ops.DIV: "({}/{})", ops.POW: "({}^{})",
    ops.NEG: "(-{})", ops.EXP: "exp({})", ops.LOG: "log({})", ops.SQRT: "sqrt({})",
    ops.EXPM1: "(exp({}) - 1)", ops.LOG1P: "log(1 + {})",
}  # fmt: skip


def mod_file(model):
    return _model(model, (), {}) + "stoch_simul(order=3, irf=0, nomoments, noprint);\n"


def estimation_file(folder):
    """`baseline_dsge` with 160 quarters of its data, and priors on what leaves its steady state alone."""
    model = ral.models.baseline_dsge()
    observed = [name for name in model.jumps if name.startswith("obs_")]
    priors = dict.fromkeys(("gamma_R", "rho_d", "rho_phi", "rho_g"), "beta_pdf, 0.7, 0.15")
    priors |= {"kappa": "gamma_pdf, 8, 2", "gamma_Pi": "gamma_pdf, 1.5, 0.15", "gamma_y": "normal_pdf, 0.15, 0.05"}
    priors |= {name: "inv_gamma_pdf, 0.01, 0.1" for name in model.params if name.startswith("sigma_")}
    paths = ral.simulate(ral.solve(model), 160, seed=1, variables=observed, burn_in=200)
    paths.isel(path=0, drop=True).to_pandas().to_csv(folder / "baseline.csv", index=False)
    (path := folder / "baseline_dsge.mod").write_text("\n".join([
        f"parameters {' '.join(priors)};", *(f"{name} = {model.params[name]};" for name in priors),
        _model(model, priors, {model.jumps.index(name): name for name in observed}),
        "estimated_params;", *(f"{name}, {prior};" for name, prior in priors.items()),
        f"end; varobs {' '.join(observed)};", "estimation(datafile='baseline.csv');\n",
    ]))  # fmt: skip
    return path


def _model(model, kept, named):
    """A state that no shock moves is predetermined, and any other is dated with its shock.

    The parameters in `kept` stay symbols, and the jumps in `named` keep their names.
    """
    eq, rest = model._equations, ral.solve(model, risk=0)
    shocked, params = {i for i, _ in eq.sigma}, list(model.params)
    jumps = [named.get(i, f"y{i}") for i in range(len(rest.y))]

    def symbol(kind, index, shift):
        shift += kind in (NEXT_STATE, NEXT_JUMP)
        return (
            f"{jumps[index]}({shift})" if kind in (JUMP, NEXT_JUMP) else f"z{index}({shift - (index not in shocked)})"
        )

    def varies(node):
        op, a, b = eq.graph.nodes[node]
        if op == ops.INPUT:
            return a != PARAM or params[b] in kept
        return op in _FORMS and (varies(a) or (_FORMS[op].count("{}") == 2 and varies(b)))

    def text(node, shift=0):
        op, a, b = eq.graph.nodes[node]
        if not varies(node):
            return f"({eq.graph.evaluate([node], {PARAM: model._values})[0]:.17g})"
        if op == ops.INPUT:
            return params[b] if a == PARAM else symbol(a, b, shift)
        return _FORMS[op].format(text(a, shift), text(b, shift))

    lines = []
    for i, mu in enumerate(eq.mu):
        shift = -(i in shocked)
        noise = "".join(f" + {text(node, shift)}*e{e}" for (row, e), node in eq.sigma.items() if row == i)
        lines.append(f"z{i} = {text(mu, shift)}{noise};")
    for row in eq.rows.values():
        exponent = " + ".join([text(row.xi), *(f"{text(c)}*{symbol(*key, 0)}" for key, c in row.lead.items())])
        lines.append(f"exp({exponent}) = 1;" if row.lead else f"{exponent} = 0;")
    values = {f"z{i}": x for i, x in enumerate(rest.z)} | dict(zip(jumps, rest.y, strict=True))
    shocks = [f"e{e}" for e in range(len(model.shocks))]
    return "\n".join([
        f"var {' '.join(values)}; varexo {' '.join(shocks)}; model;", *lines, "end; steady_state_model;",
        *(f"{name} = {x:.17g};" for name, x in values.items()), "end; shocks;", *(f"var {e} = 1;" for e in shocks),
        "end;\n",
    ])  # fmt: skip
