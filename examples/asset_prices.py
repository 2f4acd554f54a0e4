"""The asset-pricing table of the disaster model, calibrated to a safe rate of 2% and an equity premium of 4% a year."""

from scipy.optimize import least_squares

import ral

model = ral.models.ez_disaster(intensity="log")


def dividend(now, nxt, p):
    """Log growth: consumption's, levered twice about its mean."""
    return p.mu_a + 2 * (nxt.c - now.c + nxt.a)


def table(beta, gamma, **options):
    sol = ral.solve(model, {"beta": beta, "gamma": gamma})
    return ral.asset_moments(sol, dividend, per_year=4, seed=1, **options)  # one seed keeps the search smooth


def misses(x):
    return table(*x).value[["safe_rate", "premium"]] - [0.02, 0.04]


beta, gamma = least_squares(misses, [0.995, 5.0], x_scale=[0.001, 1], diff_step=1e-6, xtol=1e-5).x
print(f"beta = {beta:.4f}, gamma = {gamma:.2f}\n")
print(table(beta, gamma, years=70, quantiles=[0.05, 0.5, 0.95]).round(4))
print("\nIn samples with no disaster:")
print(table(beta, gamma, years=70, shocks={"e_k": "calm"}).round(4).head(5))
