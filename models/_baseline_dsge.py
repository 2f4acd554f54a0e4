"""Fernández-Villaverde and Guerrón-Quintana (2020), "A Baseline DSGE Model", by quarters.

Variables are logs, and are divided by their trends: Z for c, x, y, w and g, and Z times investment technology for k.
`k` is the stock at the end of the quarter.
"""

from collections.abc import Mapping
from typing import Any

from numpy import exp, log

import ral

from ._arguments import require_share, strips

CALIBRATION = {
    "beta": 0.998, "h": 0.7, "vartheta": 1.17, "delta": 0.025, "kappa": 9.51, "alpha": 0.21, "Phi2": 0.02,
    "epsilon": 10.0, "theta_p": 0.82, "chi": 0.63, "gamma_R": 0.77, "gamma_Pi": 1.29, "gamma_y": 0.19, "Pibar": 1.01,
    "g_y": 0.2, "Lambda_A": 0.0028, "Lambda_mu": 0.0034, "rho_d": 0.8, "rho_phi": 0.93, "rho_g": 0.95,
    "sigma_d": 0.02, "sigma_phi": 0.02, "sigma_g": 0.01, "sigma_A": 0.007, "sigma_mu": 0.0044, "sigma_m": 0.0029,
}  # fmt: skip


def baseline_dsge(*, periods: int | Mapping[str, int] = 1, **parameters: float) -> ral.Model:
    """Medium-scale New Keynesian model with two stochastic trends and six observables.

    `periods` is the number of strips in each forward sum, or a dict with keys "q", "g1", "g2".
    """
    n = strips(periods, "q", "g1", "g2")
    b = ral.Builder("baseline_dsge")
    p = b.parameters(CALIBRATION)
    require_share(b, p, "theta_p")
    ss = _steady_state(p)
    gzbar, Phi1, Rbar = b.derived("gzbar", ss["gz"]), b.derived("Phi1", ss["r"]), b.derived("Rbar", ss["R"])
    gbar, psi = b.derived("gbar", ss["g"]), b.derived("psi", ss["w"] * ss["lam"])

    c, muc, lam, l, w, r, u, q, x, k, y = b.jumps("c muc lam l w r u q x k y")
    mc, g1, g2, Pi, Pistar, vp, R = b.jumps("mc g1 g2 Pi Pistar vp R")
    k_lag, c_lag, x_lag, y_lag = b.lag("k_lag", k), b.lag("c_lag", c), b.lag("x_lag", x), b.lag("y_lag", y)
    R_lag, Pi_lag, vp_lag, w_lag = b.lag("R_lag", R), b.lag("Pi_lag", Pi), b.lag("vp_lag", vp), b.lag("w_lag", w)
    d, phi, g, gA, gmu, mp = b.states("d phi g gA gmu mp")
    e_d, e_phi, e_g, e_A, e_mu, e_m = b.shocks("e_d e_phi e_g e_A e_mu e_m")

    b.transition(d, p.rho_d * d + p.sigma_d * e_d)
    b.transition(phi, p.rho_phi * phi + p.sigma_phi * e_phi)
    b.transition(g, log(gbar) + p.rho_g * (g - log(gbar)) + p.sigma_g * e_g)
    b.transition(gA, p.Lambda_A + p.sigma_A * e_A)
    b.transition(gmu, p.Lambda_mu + p.sigma_mu * e_mu)
    b.transition(mp, p.sigma_m * e_m)
    gz = b.define("gz", (gA + p.alpha * gmu) / (1 - p.alpha))

    X = gz + x - x_lag
    S, dS = p.kappa / 2 * (exp(X) - gzbar) ** 2, p.kappa * (exp(X) - gzbar)
    Phi = Phi1 * (exp(u) - 1) + p.Phi2 / 2 * (exp(u) - 1) ** 2
    m = log(p.beta) + lam.next - lam - gz.next
    ix = p.chi * Pi_lag - Pi

    # Households
    b.equation("marginal utility", muc, d - log(exp(c) - p.h * exp(c_lag - gz)))
    habit = b.define("habit", muc.next - gz.next, hidden=True)
    b.equation("wealth", lam, log(exp(muc) - p.h * p.beta * exp(habit)))
    b.equation("labour supply", d + phi + log(psi) + p.vartheta * l, w + lam)
    b.expectation("bond", m + R - Pi.next)

    # Capital
    b.equation("utilisation", r, log(Phi1 + p.Phi2 * (exp(u) - 1)))
    rent = b.define("rent", log(exp(r + u) - Phi), hidden=True)
    b.forward_sum(
        "q", q, next_payment=m - gmu.next + rent.next, discount=m - gmu.next + log(1 - p.delta), periods=n["q"]
    )
    cubed = b.define("cubed", m + q.next + 3 * X.next, hidden=True)
    squared = b.define("squared", m + q.next + 2 * X.next, hidden=True)
    b.equation("investment", 1, exp(q) * (1 - S - dS * exp(X)) + p.kappa * (exp(cubed) - gzbar * exp(squared)))
    b.equation("capital", k, log((1 - p.delta) * exp(k_lag - gz - gmu) + (1 - S) * exp(x)))

    # Firms
    survive = log(p.beta * p.theta_p)
    b.forward_sum("g1", g1, payment=lam + mc + y, discount=survive - p.epsilon * ix.next, periods=n["g1"])
    b.forward_sum("g2", g2 - Pistar, payment=lam + y, discount=survive + (1 - p.epsilon) * ix.next, periods=n["g2"])
    b.equation("reset price", log(p.epsilon) + g1, log(p.epsilon - 1) + g2)
    b.equation("prices", 1, p.theta_p * exp((1 - p.epsilon) * ix) + (1 - p.theta_p) * exp((1 - p.epsilon) * Pistar))
    b.equation(
        "dispersion", vp, log(p.theta_p * exp(vp_lag - p.epsilon * ix) + (1 - p.theta_p) * exp(-p.epsilon * Pistar))
    )
    b.equation("input mix", u + k_lag - l, log(p.alpha / (1 - p.alpha)) + w - r + gz + gmu)
    b.equation("marginal cost", mc, (1 - p.alpha) * (w - log(1 - p.alpha)) + p.alpha * (r - log(p.alpha)))

    # Markets and policy
    b.equation("production", vp + y, gA - gz + p.alpha * (u + k_lag) + (1 - p.alpha) * l)
    b.equation("resources", y, log(exp(c) + exp(x) + exp(g) + Phi * exp(k_lag - gz - gmu)))
    aim = log(Rbar) + p.gamma_Pi * (Pi - log(p.Pibar)) + p.gamma_y * (y - y_lag + gz - log(gzbar))
    b.equation("policy rule", R, p.gamma_R * R_lag + (1 - p.gamma_R) * aim + mp)

    observed = {"Pi": Pi, "R": R, "dw": w - w_lag + gz, "dy": y - y_lag + gz, "l": l, "dpinv": -gmu}
    for name, value in observed.items():
        b.define(f"obs_{name}", value)

    b.guess({name: log(level) for name, level in ss.items()})
    b.discount("real", m)
    b.discount("nominal", m - Pi.next)
    b.discount("consumption", c.next - c + gz.next)
    b.trend(gz.next, "c x y w g")
    b.trend(gz, "c_lag x_lag y_lag w_lag")
    b.trend(-gz.next, "lam muc")
    b.trend(-gmu.next, "q r")
    b.trend(gz.next + gmu.next, "k")
    b.trend(gz + gmu, "k_lag")
    b.report({
        "nominal rate, % a year": 400 * R, "inflation, % a year": 400 * Pi,
        "log output": y, "log consumption": c, "log investment": x, "log hours": l, "log capital": k,
    })  # fmt: skip
    return b.build().with_params(parameters)


