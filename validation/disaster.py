"""The disaster model against its closed-form steady state, and a plain perturbation of its equations in levels."""

from types import SimpleNamespace

import numpy as np
from numpy import exp, log
from scipy.linalg import ordqz

import ral

STATES = "k_lag disp_lag r_lag output_lag eta_beta eta_l eta_r a eta_k p".split()
JUMPS = "output c l w r pi q x rk rq mc s1 s2 disp v ce ell beta_bar rf er".split()
IN_LEVELS = np.array([name not in STATES[4:] for name in STATES + JUMPS])  # exp of the gallery's variable


def constants(params):
    p = SimpleNamespace(**params)
    p.eta = -p.size * p.p_bar
    p.g = p.mu_a + p.kappa_a * p.eta
    p.x_bar = p.chi / (p.chi + 1) * (exp(p.g - p.eta) - 1 + p.delta)
    p.r_star = exp(p.pi_star + p.psi * p.g) / p.beta
    return p


def closed_form(p):
    """The steady state in levels."""
    s = SimpleNamespace(eta_beta=0, eta_l=0, eta_r=0, a=p.kappa_a * p.eta, eta_k=p.eta, p=p.p_bar, q=1)
    m, growth = p.beta * exp(-p.psi * p.g), exp(p.g)
    s.pi, s.r, s.rf, s.er, s.beta_bar = exp(p.pi_star), p.r_star, 1 / m, 1 / m, 1 - p.beta
    s.rq = exp(p.g - p.eta) - p.x_bar
    s.rk = exp(-p.eta) / m - s.rq
    d1, d2 = (p.theta * m * growth * s.pi**power for power in (p.epsilon, p.epsilon - 1))
    price = ((1 - p.theta * s.pi ** (p.epsilon - 1)) / (1 - p.theta)) ** (1 / (1 - p.epsilon))
    s.disp = (1 - p.theta) / (1 - p.theta * s.pi**p.epsilon) / price**p.epsilon
    s.mc = price * (p.epsilon - 1) / p.epsilon * (1 - d1) / (1 - d2)
    ratio = (p.alpha * s.mc / s.rk) ** (1 / (1 - p.alpha))
    s.w, per_hour = (1 - p.alpha) * s.mc * ratio**p.alpha, ratio**p.alpha / s.disp - p.x_bar * ratio
    s.l = (p.nu_bar * (p.psi * per_hour / s.w - (p.psi - 1) / (1 + p.nu))) ** (-1 / (1 + p.nu))
    s.c, s.x = per_hour * s.l, p.x_bar * ratio * s.l
    s.output, s.k_lag = s.c + s.x, ratio * s.l * exp(p.g - p.eta)
    s.ell = (1 + (p.psi - 1) * p.nu_bar * s.l ** (1 + p.nu) / (1 + p.nu)) ** (p.psi / (1 - p.psi))
    s.v = s.c * s.ell * ((1 - p.beta) / (1 - p.beta * growth ** (1 - p.psi))) ** (1 / (1 - p.psi))
    s.ce, s.s1, s.s2 = s.v * growth, s.mc * s.output / (1 - d1), s.output / (1 - d2)
    s.disp_lag, s.r_lag, s.output_lag = s.disp, s.r, s.output
    return np.array([getattr(s, name) for name in STATES + JUMPS], dtype=float)


