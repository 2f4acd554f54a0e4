"""Sticky prices, growth from R&D and a collateral constraint, after Kung (2015) and Jermann and Quadrini (2012).

By quarters. Variables are logs, except `mult` and `tax`, and are divided by the R&D stock at the start of the quarter.
"""

from collections.abc import Mapping
from typing import Any

from numpy import exp, log

import ral

from ._arguments import strips

CALIBRATION = {
    "beta": 0.9963, "habit": 0.7, "sigma_l": 1.0, "alpha": 0.33, "eta": 0.1, "epsilon": 6.0, "phi_p": 70.0,
    "delta_k": 0.02, "delta_n": 0.0375, "tau_k": 7.8, "tau_n": 4.6, "tau": 0.35, "debt_y": 3.36,
    "rho_r": 0.7, "phi_pi": 1.5, "phi_y": 0.16, "sigma_r": 0.003, "rho_a": 0.985, "sigma_a": 0.0136,
    "L_ss": 1 / 3, "G_ss": 1.005, "PI_ss": 1.005,
}  # fmt: skip


def endogenous_growth(*, periods: int | Mapping[str, int] = 1, **parameters: float) -> ral.Model:
    """Growth from R&D, with Rotemberg prices, a tax shield and a collateral constraint.

    `periods` is the number of strips in the value of each capital, or a dict with keys "qk", "qn". With one, each is
    priced by its whole payoff, `dk` or `dn`.
    """
    n = strips(periods, "qk", "qn")
    b = ral.Builder("endogenous_growth")
    p = b.parameters(CALIBRATION)
    derived, guess = _steady_state(p)
    chi, A_ss, zeta, RT_ss, ak1, ak2, an1, an2 = (b.derived(name, value) for name, value in derived.items())

    k, cl, yl, rl, a, er = b.states("k cl yl rl a er")
    y, c, iv, s, w, l, mc, g, dy, pi, rn, rt = b.jumps("y c iv s w l mc g dy pi rn rt")
    mult, debt, tax, uc, lam, qk, qn, dk, dn, eu, ep1, ep2 = b.jumps("mult b tax uc lam qk qn dk dn eu ep1 ep2")
    e_a, e_r = b.shocks("e_a e_r")

    GK = 1 - p.delta_k + ak1 + ak2 / (1 - 1 / p.tau_k) * exp((1 - 1 / p.tau_k) * (iv - k))
    X = exp(pi) / p.PI_ss
    m = log(p.beta) + lam.next - lam - g

    b.transition(k, k + log(GK) - g)
    b.transition(cl, c - g)
    b.transition(yl, y - g)
    b.transition(rl, rt)
    b.transition(a, p.rho_a * a + p.sigma_a * e_a)
    b.transition(er, p.sigma_r * e_r)

    def price(name: str, value: Any, payoff: Any, dividend: Any) -> None:
        """exp(value) = E exp(m + payoff'), where the payoff is a dividend plus what is left of the value."""
        if n[name] == 1:
            b.expectation(name, m + payoff.next - value)
            return
        paid = b.define(f"{name}_paid", log(dividend), hidden=True)
        left = b.define(f"{name}_left", log(exp(payoff) - dividend) - value, hidden=True)
        b.forward_sum(name, value, next_payment=m + paid.next, discount=m + left.next, periods=n[name])

    rent_k, rent_n = p.alpha * exp(mc + y - k), p.eta * (1 - p.alpha) * exp(mc + y)
    b.expectation("bond", m + rn - pi.next)
    price("qk", log(exp(qk) - zeta * mult), dk, rent_k)
    price("qn", qn, dn, rent_n)
    b.expectation("eu", uc.next - g - eu)
    b.expectation("ep1", m + g + y.next - y + (pi.next - log(p.PI_ss)) - ep1)
    b.expectation("ep2", m + g + y.next - y + 2 * (pi.next - log(p.PI_ss)) - ep2)

    b.equation("production", y, p.alpha * k + (1 - p.alpha) * (log(A_ss) + a + l))
    b.equation("resources", exp(y) * (1 - p.phi_p / 2 * (X - 1) ** 2), exp(c) + exp(iv) + exp(s))
    b.equation("wage", w, log(1 - p.alpha) + mc + y - l)
    b.equation("labour supply", log(chi) + p.sigma_l * l, lam + w)
    b.equation("marginal utility", uc, -log(exp(c) - p.habit * exp(cl)))
    b.equation("wealth", lam, log(exp(uc) - p.beta * p.habit * exp(eu)))
    b.equation("growth", g, log(1 - p.delta_n + an1 + an2 / (1 - 1 / p.tau_n) * exp((1 - 1 / p.tau_n) * s)))
    b.equation("investment", qk, (iv - k) / p.tau_k - log(ak2))
    b.equation("research", qn, s / p.tau_n - log(an2))
    b.equation("dk", dk, log(rent_k + exp(qk) * GK - exp(iv - k)))
    b.equation("dn", dn, log(rent_n + exp(qn + g) - exp(s)))
    margin = (1 - p.epsilon) * (1 - mult) + p.epsilon * exp(mc)
    b.equation("prices", p.phi_p * X * (X - 1), margin + p.phi_p * (exp(ep2) - exp(ep1)))
    b.equation("tax shield", rt, log(1 + (1 - p.tau) * (exp(rn) - 1)))
    b.equation("debt", zeta * mult, exp(rn - rt) - 1)
    b.equation("collateral", exp(y), zeta * (exp(k) * GK - exp(debt - rn)))
    b.equation("tax", tax, exp(debt - rt) - exp(debt - rn))
    b.equation("dy", dy, y - yl)
    aim = log(RT_ss) + p.phi_pi * (pi - log(p.PI_ss)) + p.phi_y * (dy - log(p.G_ss))
    b.equation("policy rule", rt, p.rho_r * rl + (1 - p.rho_r) * aim + er)

    b.guess(guess, eu=uc - g)
    b.discount("real", m)
    b.discount("nominal", m - pi.next)
    b.discount("consumption", c.next - c + g)
    b.trend(g, "k cl yl y c iv s w b")
    b.trend(-g, "uc lam")
    b.report({
        "growth, % a year": 400 * g, "inflation, % a year": 400 * pi, "bond rate, % a year": 400 * rn,
        "log output": y, "log consumption": c, "log hours": l, "log capital": k, "collateral multiplier": mult,
    })  # fmt: skip
    return b.build().with_params(parameters)


