"""Campbell and Cochrane's economy, solved globally as one linear system on a grid that reaches very low surplus."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve

import ral

from .methods import METHODS, PERCENT, RATE, draw, log_expectation, normal_rule, policy, score, solutions

_NODES, _WEIGHTS = normal_rule(41)
STRIPS = (1, 10, 40, 100, 200, 400, 1000)
VALUATION, PREMIUM = "price / consumption, log × 100", "equity premium, bp a year"


def _sensitivity(p, s):
    return np.sqrt(np.maximum(1 - 2 * s, p.s_bar**2)) / p.s_bar - 1


class Global:
    def __init__(self, p, points, lowest):
        # Weighted by the discount factor, s runs off towards minus infinity, so the grid is even in logs.
        self.p, self.grid = p, 0.8 - np.geomspace(0.8 - lowest, 0.1, points)
        s = self.grid
        # The shock's weight in M' exp(growth') is folded into its mean, since it is too large for quadrature at low s.
        tilt = p.sigma * (1 - p.gamma - p.gamma * _sensitivity(p, s))
        strip = p.beta * np.exp(p.gamma * (1 - p.rho) * s + (1 - p.gamma) * p.mu + tilt**2 / 2)
        ahead = self._ahead(s, tilt[:, None] + _NODES).clip(s[0], s[-1])
        cell = np.searchsorted(s, ahead).clip(1, points - 1)
        upper = (ahead - s[cell - 1]) / (s[cell] - s[cell - 1])
        rows, mass = np.repeat(np.arange(points), len(_NODES)), strip[:, None] * _WEIGHTS
        kernel = sum(
            sp.csc_array(((mass * share).ravel(), (rows, column.ravel())), (points, points))
            for share, column in ((upper, cell), (1 - upper, cell - 1))
        )
        self.ratio = spsolve(sp.eye_array(points, format="csc") - kernel, strip)

    def _ahead(self, s, shock):
        return self.p.rho * s[:, None] + self.p.sigma * _sensitivity(self.p, s)[:, None] * shock

    def quantities(self, s):
        p, ratio = self.p, np.interp(s, self.grid, self.ratio)
        payoff = (
            np.exp(p.mu + p.sigma * _NODES) * (1 + np.interp(self._ahead(s, _NODES), self.grid, self.ratio))
        ) @ _WEIGHTS
        rf = (
            -np.log(p.beta)
            - p.gamma * ((1 - p.rho) * s - p.mu)
            - (p.gamma * p.sigma * (1 + _sensitivity(p, s))) ** 2 / 2
        )
        return _label(rf, np.log(payoff / ratio), np.log(ratio))


def _label(rf, er, pc):
    return {"safe rate, bp a year": RATE * rf, PREMIUM: RATE * (er - rf), VALUATION: PERCENT * pc}


def _ours(sol, s):
    rf, pc = (policy(sol, name, {"s": s}) for name in ("rf", "pc"))
    parts = (lambda now, nxt, p: nxt.growth, lambda now, nxt, p: nxt.growth + nxt.pc)
    rest = np.array([log_expectation(sol, part, {}) for part in parts])
    gaps = np.array([log_expectation(sol, part, {"s": s}) for part in parts]) - rest[:, None]
    payoff = np.logaddexp(*rest) + np.exp(rest - np.logaddexp(*rest)) @ gaps  # affine, as a jump would be
    return _label(rf, payoff - pc, pc)


def run(report):
    report.heading("Campbell-Cochrane against a global solution, with 1,000 strips")
    model = ral.models.campbell_cochrane()
    p, random, s = SimpleNamespace(**model.params, **model.derived), np.random.default_rng(0), np.zeros(20_000)
    for _ in range(400):
        s = p.rho * s + _sensitivity(p, s) * p.sigma * random.standard_normal(len(s))
    fine, coarse = Global(p, 8000, -1e6), Global(p, 4000, -1e5)
    found = {n: solutions(ral.models.campbell_cochrane(periods=n)) for n in STRIPS}
    truth, ours = fine.quantities(s), {n: {k: _ours(sol, s) for k, sol in sols.items()} for n, sols in found.items()}
    score(report, truth, ours[STRIPS[-1]])

    rows = [
        [
            n,
            *(np.abs(ours[n][k][q] - truth[q]).mean() for q in (VALUATION, PREMIUM) for k in list(METHODS)[1:]),
            *(sol.steady_state["pc"] for sol in list(found[n].values())[1:]),
        ]
        for n in STRIPS
    ]
    headers = [
        "valuation error, log × 100",
        "with curvature",
        "premium error, bp",
        "with curvature",
        "log P/C at s = 0",
        "with curvature",
    ]
    report.table(rows, ["strips", *headers], ".4g")
    print(f"The global log P/C at s = 0 is {np.log(np.interp(0, fine.grid, fine.ratio)):.3f}.")
    report.check(
        "change in valuation with half the points and a tenth of the range",
        np.abs(truth[VALUATION] - coarse.quantities(s)[VALUATION]).mean(),
        0.1,
    )
    rate, sensitive = "safe rate, bp a year", _sensitivity(p, s) > 0  # elsewhere the true rate is not constant
    report.check(
        "error in the safe rate, bp", np.abs(ours[1]["risk-adjusted"][rate] - truth[rate])[sensitive].max(), 1e-6
    )
    report.check("valuation error with 1,000 strips against one", rows[-1][1] / rows[0][1], 0.5)
    line = np.linspace(-1.5, 0.45, 80)
    draw(
        report,
        "campbell_cochrane",
        "surplus s",
        line,
        fine.quantities(line),
        {k: _ours(sol, line) for k, sol in found[STRIPS[-1]].items()},
    )