def equations(p, today, tomorrow):
    s, n = (SimpleNamespace(**dict(zip(STATES + JUMPS, x, strict=True))) for x in (today, tomorrow))
    growth, next_growth = exp(p.mu_a + s.a), exp(p.mu_a + n.a)
    k = s.k_lag * exp(s.eta_k) / growth
    slope = (s.x / k / p.x_bar) ** (-1 / p.chi)
    gross = 1 - p.delta + slope * s.x / k / (1 - 1 / p.chi) - p.x_bar / (p.chi * (p.chi - 1))
    reset, patience = p.epsilon / (p.epsilon - 1) * s.s1 / s.s2 * s.pi, p.beta * exp(s.eta_beta)
    m = patience * n.beta_bar / s.beta_bar * (n.c / s.c) ** -p.psi * (n.ell / s.ell) ** (1 - p.psi)
    m = m * (n.v / s.ce) ** (p.psi - p.gamma) * next_growth**-p.gamma
    payoff = exp(n.eta_k) * (n.rk + n.q * n.rq)
    aim = p.r_star * (s.pi / exp(p.pi_star)) ** p.phi_pi * (s.output / s.output_lag * growth / exp(p.g)) ** p.phi_y
    return np.array([
        n.k_lag - k * gross, n.disp_lag - s.disp, n.r_lag - s.r, n.output_lag - s.output,
        n.eta_beta - p.rho_beta * s.eta_beta, n.eta_l - p.rho_l * s.eta_l, n.eta_r - p.rho_r * s.eta_r,
        n.a - p.kappa_a * n.eta_k, n.eta_k + p.size * s.p, n.p - p.p_bar - p.rho_p * (s.p - p.p_bar),
        s.beta_bar - 1 + patience,
        s.ell - (1 + (p.psi - 1) * p.nu_bar * exp(s.eta_l) * s.l ** (1 + p.nu) / (1 + p.nu)) ** (p.psi / (1 - p.psi)),
        s.v ** (1 - p.psi) - s.beta_bar * (s.c * s.ell) ** (1 - p.psi) - patience * s.ce ** (1 - p.psi),
        s.ce - n.v * next_growth,
        s.w - p.psi * p.nu_bar * exp(s.eta_l) * s.c * s.l**p.nu * s.ell ** (1 - 1 / p.psi),
        s.mc - (s.w / (1 - p.alpha)) ** (1 - p.alpha) * (s.rk / p.alpha) ** p.alpha,
        k / s.l - p.alpha / (1 - p.alpha) * s.w / s.rk,
        s.q * slope - 1, s.rq - gross + slope * s.x / k,
        s.pi ** (1 - p.epsilon) - (1 - p.theta) * reset ** (1 - p.epsilon) - p.theta,
        s.disp - s.pi**p.epsilon * ((1 - p.theta) * reset**-p.epsilon + p.theta * s.disp_lag),
        s.r - s.r_lag**p.phi_r * aim ** (1 - p.phi_r) * exp(s.eta_r),
        s.output - s.c - s.x, s.output * s.disp - k**p.alpha * s.l ** (1 - p.alpha),
        1 - m * s.r / n.pi, 1 - m * s.rf, s.q - m * payoff, s.er * s.q - payoff,
        s.s1 - s.mc * s.output - p.theta * m * next_growth * n.pi**p.epsilon * n.s1,
        s.s2 - s.output - p.theta * m * next_growth * n.pi ** (p.epsilon - 1) * n.s2,
    ])  # fmt: skip


def perturbation(params):
    """The steady state and Ψ in the gallery's units, by complex-step derivatives and Klein's method."""
    p, n_z = constants(params), len(STATES)
    x = closed_form(p)
    nudges = 1e-30j * np.diag(np.where(IN_LEVELS, x, 1))
    now = np.column_stack([equations(p, x + nudge, x).imag for nudge in nudges]) * 1e30
    later = np.column_stack([equations(p, x, x + nudge).imag for nudge in nudges]) * 1e30
    vectors = ordqz(-now, later, sort="iuc")[5]
    psi = vectors[n_z:, :n_z] @ np.linalg.inv(vectors[:n_z, :n_z])
    return log(x, where=IN_LEVELS, out=x.copy()), psi, np.abs(equations(p, x, x)).max()


def gaps(sol, steady, psi):
    table = sol.to_frame().loc[STATES + JUMPS]
    return np.abs(table["steady_state"] - steady).max(), np.abs(table.loc[JUMPS, STATES].to_numpy() - psi).max()


def run(report):
    report.heading("The disaster model as risk goes to zero")
    model = ral.models.ez_disaster()
    steady, psi, residual = perturbation(model.params)
    risks = (1, 1e-2, 1e-4, 1e-6, 0)
    rows = [
        [risk, *(x for c in (False, True) for x in gaps(ral.solve(model, risk=risk, curvature=c), steady, psi))]
        for risk in risks
    ]
    report.table(rows, ["risk", "gap in steady state", "gap in Ψ", "with curvature: steady state", "Ψ"], ".2g")
    report.check("residual of the closed form", residual, 1e-12)
    report.check("gap at risk 0", max(rows[-1][1:]), 1e-9)
    report.check("departure from linear convergence", np.abs(np.divide(rows[2][1:], rows[3][1:]) / 100 - 1).max(), 0.01)

    report.heading("Euler errors of the disaster model, log10 of the mean")
    table = ral.compare(model).loc["mean Euler error"].drop(columns="deterministic")
    shown = ["certainty", "real bond", "nominal bond", "q (one period)", "s1 (one period)", "prices", "resources"]
    report.table(table.loc[shown].itertuples(), ["equation", *table.columns], ".2f")
    report.check(
        "change in the bond's error",
        table.loc["real bond", "risk-adjusted"] - table.loc["real bond", "first order"],
        -1,
    )
