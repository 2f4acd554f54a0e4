import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import ral
from support import close

# The log safe rate is -var(g')/2, and the deviation of g' is 0.1 times its scale.
VOLATILE = """var g s w rf; varexo e1 e2 u;
model; g = {}; w = {}; s = 0.8*s(-1) + u; 1 = exp(rf - g(+1)); end;
shocks; var e1 = 1; var e2 = 1; var u = 1e-4; end;"""
GROWTH = """var y c k g a; varexo e; parameters share; share = 0.2;
model; 1/c = 0.3*(1 - share)*y(+1)/(k*c(+1)); y = exp(a)*k(-1)^0.3; g = {}; c + k + g = y; a = 0.9*a(-1) + e; end;
initval; k = 0.13; y = 0.5; c = 0.3; g = 0.1; end; shocks; var e; stderr 0.01; end;"""
CORRELATED = """var x y; varexo e u; model(linear); x = 0.9*x(-1) + e; y = 0.5*y(-1) + u; end;
shocks; var e = 1; var u = 4; corr e, u = 0.6; end;"""


@pytest.mark.parametrize(
    ("growth", "helper", "persistence"),
    [
        ("0.1*exp(s(-1))*(0.6*e1 + 0.8*e2)", "0", 1),
        ("0.1*exp(s)*e1", "0", 0.8),
        ("0.1*exp(s(-1))*w", "e1", 1),
        ("w*e1", "0.1*exp(s)", 0.8),
        ("0.1*(1 + s(-1))*w", "0.5*w(-1) + e1", 1),
        ("0.1*exp(w)*e1", "s(+1)", 0.64),
    ],
)
def test_volatility_moves_the_safe_rate_however_it_is_written(read, growth, helper, persistence):
    sol = ral.solve(read(VOLATILE.format(growth, helper)))
    close([sol.steady_state["rf"], ral.irf(sol, "u").rf[0]], [-0.005, -1e-4 * persistence], 1e-9)


def test_a_squared_shock_counts(read):
    text = "var y p; varexo e; model; y = exp(-0.01*e^2); p = y(+1); end; initval; y = 1; p = 1; end;"
    close(ral.solve(read(text + "shocks; var e = 1; end;")).steady_state["p"], 1 / np.sqrt(1.02), 2e-4)


def test_paths_obey_the_files_own_equations(read):
    text = GROWTH.format("share*y").replace("c + k + g = y", "c + k + g = y; net = y - 2*k").replace("g a;", "g a net;")
    sol = ral.solve(read(text, shocks={"e": ral.shocks.Bernoulli(0.01, -2)}))
    path = ral.simulate(sol, 6, shocks={"e": ["event", *["calm"] * 5]}).isel(path=0)
    assert path.c.min() > 0
    close(path.y[0], sol.steady_state["y"] * np.exp(-1.98))
    close([path.net, path.c + path.k + path.g], [path.y - 2 * path.k, path.y])


@pytest.mark.parametrize("rule", ["share*y", "0.5*g(-1) + 0.5*share*y"])
@pytest.mark.parametrize("share", [0.1, 0, -0.05])
def test_a_share_may_be_set_to_zero_or_below(read, rule, share):
    y = (0.3 * (1 - share)) ** (0.3 / 0.7)
    steady = ral.solve(read(GROWTH.format(rule)), {"share": share}, risk=0).steady_state
    close([steady["y"], steady["g"]], [y, share * y])


def test_smoothed_shocks_replay_the_data(read):
    sol, data = ral.solve(read(CORRELATED)), pd.DataFrame({"x": np.sin(np.arange(6)), "y": np.cos(np.arange(6))})
    shocks = ral.kalman_states(sol, data, ["e", "u"])["smoothed"][1:]
    paths = ral.simulate(sol, 5, start=dict(data.iloc[0]), shocks=shocks)
    close([paths.x[0], paths.y[0]], data[1:].T)


def test_a_shock_that_is_left_random_is_drawn_given_the_one_that_is_set(read):
    paths = ral.simulate(ral.solve(read(CORRELATED)), 2, 40_000, 1, shocks={"u": {0: 2.0}})
    close(paths.y[:, 0], 2)
    close([paths.x[:, 0].mean(), paths.x[:, 0].std(), paths.y[:, 1].std()], [0.6, 0.8, 2], 0.02)


def test_a_double_unit_root_is_accepted(read):
    sol = ral.solve(read("var x; varexo e; model; x = 2*x(-1) - x(-2) + e; end; shocks; var e = 1; end;"))
    close(ral.irf(sol, "e", periods=5).x, [1, 2, 3, 4, 5], 1e-7)


@pytest.mark.parametrize("start", ["", "vol = 0.1; sharpe = 0.3;"])
def test_a_sharpe_ratio_exists_with_risk(read, start):
    text = """var g p r rf m1 m2 vol sharpe; varexo e; model; g = e; p = 0.9*exp(-2*g(+1))*(1 + p(+1));
    r = exp(g)*(1 + p)/p(-1); 1 = 0.9*exp(-3*g(+1))*rf; m1 = r(+1); m2 = r(+1)^2; vol = sqrt(m2 - m1^2);
    sharpe = (m1 - rf)/vol; end; shocks; var e = 0.01; end; initval; p = 9; r = 1.1; rf = r; m1 = r; m2 = r^2;"""
    close(
        ral.solve(read(f"{text} {start} end;")).steady_state["sharpe"], -np.expm1(-0.03) / np.sqrt(np.expm1(0.01)), 1e-7
    )


@pytest.mark.filterwarnings("ignore:.*only curvature")
@pytest.mark.parametrize("mean", [0.02, 0])
def test_only_risk_pins_down_a_portfolio(read, mean):
    text = f"""var x w share; varexo e; model; x = exp({mean} + e) - 1; w = 1 + share(-1)*x; w(+1)^-3*x(+1) = 0; end;
    initval; w = 1; share = 0.2; end; shocks; var e = 0.04; end;"""
    points, weights = np.polynomial.hermite_e.hermegauss(30)
    excess, model = np.expm1(mean + 0.2 * points), read(text)
    close(
        ral.solve(model).steady_state["share"],
        brentq(lambda s: weights @ ((1 + s * excess) ** -3 * excess), 0, 1),
        1e-6,
    )
    with pytest.raises(ral.ModelError, match="only at risk=1"):
        ral.solve(model, risk=0)
