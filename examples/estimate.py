"""Recover the disaster model's risk parameters from 75 years of data that it simulated."""

import ral
from ral.priors import Beta, Gamma

model = ral.models.ez_disaster(intensity="log")
observed = ["rf", "er", "pi"]  # the safe rate, the expected return on capital, and inflation
data = ral.simulate(ral.solve(model), 300, seed=1, variables=observed, burn_in=200).isel(path=0, drop=True).to_pandas()

priors = {"gamma": Gamma(6, 3, shift=1), "rho_p": Beta(0.7, 0.15), "sd_p": Gamma(0.5, 0.25)}
problem = ral.Posterior(model, data, priors, start={name: prior.mean for name, prior in priors.items()})
mode = problem.maximize()
print(mode.to_frame().assign(true=[model.params[name] for name in priors]).round(3))

draws = problem.sample(300, chains=2, seed=1)
ral.plot_posterior(problem, draws)[0].figure.savefig("posterior.png")
