import numpy as np
import pandas as pd
import pytest

import ral
from support import HERE, close, solved

P = {"beta": 0.96, "gamma": 3.0, "mean": 0.02, "rho": 0.6, "sd": 0.015, "prob": 0.02, "size": -0.1}
TREE = """var c d q; varexo e; parameters beta gamma h; beta = 0.95; gamma = 2; h = 0.4;
model; # m = beta*((c(+1) - h*c)/(c - h*c(-1)))^-gamma; log(c) = 0.9*log(c(-1)) + e; d = c^2 - 0.2; q = m; end;
initval; c = 1; d = 0.8; q = beta; end; shocks; var e; stderr 0.01; end;"""


def burnside():
    b = ral.Builder()
    p = b.parameters(P)
    g = b.states("g")
    shock = p.sd * b.shocks("e") + b.shocks("j", ral.shocks.Bernoulli(p.prob, p.size))
    b.transition(g, p.mean + p.rho * (g - p.mean) + shock)
    b.expectation("bond", np.log(p.beta) - p.gamma * g.next + b.jumps("rf"))
    b.discount("real", np.log(p.beta) - p.gamma * g.next)
    b.discount("consumption", g.next)
    return b.build()


def exact_price(p, g):
    beta, gamma, mean, rho, sd, prob, size = p.values()
    a = (1 - gamma) * (1 - rho ** np.arange(1, 20_000)) / (1 - rho)
    entropy = (a * sd) ** 2 / 2 + np.log1p(prob * np.expm1(a * size)) - a * prob * size
    return np.exp(np.cumsum(np.log(beta) + (1 - gamma) * mean + entropy) + a * rho * (g - mean)).sum()


@pytest.mark.parametrize("options", [{}, {"curvature": True}, {"order": 2}])
@pytest.mark.parametrize("seed", range(3))
def test_burnsides_tree_with_disasters_is_exact(options, seed):
    random = np.random.default_rng(seed)
    p = P | {"beta": random.uniform(0.9, 0.999), "gamma": random.uniform(0.9, 3), "rho": random.uniform(-0.5, 0.7)}
    sol, states = ral.solve(burnside(), p, **options), pd.DataFrame({"g": [-0.1, 0.07]}, ["low", "high"])
    close(ral.price(sol, "consumption"), exact_price(p, 0.02), 0, 1e-10)
    close(
        ral.price(sol, "consumption", states=states)[["low", "high"]], [exact_price(p, g) for g in states.g], 0, 1e-10
    )


@pytest.mark.parametrize("order", [1, 2])
def test_an_infinite_price_is_an_error(order):
    with pytest.raises(ral.ConvergenceError, match="infinite.*grow by"):
        ral.price(ral.solve(burnside(), {"rho": 0.93}, order=order), "consumption")


def test_strips_that_explode_late_make_the_price_infinite():
    with pytest.raises(ral.ConvergenceError, match="infinite"):
        ral.price(solved("wachter"), lambda now, nxt, p: 300 * nxt.p - 2.7)


def test_the_price_is_the_sum_of_the_term_structure():
    sol = solved()
    strips = ral.term_structure(sol, "nominal", 6000, growth="consumption", start={"p": 0.008})
    close(ral.price(sol, "consumption", "nominal", states={"p": 0.008})[0], np.exp(strips.log_price).sum(), 0, 1e-10)


def test_higher_orders_approach_the_models_own_price():
    sol = ral.solve(ral.models.long_run_risk(), order=4)
    close(np.log(ral.price(sol, "dividend")), sol.steady_state["pd"], 2e-3)


@pytest.mark.parametrize("options", [{}, {"curvature": True}, {"order": 2}])
def test_a_files_own_language_prices_as_its_equations_do(tmp_path, options):
    (tmp_path / "m.mod").write_text(TREE)
    sol = ral.solve(ral.read_mod(tmp_path / "m.mod"), **options)
    for discount in ("m", "beta*(c - h*c(-1))^gamma/(c(1) - h*c)^gamma"):
        close(ral.term_structure(sol, discount, 1).log_price[1], np.log(sol.steady_state["q"]), 1e-7)
    close(ral.price(sol, "d(+1)/d", "m"), ral.price(sol, "(c(+1)^2 - 0.2)/(c^2 - 0.2)", "m"), 0, 1e-7)


@pytest.mark.filterwarnings("ignore:.*only curvature")
def test_an_expression_counts_the_drift_of_a_unit_root():
    sol = ral.solve(ral.read_mod(HERE / "mod" / "price_level.mod"))
    close(*(ral.term_structure(sol, text, 5).log_price for text in ("P/P(+1)", "1/(1 + pie(+1))")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("real", "expression for the gross factor"),
        ("beta*c(+1)/cc", "Unknown name 'cc'"),
        ("c(+2)/c", r"c\(\+2\) is not at hand"),
        ("beta*(c", "Syntax error"),
        ("-beta*c(+1)/c", "is -0.99 at the steady state"),
    ],
)
def test_a_bad_expression_is_refused(text, message):
    with pytest.raises(ral.ModelError, match=message):
        ral.term_structure(ral.solve(ral.read_mod(HERE.parent / "examples" / "rbc.mod")), text)