def _steady_state(p: Any) -> dict[str, Any]:
    """In levels. Those left out are one."""
    gA, gmu = exp(p.Lambda_A), exp(p.Lambda_mu)
    gz = (gA * gmu**p.alpha) ** (1 / (1 - p.alpha))
    r = gz * gmu / p.beta - 1 + p.delta
    b1, b2 = (p.theta_p * p.Pibar ** ((1 - p.chi) * power) for power in (p.epsilon, p.epsilon - 1))
    Pistar = ((1 - b2) / (1 - p.theta_p)) ** (1 / (1 - p.epsilon))
    vp = (1 - p.theta_p) / (1 - b1) * Pistar**-p.epsilon
    mc = (p.epsilon - 1) / p.epsilon * (1 - p.beta * b1) / (1 - p.beta * b2) * Pistar
    w = (1 - p.alpha) * (mc * (p.alpha / r) ** p.alpha) ** (1 / (1 - p.alpha))
    k = p.alpha / (1 - p.alpha) * w / r * gz * gmu
    y, x = gA / gz * k**p.alpha / vp, (1 - (1 - p.delta) / (gz * gmu)) * k
    c = (1 - p.g_y) * y - x
    muc = 1 / (c * (1 - p.h / gz))
    lam = (1 - p.h * p.beta / gz) * muc
    return {
        "gA": gA, "gmu": gmu, "gz": gz, "Pi": p.Pibar, "R": p.Pibar * gz / p.beta, "r": r, "Pistar": Pistar, "vp": vp,
        "mc": mc, "w": w, "k": k, "y": y, "x": x, "g": p.g_y * y, "c": c, "muc": muc, "lam": lam,
        "g1": lam * mc * y / (1 - p.beta * b1), "g2": lam * Pistar * y / (1 - p.beta * b2),
    }  # fmt: skip
