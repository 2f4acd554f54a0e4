import numpy as np
import pytest

import ral
from support import bond, close, solved, tree
from validation import disaster, wachter
from validation.report import Report


@pytest.mark.parametrize("changes", [{}, {"ccgf": lambda a, z, p: a.e**2 / 2}])
def test_a_first_order_solution_misses_exactly_the_entropy(changes):
    model = bond(**changes)
    close(ral.euler_errors(ral.solve(model, risk=0)), np.log10(0.05**2 / 2), 1e-9)
    assert ral.euler_errors(ral.solve(model)).loc["bond", "max"] < -12


def test_errors_equal_a_direct_sum_over_shocks():
    sol = solved()
    z = sol.z + np.array([0.05, 0, 0.002, 0.01, 0, 0.01, 0, 0.01, 0, 0.004])
    now = dict(zip(sol.steady_state, [*z, *(sol.y + sol.psi @ (z - sol.z))], strict=True))
    p, x_bar = z[-1], sol.params["x_bar"]
    k = z[0] + z[8] - 0.005 - z[7]
    rate = np.exp(now["x"] - k)
    gross = 0.975 + (rate / x_bar) ** -0.25 * rate / 0.75 - x_bar / 12
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    index = np.indices([5] * 5 + [2]).reshape(6, -1)
    e, eta = nodes[index[:5]], -0.3 * index[5]
    chance = (weights / weights.sum())[index[:5]].prod(axis=0) * np.where(index[5], p, 1 - p)
    later = np.broadcast_arrays(
        k + np.log(gross), now["disp"], now["r"], now["output"], 0.1 * z[4] + 0.0005 * e[0], 0.1 * z[5] + 0.01 * e[1],
        0.0025 * e[2], 0.01 * e[3] + eta, eta, 0.005 + 0.9 * (p - 0.005) + 0.3 * np.sqrt(0.19 * 0.005 * p) * e[4],
    )  # fmt: skip
    nxt = dict(zip(sol.steady_state, [*later, *(sol.y + (np.transpose(later) - sol.z) @ sol.psi.T).T], strict=True))
    change, psi = {name: nxt[name] - now[name] for name in now}, 4 / 3
    m = np.log(0.99) + z[4] + change["beta_bar"] - psi * change["c"] + (1 - psi) * change["ell"]
    m += (psi - 3.8) * (nxt["v"] - now["ce"]) - 3.8 * (0.005 + nxt["a"])
    payoff = np.exp(eta) * (np.exp(nxt["rk"]) + np.exp(nxt["q"] + nxt["rq"]))
    expected = [np.log(chance @ np.exp(m + now["rf"])), np.log(chance @ (np.exp(m) * payoff)) - now["q"]]
    close(ral.euler_errors(sol, z, summary=False)[["real bond", "q (one period)"]].iloc[0], expected)


def test_the_table_of_strips_says_when_to_stop():
    table = ral.compare_periods(ral.models.campbell_cochrane, [1, 40, 300, 600])
    assert table.enough.tolist() == [False, False, True, True]
    close(table["log price over consumption"][[1, 40]], [3.95504875108, 4.27571926871], 1e-8)
    assert not ral.compare_periods(ral.models.campbell_cochrane, [1, 2]).enough.any()


def test_dynamic_errors_equal_a_recursion_by_hand():
    b = ral.Builder()
    k, a = b.states("k a")
    c = b.define("c", np.expm1(0.5 * k + a))
    b.transition(k, np.sin(0.6 * k) + 0.3 * c)
    b.transition(a, 0.1 * b.shocks("e"))
    sol, shocks = ral.solve(b.build()), np.random.default_rng(0).standard_normal(50)
    states, gaps = np.zeros(4), []  # k and c, by the affine policy and by the equations
    for shock in 0.1 * shocks:
        affine, true = 0.6 * states[0] + 0.3 * states[1], np.sin(0.6 * states[2]) + 0.3 * states[3]
        states = np.array([affine, 0.5 * affine + shock, true, np.expm1(0.5 * true + shock)])
        gaps.append(states[:2] - states[2:])
    close(ral.dynamic_errors(sol, 50, shocks={"e": shocks}, summary=False)[["k", "c"]], gaps, 1e-9)


def test_dynamic_errors_see_risk():
    first, adjusted = (ral.dynamic_errors(ral.solve(tree(), risk=risk), 100).loc["pd", "mean"] for risk in (0, 1))
    assert adjusted < first - 0.5


def test_compare_holds_each_method():
    model = solved().model
    table = ral.compare(model, periods=200)
    rates = [
        ral.solve(model, **options).steady_state["rf"]
        for options in ({"risk": 0}, {"risk": 0}, {}, {"curvature": True})
    ]
    close(table.loc["steady state", "rf"], rates)
    assert table.loc["policy", "deterministic"].isna().all()
    assert table.loc["mean Euler error", "real bond"].diff()["risk-adjusted"] < -1
    assert "SteadyStateError" in ral.compare(ral.models.open_economy(), periods=50).attrs["failed"]["first order"]


@pytest.mark.parametrize("suite", [disaster, wachter])
def test_quick_validation_suites_pass(suite, monkeypatch, tmp_path):
    monkeypatch.setattr("validation.report.OUTPUT", tmp_path)
    report = Report()
    suite.run(report)
    assert report.finish() == 0
    report.check("a NaN", np.nan, 1)
    assert report.finish() == 1
