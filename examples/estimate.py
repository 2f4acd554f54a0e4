"""Estimate four parameters of `baseline_dsge` by maximum likelihood, from data that it simulated."""

import numpy as np
from scipy.optimize import minimize

import ral

model = ral.models.baseline_dsge()
truth = {name: model.params[name] for name in ("h", "theta_p", "gamma_R", "gamma_Pi")}
observed = ["obs_Pi", "obs_R", "obs_dw", "obs_dy", "obs_l", "obs_dpinv"]
data = ral.simulate(ral.solve(model), 400, seed=1, variables=observed, burn_in=500).isel(path=0, drop=True).to_pandas()


def loss(values):
    try:
        return -ral.log_likelihood(ral.solve(model, dict(zip(truth, values, strict=True))), data)
    except ral.RalError:  # no solution at these values
        return np.inf


fit = minimize(loss, [0.5, 0.7, 0.6, 1.8], method="Nelder-Mead")
for (name, value), estimate in zip(truth.items(), fit.x, strict=True):
    print(f"{name:<9} true {value:.3f}  estimate {estimate:.3f}")
