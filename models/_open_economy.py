"""Coeurdacier, Rey and Winant (2011), "The risky steady state", by years."""

import numpy as np

import ral

CALIBRATION = {"sd_r": 0.025, "sd_y": 0.025, "beta": 0.96, "gamma": 2.0, "rho_r": 0.9, "rho_y": 0.9, "r_bar": 0.01996}


def open_economy(**parameters: float) -> ral.Model:
    """Small open economy in which only risk pins wealth down. It has no deterministic steady state."""
    b = ral.Builder("open_economy")
    p = b.parameters(CALIBRATION)
    wealth, r, income = b.states("wealth r income")
    c, er, ey = b.jumps("c er ey")
    e_r, e_y = b.shocks("e_r e_y")

    saving = wealth - np.exp(c)
    b.transition(wealth, np.exp(ey) + np.exp(er) * saving + saving * b.surprise(er) + b.surprise(ey))
    b.transition(r, p.r_bar + p.rho_r * (r - p.r_bar) + p.sd_r * e_r)
    b.transition(income, p.rho_y * income + p.sd_y * e_y)

    b.expectation("saving", np.log(p.beta) - p.gamma * (c.next - c) + r.next)
    b.expectation("return", r.next - er)
    b.expectation("income", income.next - ey)

    b.guess(wealth=1.1, r=p.r_bar, er=p.r_bar)
    b.guess_psi({"c": {"wealth": 0.025, "r": -3.5, "income": 0.17}, "er": {"r": p.rho_r}, "ey": {"income": p.rho_y}})
    b.discount("real", np.log(p.beta) - p.gamma * (c.next - c))
    b.report({"wealth": wealth, "log consumption": c, "expected return, % a year": 100 * er})
    return b.build().with_params(parameters)
