"""The disaster processes of `ez_disaster`: what a disaster is given `p`, and how `p` moves."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import ral
from ral.shocks import Bernoulli, Distribution, Exponential, PoissonNormal

from ._arguments import require_share


class Disaster(NamedTuple):
    calibration: dict[str, float]
    law: Callable[[Any, Any], Distribution]  # of eta_k', from the intensity and the parameters


DISASTERS = {
    "bernoulli": Disaster({"p_bar": 0.005, "size": 0.3}, lambda now, p: Bernoulli(now, -p.size)),
    "poisson": Disaster(
        {"p_bar": 0.005, "size": 0.3, "size_sd": 0.1}, lambda now, p: PoissonNormal(now, -p.size, p.size_sd)
    ),
    "exponential": Disaster({"p_bar": 400.0}, lambda now, p: Exponential(-1 / now)),
    "bernoulli_size": Disaster({"p_bar": 0.3, "prob": 0.005}, lambda now, p: Bernoulli(p.prob, -now)),
    "exponential_size": Disaster({"p_bar": 0.0025}, lambda now, p: Exponential(-now)),
}


def cir(b: ral.Builder, p: Any, state: Any) -> None:
    root = np.where(p.p_bar > 0, np.sqrt(p.p_bar * state), 0)  # with no disasters, p stays at zero
    shock = p.sd_p * np.sqrt(1 - p.rho_p**2) * root * b.shocks("e_p")
    b.transition(state, p.p_bar + p.rho_p * (state - p.p_bar) + shock)


def log(b: ral.Builder, p: Any, state: Any) -> None:
    b.require(p.p_bar > 0, "p_bar is {}; the log intensity needs it to be positive.", p.p_bar)
    shock = p.sd_p * np.sqrt(1 - p.rho_p**2) * b.shocks("e_p")
    b.transition(state, np.log(p.p_bar) + p.rho_p * (state - np.log(p.p_bar)) + shock)


def markov(b: ral.Builder, p: Any, state: Any) -> None:
    """Two values, with a chance of the high one that is linear in `p`: exact at both, and smooth in between."""
    require_share(b, p, "share_hi")
    odds = p.share_hi / (1 - p.share_hi)
    lo, hi = p.p_bar * (1 - p.sd_p * np.sqrt(odds)), p.p_bar * (1 + p.sd_p / np.sqrt(odds))
    b.require(lo >= 0, "The chain's low value of p is {}, below zero. Lower sd_p or share_hi.", lo)
    b.require(p.rho_p >= -np.minimum(odds, 1 / odds), "rho_p is {}, too negative for this chain. Raise it.", p.rho_p)
    mean = p.p_bar + p.rho_p * (state - p.p_bar)
    chance = np.where(hi == lo, p.share_hi, (mean - lo) / (hi - lo))
    b.transition(state, mean + b.shocks("e_p", Bernoulli(chance, hi - lo)))


INTENSITIES = {"cir": cir, "log": log, "markov": markov}
