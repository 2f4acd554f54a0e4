"""Campbell and Cochrane (1999), "By force of habit", by quarters."""

import numpy as np

import ral

CALIBRATION = {"mu": 0.0189 / 4, "sigma": 0.0075, "gamma": 2.0, "rho": 0.875**0.25, "rf_bar": 0.0094 / 4}


def campbell_cochrane(*, periods: int = 1, **parameters: float) -> ral.Model:
    """Endowment economy with external habits. The price of consumption needs hundreds of strips."""
    b = ral.Builder("campbell_cochrane")
    p = b.parameters(CALIBRATION)
    b.require(abs(p.rho) < 1, "rho is {}; habits must decay, so keep it between -1 and 1.", p.rho)
    s_bar = b.derived("s_bar", p.sigma * np.sqrt(p.gamma / (1 - p.rho)))
    beta = b.derived("beta", np.exp(p.gamma * p.mu - p.gamma * (1 - p.rho) / 2 - p.rf_bar))
    s, growth = b.states("s growth")
    rf, pc = b.jumps("rf pc")
    e = b.shocks("e")

    sensitivity = np.sqrt(np.maximum(1 - 2 * s, s_bar**2)) / s_bar - 1  # zero above s = (1 - s_bar²)/2
    b.transition(s, p.rho * s + sensitivity * p.sigma * e)
    b.transition(growth, p.mu + p.sigma * e)

    m = np.log(beta) - p.gamma * (s.next - s + growth.next)
    b.expectation("bond", m + rf)
    b.forward_sum("pc", pc, next_payment=m + growth.next, discount=m + growth.next, periods=periods)

    b.guess(rf=p.gamma * p.mu - np.log(beta), pc=-np.log(np.exp((p.gamma - 1) * p.mu) / beta - 1))
    b.discount("real", m)
    b.discount("consumption", growth.next)
    b.report({"safe rate, % a year": 400 * rf, "log price over consumption": pc})
    return b.build().with_params(parameters)
