"""Bansal, Kiku and Yaron (2012), "An empirical evaluation of the long-run risks model for asset prices", by months.

`var` is the variance over its mean. `v` and `ce` are the log value and certainty equivalent over consumption.
"""

import numpy as np

import ral

from ._arguments import one_minus, require_share

CALIBRATION = {
    "beta": 0.9989, "gamma": 10.0, "psi": 1 / 1.5,
    "mu": 0.0015, "rho": 0.975, "phi_x": 0.038, "sigma": 0.0072, "nu": 0.999, "sigma_w": 2.8e-6,
    "mu_d": 0.0015, "leverage": 2.5, "phi_d": 5.96, "phi_dc": 2.6,
}  # fmt: skip


def long_run_risk(**parameters: float) -> ral.Model:
    """Endowment economy with persistent growth and volatility. Monthly."""
    b = ral.Builder("long_run_risk")
    p = b.parameters(CALIBRATION)
    require_share(b, p, "beta")
    b.require(p.sigma > 0, "sigma is {}; it must be positive.", p.sigma)
    x, var, g, gd = b.states("x var g gd")
    v, ce, rf, pd, payoff, er = b.jumps("v ce rf pd payoff er")
    e_c, e_x, e_w, e_d = b.shocks("e_c e_x e_w e_d")

    vol = p.sigma * np.sqrt(var)
    b.transition(x, p.rho * x + p.phi_x * vol * e_x)
    b.transition(var, 1 + p.nu * (var - 1) + p.sigma_w / p.sigma**2 * e_w)
    b.transition(g, p.mu + x + vol * e_c)
    b.transition(gd, p.mu_d + p.leverage * x + p.phi_dc * vol * e_c + p.phi_d * vol * e_d)

    m, power = np.log(p.beta) - p.gamma * g.next + (p.psi - p.gamma) * (v.next - ce), one_minus(p.psi)
    b.equation("value", v, np.log1p(p.beta * np.expm1(power * ce)) / power)
    b.certainty_equivalent("certainty", ce, v.next + g.next, risk_aversion=p.gamma)
    b.expectation("bond", m + rf)
    b.expectation("equity", m + gd.next + payoff.next - pd)
    b.equation("payoff", payoff, np.log1p(np.exp(pd)))
    b.expectation("return", gd.next + payoff.next - pd - er)

    b.guess(var=1, g=p.mu, gd=p.mu_d, v=-0.3, ce=-0.3, pd=6)
    b.discount("real", m)
    b.discount("consumption", g.next)
    b.discount("dividend", gd.next)
    b.report({
        "safe rate, % a year": 1200 * rf, "equity premium, % a year": 1200 * (er - rf),
        "log price over a year's dividends": pd - np.log(12),
    })  # fmt: skip
    return b.build().with_params(parameters)
