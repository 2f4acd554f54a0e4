from dataclasses import dataclass

import numpy as np
import pytest

import ral
from ral.shocks import Bernoulli, Discrete, Exponential, Gamma, Normal, PoissonNormal
from support import bond, close


@dataclass(frozen=True)
class Uniform(ral.shocks.Distribution):
    width: float

    def ccgf(self, a):
        x = a * self.width / 2
        return np.where(abs(x) < 1e-4, x * x / 6, np.log(np.sinh(x) / x))

    def expectation(self):
        return self.width / 2

    def draw(self, random):
        return self.width * random.uniform()

    def rule(self):
        nodes, weights = np.polynomial.legendre.leggauss(10)
        return [self.width * (x + 1) / 2 for x in nodes], list(weights / 2)


LAWS = [
    Normal(0.3),
    Bernoulli(0.1, -0.4),
    PoissonNormal(0.4, -0.3, 0.1),
    PoissonNormal(120.0, 0.01, 0.0),
    Exponential(-0.1),
    Gamma(2.5, 0.08),
    Discrete([-0.3, 0.0, 0.2], [0.1, 0.6, 0.3]),
    Uniform(0.8),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_ccgf_quadrature_and_both_samplers_agree(law):
    nodes, weights = law.quadrature()
    sol = ral.solve(bond(shocks={"e": law}, sigma=[[1]]), {"gamma": 2})
    close(sol.entropy, [np.log(weights @ np.exp(-2 * nodes))], 1e-12)
    compiled = ral.simulate(sol, 100, 1000, seed=0, variables=["e"]).e.values
    for a in (-2.0, 1.5):
        close(law.ccgf(a), np.log(weights @ np.exp(a * nodes)), 1e-12)
        for draws in (law.sample(100_000, seed=0), compiled):
            values = np.exp(a * draws)
            close(values.mean(), np.exp(law.ccgf(a)), 4 * values.std() / np.sqrt(values.size))


@pytest.mark.parametrize(
    "make",
    [lambda: Bernoulli(1.2, 1), lambda: Normal(-1), lambda: Discrete([1, 2], [0.5, 0.6]), lambda: Gamma(np.nan, 1)],
)
def test_impossible_arguments_are_refused(make):
    with pytest.raises(ral.ModelError):
        make()


def test_a_probability_is_checked_at_the_steady_state():
    with pytest.raises(ral.ModelError, match=r"`prob` of shock 'e' is 1.5"):
        ral.solve(bond(shocks={"e": Bernoulli(lambda z, p: 300 * z.g, -1)}))