def _steady_state(p: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """The derived parameters, and the variables that do not follow from their own equations."""
    RN = p.G_ss * p.PI_ss / p.beta
    RT = 1 + (1 - p.tau) * (RN - 1)
    OM, IK, S = RN / RT - 1, p.G_ss - 1 + p.delta_k, p.G_ss - 1 + p.delta_n
    UK, UN = (1 - OM) * p.G_ss / p.beta - 1 + p.delta_k, p.G_ss / p.beta - 1 + p.delta_n
    H = p.G_ss * p.alpha * (p.epsilon - 1) / (p.epsilon * UK)
    zeta = (1 + OM * H) / (H - p.debt_y)
    MC = (1 - OM / zeta) * (p.epsilon - 1) / p.epsilon
    Y = UN / (p.eta * (1 - p.alpha) * MC)
    K = p.alpha * MC * Y / UK
    C = Y - IK * K - S
    LAM = (1 - p.beta * p.habit / p.G_ss) / (C * (1 - p.habit / p.G_ss))
    derived = {
        "chi": LAM * (1 - p.alpha) * MC * Y / p.L_ss ** (1 + p.sigma_l),
        "A_ss": (Y / K**p.alpha) ** (1 / (1 - p.alpha)) / p.L_ss, "zeta": zeta, "RT_ss": RT,
        "ak1": IK / (1 - p.tau_k), "ak2": IK ** (1 / p.tau_k), "an1": S / (1 - p.tau_n), "an2": S ** (1 / p.tau_n),
    }  # fmt: skip
    levels = {
        "k": K, "y": Y, "c": C, "iv": IK * K, "s": S, "l": p.L_ss, "mc": MC, "g": p.G_ss, "pi": p.PI_ss, "rn": RN,
        "rt": RT, "b": p.debt_y * Y * RN, "ep1": p.beta, "ep2": p.beta,
    }  # fmt: skip
    return derived, {name: log(level) for name, level in levels.items()} | {"mult": OM / zeta}
