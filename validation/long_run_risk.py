"""Long-run risk against a global solution: Newton's method on polynomials in expected growth and splines in variance.

A negative variance is held at zero, as in a simulation. Without that floor, the normal's formulas are continued to
negative variances. No polynomial sees the floor, so that is the model to which the orders converge.
"""

from types import SimpleNamespace

import numpy as np
from numpy import exp, log
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.interpolate import make_interp_spline

import ral

from .methods import normal_rule

RATE = 120_000  # from a monthly log rate to basis points a year
WIDEST_X = 0.012


class Global:
    def __init__(self, p, *, floor, points=181, degree=5):
        self.p, self.floor, self.degree = p, floor, degree
        self.variances = np.linspace(-6, 12, points)
        self.splines = make_interp_spline(self.variances, np.eye(points))
        x, var = (a.ravel() for a in np.meshgrid(WIDEST_X * chebpts1(degree + 1), self.variances, indexing="ij"))
        self.v = self._newton(self._value_errors, x, var, 20 * x - 0.1 * var)
        self.pd = self._newton(self._price_errors, x, var, 6 + 60 * x - 0.2 * var)

    def _bases(self, x, var):
        inside = np.clip(var, *self.variances[[0, -1]])  # beyond the grid, functions go on as straight lines
        return chebvander(x / WIDEST_X, self.degree), self.splines(inside) + (var - inside)[..., None] * self.splines(
            inside, 1
        )

    def _now(self, x, var):
        a, b = self._bases(x, var)
        return (a[:, :, None] * b[:, None]).reshape(len(x), -1)

    def _variance(self, var):
        return self.p.sigma**2 * (np.maximum(var, 0) if self.floor else var)

    def _ahead(self, x, var):
        """The bases at next period's nodes, by point and node, and the nodes' weights."""
        p, (e, weights) = self.p, normal_rule(7)
        later = (p.rho * x)[:, None] + p.phi_x * np.sqrt(self._variance(var) + 0j)[:, None] * e
        bases = self._bases(later, (1 + p.nu * (var - 1))[:, None] + p.sigma_w / p.sigma**2 * e)
        return bases, np.outer(weights, weights)

    def _later(self, bases, coefficients):
        return np.einsum(
            "pai,ij,pbj->pab", bases[0], coefficients.reshape(self.degree + 1, -1), bases[1], optimize=True
        )

    def _slopes(self, bases, chances):
        found = np.einsum("pab,pai,pbj->pij", chances, *bases, optimize=True)
        return found.real.reshape(len(found), -1)

    def _newton(self, errors, x, var, guess):
        coefficients = np.linalg.solve(self._now(x, var), guess)
        for _ in range(30):
            found, jacobian = errors(x, var, coefficients)
            coefficients = coefficients - np.linalg.solve(jacobian, found)
            if np.abs(found).max() < 1e-12:
                return coefficients
        raise RuntimeError("The global solution did not converge.")

    def _certainty(self, x, var, v):
        """The log certainty equivalent, the bases, and next period's chances as the household weighs them."""
        (bases, weights), tilt = self._ahead(x, var), 1 - self.p.gamma
        terms = weights * exp(tilt * self._later(bases, v))
        mean = terms.sum(axis=(1, 2)).real
        return log(mean) / tilt + self.p.mu + x + tilt * self._variance(var) / 2, bases, terms / mean[:, None, None]

    def _value_errors(self, x, var, v):
        p, (ce, bases, chances), now = self.p, self._certainty(x, var, v), self._now(x, var)
        future = p.beta * exp((1 - p.psi) * ce)
        share = future / (1 - p.beta + future)
        return log(1 - p.beta + future) / (1 - p.psi) - now @ v, share[:, None] * self._slopes(bases, chances) - now

    def _claim(self, x, var, priced, leveraged):
        """At each node, the weight times the expectation over growth of M', or of the dividend's growth, or of both."""
        p, (ce, bases, _), weights = self.p, self._certainty(x, var, self.v), self._ahead(x, var)[1]
        level = priced * (log(p.beta) - p.gamma * (p.mu + x)) + leveraged * (p.mu_d + p.leverage * x)
        level = (
            level + ((leveraged * p.phi_dc - priced * p.gamma) ** 2 + leveraged * p.phi_d**2) * self._variance(var) / 2
        )
        news = priced * (p.psi - p.gamma) * (self._later(bases, self.v) - ce[:, None, None])
        return weights * exp(level[:, None, None] + news), bases

    def _price_errors(self, x, var, pd):
        (terms, bases), now = self._claim(x, var, 1, 1), self._now(x, var)
        price = exp(self._later(bases, pd))
        total = (terms * (1 + price)).sum(axis=(1, 2)).real
        return log(total) - now @ pd, self._slopes(bases, terms * price / total[:, None, None]) - now

    def at(self, x, var):
        now, (terms, bases) = self._now(x, var), self._claim(x, var, 0, 1)
        payoff = (terms * (1 + exp(self._later(bases, self.pd)))).sum(axis=(1, 2)).real
        rf = -log(self._claim(x, var, 1, 0)[0].sum(axis=(1, 2)).real)
        return {"v": now @ self.v, "pd": now @ self.pd, "rf": rf, "er": log(payoff) - now @ self.pd}


def ergodic_set(p, points, random):
    var = 1 + p.sigma_w / p.sigma**2 / np.sqrt(1 - p.nu**2) * random.standard_normal(points)
    spread = p.phi_x * p.sigma * np.sqrt(np.maximum(var, 0) / (1 - p.rho**2))  # the variance moves far more slowly
    return spread * random.standard_normal(points), var


def label(x):
    return {
        "safe rate, bp a year": RATE * x["rf"],
        "premium, bp a year": RATE * (x["er"] - x["rf"]),
        "log price × 100": 100 * x["pd"],
    }


def run(report):
    report.heading("Long-run risk against global solutions, without the floor on the variance and with it")
    model = ral.models.long_run_risk()
    p = SimpleNamespace(**model.params)
    smooth, floored, coarse = Global(p, floor=False), Global(p, floor=True), Global(p, floor=True, points=91, degree=4)
    x, var = ergodic_set(p, 2000, np.random.default_rng(0))
    truth, with_floor, rough = (label(solution.at(x, var)) for solution in (smooth, floored, coarse))
    found = {k: ral.solve(model, order=k) for k in range(1, 6)}
    ours = {k: label(sol.policy({"x": x, "var": var})) for k, sol in found.items()}
    errors = {q: [np.abs(y[q] - truth[q]).mean() for y in (*ours.values(), with_floor)] for q in truth}
    rows = [[q, truth[q].mean(), *errors[q], np.abs(ours[3][q] - with_floor[q]).mean()] for q in truth]
    heads = [
        "mean absolute error",
        "(global mean)",
        *(f"order {k}" for k in found),
        "the floor adds",
        "order 3, with it",
    ]
    report.table(rows, heads, ".4g")
    for q in list(truth)[:2]:
        report.check(f"half the grid's effect, {q}", np.abs(rough[q] - with_floor[q]).mean(), 0.5)
        report.check(f"order 3 without the floor, {q}", errors[q][2], 2)
    at_rest = {name: values[0] for name, values in floored.at(np.zeros(1), np.ones(1)).items()}
    report.verified({k: found[k] for k in (1, 2, 3)}, at_rest)
