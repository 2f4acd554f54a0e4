"""Wachter (2013), "Can time-varying risk of rare disasters explain aggregate stock market volatility?", by quarters.

This is the gallery's example of the matrix form.
"""

from typing import Any

import numpy as np

import ral

from ._arguments import one_minus

CALIBRATION = {
    "mu": 0.0063, "sigma": 0.01, "size": 0.3, "size_sd": 0.0,
    "rho_p": 0.08**0.25, "p_bar": 0.0355 / 4, "sigma_p": 0.00285 / (0.0355 / 4) ** 0.5,
    "psi": 2.0, "gamma": 3.0, "beta": float(np.exp(-0.003)),
}  # fmt: skip


def growth(now: Any, nxt: Any, p: Any) -> Any:
    """Log consumption growth."""
    return p.mu + p.sigma * nxt.news - p.size * (now.p + nxt.jumps)


def discount(now: Any, nxt: Any, p: Any) -> Any:
    return np.log(p.beta) - p.gamma * growth(now, nxt, p) + (p.psi - p.gamma) * (nxt.vc - now.xc)


def mu(z: Any, y: Any, p: Any) -> dict[str, Any]:
    return {"p": p.p_bar + p.rho_p * (z.p - p.p_bar), "news": 0, "jumps": 0}


def sigma(z: Any, y: Any, p: Any) -> dict[str, Any]:
    root = np.where(p.p_bar > 0, np.sqrt(z.p), 0)  # with no disasters, p stays at zero
    return {"p": {"e_p": p.sigma_p * root}, "news": {"e_c": 1}, "jumps": {"e_j": 1}}


def xi(z: Any, y: Any, p: Any) -> dict[str, Any]:
    mean_growth, power = p.mu - p.size * z.p, one_minus(p.psi)
    return {
        "value": np.log1p(p.beta * np.expm1(power * y.xc)) / power - y.vc,
        "certainty": one_minus(p.gamma) * (mean_growth - y.xc),
        "bond": np.log(p.beta) - p.gamma * mean_growth - (p.psi - p.gamma) * y.xc + y.rf,
    }


def gamma5(p: Any) -> dict[str, Any]:
    return {
        "certainty": {"news": one_minus(p.gamma) * p.sigma, "jumps": -one_minus(p.gamma) * p.size},
        "bond": {"news": -p.gamma * p.sigma, "jumps": p.gamma * p.size},
    }


def gamma6(p: Any) -> dict[str, Any]:
    return {"certainty": {"vc": one_minus(p.gamma)}, "bond": {"vc": p.psi - p.gamma}}


def guess(p: Any) -> dict[str, Any]:
    g, power = p.mu - p.size * p.p_bar, one_minus(p.psi)
    vc = -np.log1p(-p.beta * np.expm1(power * g) / (1 - p.beta)) / power
    return {"p": p.p_bar, "vc": vc, "xc": vc + g, "rf": p.psi * g - np.log(p.beta)}


def report(z: Any, y: Any, p: Any) -> dict[str, Any]:
    return {"safe rate, % a year": 400 * y.rf, "log value over consumption": y.vc, "disasters, % a year": 400 * z.p}


def wachter(**parameters: float) -> ral.Model:
    """Endowment economy with Epstein-Zin preferences and a moving disaster rate."""
    jump = ral.shocks.PoissonNormal(rate=lambda z, p: z.p, mean=1, sd=lambda z, p: p.size_sd)
    return ral.Model(
        name="wachter",
        states=["p", "news", "jumps"],
        jumps=["vc", "xc", "rf"],
        shocks={"e_p": ral.shocks.Normal(), "e_c": ral.shocks.Normal(), "e_j": jump},
        params=CALIBRATION,
        mu=mu,
        xi=xi,
        gamma5=gamma5,
        gamma6=gamma6,
        sigma=sigma,
        guess=guess,
        discounts={"real": discount, "consumption": growth},
        report=report,
    ).with_params(parameters)
