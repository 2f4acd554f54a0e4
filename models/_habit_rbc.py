"""A production economy with Campbell-Cochrane habits, after Lopez, Lopez-Salido and Vazquez-Grande (2018)."""

import numpy as np

import ral

CALIBRATION = {
    "ik_bar": 0.025, "beta": 0.989, "delta": 0.1337, "alpha": 0.36, "chi": 0.23,
    "mu": 0.0049875, "sigma": 0.01, "gamma": 2.0, "rho": 0.96717, "s_bar": 0.057,
}  # fmt: skip


def habit_rbc(**parameters: float) -> ral.Model:
    """Production economy with habits, in which surprises in consumption move risk."""
    b = ral.Builder("habit_rbc")
    p = b.parameters(CALIBRATION)
    k, s = b.states("k s")
    ck, ik, payoff, rf, q, er = b.jumps("ck ik payoff rf q er")
    e = b.shocks("e")

    installed = p.ik_bar / (1 - 1 / p.chi) * (np.exp(ik) / p.ik_bar) ** (1 - 1 / p.chi)
    gross = np.exp(p.mu) - p.delta + p.delta / (1 - p.chi**2) + installed
    output = np.exp((p.alpha - 1) * k)
    m = np.log(p.beta) - p.gamma * (ck.next - ck + s.next - s + np.log(gross))

    b.transition(k, k - p.mu + np.log(gross) - p.sigma * e)
    b.transition(s, p.rho * s + (np.sqrt(1 - 2 * s) / p.s_bar - 1) * b.surprise(ck))

    b.equation("resources", np.log(np.exp(ck) + np.exp(ik)), np.log(output))
    b.equation("investment", q, (ik - np.log(p.ik_bar)) / p.chi)
    b.equation("payoff", payoff, np.log(p.alpha * output - np.exp(ik) + gross * np.exp(q)))
    b.expectation("capital", m + payoff.next - q)
    b.expectation("bond", m + rf)
    b.expectation("return", payoff.next - q - er)

    rate = p.gamma * p.mu - np.log(p.beta)
    capital = np.log((np.exp(rate) - np.exp(p.mu) + p.ik_bar) / p.alpha) / (p.alpha - 1)
    b.guess(k=capital, ik=np.log(p.ik_bar), ck=np.log(output - p.ik_bar), rf=rate, er=rate)
    b.discount("real", m)
    b.trend(np.log(gross) - (k.next - k), "k")
    b.report({"safe rate, % a year": 400 * rf, "premium on capital, % a year": 400 * (er - rf), "log capital": k})
    return b.build().with_params(parameters)
