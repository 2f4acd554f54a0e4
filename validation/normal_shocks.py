"""Dynare's orders 1 to 3 on the disaster model, with a normal shock of the disaster's mean and variance."""

from pathlib import Path

import numpy as np

import ral

from . import dynare

FILE = Path(__file__).parent.parent / "tests" / "mod" / "disaster_levels.mod"

# Where the economy rests if no shock arrives, and the period after p is raised from there.
_REST = """
out_.names = M_.endo_names; out_.rest = []; out_.raised = []; options_.noprint = 1; options_.qz_criterium = 1 + 1e-6;
for order_ = 1:3
  options_.order = order_; options_.k_order_solver = order_ == 3;
  dr_ = resol(0, M_, options_, oo_);
  path_ = simult_(M_, options_, dr_.ys, dr_, zeros(2000, M_.exo_nbr), order_);
  push_ = 0.01*strcmp(M_.exo_names, 'e_p')';
  next_ = simult_(M_, options_, path_(:, end), dr_, push_, order_);
  out_.rest = [out_.rest; path_(:, end)]; out_.raised = [out_.raised; next_(:, end)];
end
"""


def text():
    """The file with a variance that follows p, and with third derivatives prepared."""
    model = FILE.read_text().replace(
        "stoch_simul(order = 1, irf = 0);", "stoch_simul(order = 3, irf = 0, nomoments, noprint);"
    )
    return f"@#define moving_variance = 1\n{model}"


def _row(name, rest, slope):
    rates = 400 * np.log([rest["RF"], rest["ER"] / rest["RF"], rest["PI"]])
    return [name, *rates, 0.4 * slope]


def _ours(name, sol):
    table = sol.to_frame()
    response = ral.irf(sol, "e_p").iloc[0]
    premium = response["ER"] / table.steady_state["ER"] - response["RF"] / table.steady_state["RF"]
    return _row(name, sol.steady_state, premium / response["p"])


def dynare_rows():
    out, rows = dynare.run(text(), _REST), []
    for order, (rest, raised) in enumerate(zip(*np.reshape([out["rest"], out["raised"]], (2, 3, -1)), strict=True), 1):
        a, b = (dict(zip(out["names"], x, strict=True)) for x in (rest, raised))
        slope = np.log(b["ER"] / b["RF"] * a["RF"] / a["ER"]) / (b["p"] - a["p"])
        rows.append(_row(f"Dynare, order {order}", a, slope))
    return rows


def run(report):
    report.heading("What a normal shock misses in the disaster model, % a year")
    if not dynare.available():
        report.skip(dynare.MISSING)
        return
    rows = dynare_rows()
    normal = ral.read_mod(FILE, defines={"moving_variance": 1})
    true = ral.read_mod(FILE, shocks={"e_k": ral.shocks.Bernoulli(lambda z, p: z.p, lambda z, p: -p.size)})
    rows += [
        _ours(f"ral with curvature, {k}", ral.solve(m, curvature=True))
        for k, m in (("normal", normal), ("Bernoulli", true))
    ]
    report.table(rows, ["", "safe rate", "premium", "inflation", "premium per 0.001 of p"], ".3f")
    report.check(
        "gap from order 2 with the same normal shock", np.abs(np.subtract(rows[3][1:4], rows[1][1:4])).max(), 0.02
    )
    report.check("gap from order 3 in the premium's slope", abs(rows[3][4] - rows[2][4]), 0.01)
