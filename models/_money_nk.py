"""A New Keynesian model with capital and a money growth rule, after Fabrice Collard's lecture notes, by quarters.

Variables are logs. `k` and `m` are stocks at the end of the quarter.
"""

from collections.abc import Mapping
from typing import Any

from numpy import exp, log

import ral

from ._arguments import require_share, strips

CALIBRATION = {
    "beta": 0.99, "gamma_c": 2.0, "gamma_m": 3.0, "gamma_l": 1.0, "alpha": 0.36, "delta": 0.025, "theta": 0.85,
    "p_reset": 0.25, "mubar": 1.01, "hbar": 0.31, "g_y": 0.2, "m_y": 0.6,
    "rho_a": 0.95, "sigma_a": 0.007, "rho_g": 0.9, "sigma_g": 0.01, "rho_mu": 0.5, "sigma_mu": 0.002,
}  # fmt: skip


def money_nk(*, periods: int | Mapping[str, int] = 1, **parameters: float) -> ral.Model:
    """New Keynesian model with money in utility and a money growth rule.

    `periods` is the number of strips in each forward sum, or a dict with keys "capital", "pn", "pd".
    """
    n = strips(periods, "capital", "pn", "pd")
    b = ral.Builder("money_nk")
    p = b.parameters(CALIBRATION)
    require_share(b, p, "p_reset")
    b.require(p.mubar > p.beta, "mubar is {}; it must exceed beta, for a positive nominal rate.", p.mubar)
    ss = _steady_state(p)
    eta, gbar = b.derived("eta", 1 / (1 - p.theta)), b.derived("gbar", ss["g"])
    psi_l = b.derived("psi_l", ss["lam"] * ss["w"] * (1 - p.hbar) ** p.gamma_l)
    psi_m = b.derived("psi_m", ss["lam"] * (1 - 1 / ss["R"]) * ss["m"] ** p.gamma_m)

    c, lam, h, w, rk, x, k, y, mc, m = b.jumps("c lam h w rk x k y mc m")
    R, Pi, Pistar, pn, pd, vp = b.jumps("R Pi Pistar pn pd vp")
    k_lag, m_lag, vp_lag = b.lag("k_lag", k), b.lag("m_lag", m), b.lag("vp_lag", vp)
    a, g, mu = b.states("a g mu")
    e_a, e_g, e_mu = b.shocks("e_a e_g e_mu")

    b.transition(a, p.rho_a * a + p.sigma_a * e_a)
    b.transition(g, log(gbar) + p.rho_g * (g - log(gbar)) + p.sigma_g * e_g)
    b.transition(mu, log(p.mubar) + p.rho_mu * (mu - log(p.mubar)) + p.sigma_mu * e_mu)

    gap, M = Pi - log(p.mubar), log(p.beta) + lam.next - lam
    b.equation("marginal utility", lam, -p.gamma_c * c)
    b.equation("labour supply", log(psi_l) - p.gamma_l * log(1 - exp(h)), lam + w)
    b.equation("money demand", R, -log(1 - psi_m * exp(-p.gamma_m * m - lam)))
    b.expectation("bond", M + R - Pi.next)
    b.forward_sum("capital", 0, next_payment=M + rk.next, discount=M + log(1 - p.delta), periods=n["capital"])
    b.equation("accumulation", k, log((1 - p.delta) * exp(k_lag) + exp(x)))
    b.equation("wage", w, log(1 - p.alpha) + mc + a + p.alpha * (k_lag - h))
    b.equation("rent", rk, log(p.alpha) + mc + a + (p.alpha - 1) * (k_lag - h))
    b.equation("production", vp + y, a + p.alpha * k_lag + (1 - p.alpha) * h)
    b.equation("resources", y, log(exp(c) + exp(x) + exp(g)))
    survive = log(p.beta * (1 - p.p_reset))
    b.forward_sum("pn", pn, payment=lam + mc + y, discount=survive + eta * gap.next, periods=n["pn"])
    b.forward_sum("pd", pd, payment=lam + y, discount=survive + (eta - 1) * gap.next, periods=n["pd"])
    b.equation("reset price", Pistar, pn - pd - log(p.theta))
    b.equation("prices", 1, p.p_reset * exp((1 - eta) * Pistar) + (1 - p.p_reset) * exp((eta - 1) * gap))
    b.equation("dispersion", vp, log(p.p_reset * exp(-eta * Pistar) + (1 - p.p_reset) * exp(eta * gap + vp_lag)))
    b.equation("money supply", m, mu + m_lag - Pi)

    b.guess({name: log(level) for name, level in ss.items()})
    b.discount("real", M)
    b.discount("nominal", M - Pi.next)
    b.discount("consumption", c.next - c)
    b.report({
        "nominal rate, % a year": 400 * R, "inflation, % a year": 400 * Pi,
        "log output": y, "log consumption": c, "log hours": h, "log capital": k, "log real balances": m,
    })  # fmt: skip
    return b.build().with_params(parameters)


def _steady_state(p: Any) -> dict[str, Any]:
    """In levels."""
    rk = 1 / p.beta - 1 + p.delta
    k = p.hbar * (p.alpha * p.theta / rk) ** (1 / (1 - p.alpha))
    y = k**p.alpha * p.hbar ** (1 - p.alpha)
    c = (1 - p.g_y) * y - p.delta * k
    lam = c**-p.gamma_c
    pd = lam * y / (1 - p.beta * (1 - p.p_reset))
    return {
        "mu": p.mubar, "Pi": p.mubar, "R": p.mubar / p.beta, "mc": p.theta, "h": p.hbar, "rk": rk, "k": k, "y": y,
        "w": (1 - p.alpha) * p.theta * y / p.hbar, "x": p.delta * k, "g": p.g_y * y, "c": c, "lam": lam, "m": p.m_y * y,
        "pd": pd, "pn": p.theta * pd, "vp": 1, "Pistar": 1,
    }  # fmt: skip
