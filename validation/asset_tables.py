"""The asset-pricing table of `wachter` and `long_run_risk`, beside that of their global solutions."""

import warnings
from types import SimpleNamespace

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline, RectBivariateSpline

import ral

from . import long_run_risk, wachter
from .methods import RATE

GROUPS = 20  # of paths, whose tables give the yardstick its own error


def annual_table(log_growth, log_safe, price, per_year):
    """From arrays by (path, period). `price` has one period more, at the start."""

    def by_year(x):
        return x.reshape(len(x), -1, per_year)

    def autocorr(x):
        return np.corrcoef(x[:, 1:].ravel(), x[:, :-1].ravel())[0, 1]

    dividends = np.exp(log_growth.cumsum(axis=1))
    safe = np.expm1(by_year(log_safe).sum(axis=2))
    excess = by_year(np.exp(log_growth) * (1 + price[:, 1:]) / price[:, :-1]).prod(axis=2) - 1 - safe
    paid = by_year(dividends).sum(axis=2)
    ratio, growth = np.log(by_year(price[:, 1:] * dividends)[..., -1] / paid), np.diff(np.log(paid))
    returns = [safe.mean(), safe.std(), excess.mean(), excess.std(), excess.mean() / excess.std()]
    return np.array([*returns, *(f(x) for x in (ratio, growth) for f in (np.mean, np.std, autocorr))])


def wachter_tables(p, random, paths=1000, periods=400):
    solution, grid = wachter.Global(p, 141), np.linspace(-0.01, 0.06, 300)
    safe, _, wealth, _ = solution.quantities(grid).values()
    safe, price = CubicSpline(grid, safe / RATE), CubicSpline(grid, np.expm1(wealth / 100))
    for _ in range(GROUPS):
        rates = [np.full(paths, p.p_bar)]
        for _ in range(periods + 50):
            noise = p.sigma_p * np.sqrt(rates[-1].clip(0)) * random.standard_normal(paths)
            rates.append(p.p_bar + p.rho_p * (rates[-1] - p.p_bar) + noise)
        rate = np.transpose(rates[50:])
        growth = (
            p.mu + p.sigma * random.standard_normal((paths, periods)) - p.size * random.poisson(rate[:, :-1].clip(0))
        )
        yield annual_table(growth, safe(rate[:, :-1]), price(rate), 4)


def long_run_risk_tables(p, random, paths=500, periods=1200):
    solution = long_run_risk.Global(p, floor=True)
    xs, variances = np.linspace(-0.012, 0.012, 13), np.linspace(-6, 12, 181)
    found = solution.at(*(a.ravel() for a in np.meshgrid(xs, variances, indexing="ij")))
    safe, price = (RectBivariateSpline(xs, variances, found[key].reshape(13, -1)).ev for key in ("rf", "pd"))
    for _ in range(GROUPS):
        states, growth = [long_run_risk.ergodic_set(p, paths, random)], []
        for _ in range(periods):
            (x, var), e = states[-1], random.standard_normal((4, paths))
            vol = p.sigma * np.sqrt(var.clip(0))
            growth.append(p.mu_d + p.leverage * x + vol * (p.phi_dc * e[0] + p.phi_d * e[1]))
            states.append((p.rho * x + p.phi_x * vol * e[2], 1 + p.nu * (var - 1) + p.sigma_w / p.sigma**2 * e[3]))
        x, var = np.transpose(states, (1, 2, 0))
        yield annual_table(np.transpose(growth), safe(x, var)[:, :-1], np.exp(price(x, var)), 12)


def run(report):
    cases = (
        ("wachter", wachter_tables, "consumption", 4, 0),
        ("long_run_risk", long_run_risk_tables, "dividend", 12, 0.1),
    )
    for name, tables, growth, per_year, allowed in cases:
        report.heading(f"The asset-pricing table of {name}")
        model = getattr(ral.models, name)()
        theirs = np.array(list(tables(SimpleNamespace(**model.params), np.random.default_rng(0))))
        with warnings.catch_warnings(action="ignore", category=ral.RalWarning):  # of draws held at zero
            ours = {
                k: ral.asset_moments(ral.solve(model, order=k), growth, per_year=per_year, seed=1, samples=4000)
                for k in (1, 3)
            }
        columns = {"global": theirs.mean(axis=0), "its error": theirs.std(axis=0, ddof=1) / np.sqrt(GROUPS)}
        table = pd.DataFrame(
            columns | {f"order {k}": x.value for k, x in ours.items()} | {"their error": ours[1].error}
        )
        report.table(table.reset_index().values, ["", *table], ".4f")
        # The floor on the variance of long-run risk moves the global table by a share that no polynomial sees.
        gaps = (table["order 3"] - table["global"]).abs() - allowed * table["global"].abs()
        errors = np.hypot(table["its error"], table["their error"])
        report.check(f"largest gap beyond {allowed:.0%} of the value, in standard errors", (gaps / errors).max(), 4)
