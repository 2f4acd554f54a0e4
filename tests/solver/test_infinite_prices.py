"""Prices that risk makes infinite, and prices that only risk makes finite."""

import numpy as np
import pytest

import ral
from support import close, solved, tree


@pytest.mark.parametrize(
    ("sd", "periods"), [(0.004, 1), (0.0122, 1), (0.0122, 2), (0.0124, 1), (0.0124, 2), (0.013, 1)]
)
def test_a_sum_is_named_exactly_if_its_strips_grow(sd, periods, recwarn):
    params = {"beta": 0.96, "theta": -4, "mean": 0.02, "rho": 0.9, "sd": sd}
    ral.solve(tree(periods), params)
    grows = np.log(0.96) - 4 * 0.02 + (4 * sd / 0.1) ** 2 / 2 > 0
    assert ["sum 'pd' diverges" in str(warning.message) for warning in recwarn] == [True] * int(grows)


@pytest.mark.parametrize("volatility", [0.05, 0.08, 0.085, 0.1])
def test_a_sum_diverges_if_its_strips_slopes_never_settle(volatility, recwarn):
    b = ral.Builder()
    (p, loss), pd = b.states("p loss"), b.jumps("pd")
    disaster = ral.shocks.PoissonNormal(p, -0.3, 0)
    b.transition(p, 0.001 + 0.9 * (p - 0.001) + volatility * np.sqrt(p) * b.shocks("e"))
    b.transition(loss, disaster.expectation() + b.shocks("d", disaster))
    b.forward_sum("pd", pd, payment=0, discount=-0.3 - 1.85 * loss.next)
    b.guess(p=0.001, pd=1)
    ral.solve(b.build())
    settles = 2 * volatility**2 * np.expm1(1.85 * 0.3) < 0.1**2  # b = 0.9 b + (volatility b)² / 2 + the jump has a root
    assert len(recwarn) == (not settles)


def test_a_batch_names_the_draws_whose_sum_diverges():
    with pytest.warns(ral.RalWarning, match=r"'pd' diverges in 1 draws \(1\)"):
        ral.solve_many(tree(), {"beta": 0.96, "theta": -4, "mean": 0.02, "rho": 0.9, "sd": [0.004, 0.013]})


@pytest.mark.parametrize("options", [{}, {"method": "relaxation"}, {"method": "homotopy"}, {"order": 2}])
def test_a_price_that_is_finite_only_with_risk(options):
    b = ral.Builder()
    g, (ce, pd) = b.states("g"), b.jumps("ce pd")
    b.transition(g, 0.02 + 0.03 * b.shocks("e"))
    b.certainty_equivalent("ce", ce, g.next, risk_aversion=10)
    step = np.log(0.99) - g.next - 9 * (g.next - ce) + 0.035 + 3 * (g.next - 0.02)
    b.forward_sum("pd", pd, next_payment=step, discount=step)
    b.guess(pd=4)
    ratio = 0.99 * np.exp(0.015 + (7**2 - 9**2) * 0.03**2 / 2)
    close(np.exp(ral.solve(b.build(), **options).y[1]), ratio / (1 - ratio), 0, 1e-8)
    with pytest.raises(ral.SteadyStateError):
        ral.solve(b.build(), risk=0)


def test_long_run_risk_needs_no_deterministic_steady_state():
    model = ral.models.long_run_risk(beta=0.9998)
    with pytest.raises(ral.SteadyStateError):
        ral.solve(model, risk=0)
    close(ral.solve(model).y, ral.solve(model, start=solved("long_run_risk")).y, 1e-7)


def test_a_file_whose_price_is_finite_only_with_risk(tmp_path):
    (tmp_path / "m.mod").write_text("""
        var pd g; varexo e;
        model; g = 0.01 + e; pd = 0.995*exp(-5*g(+1) + 0.06)/EXPECTATION(0)(exp(-7*e(+1)))*(1 + pd(+1)); end;
        initval; pd = 50; g = 0.01; end; shocks; var e; stderr 0.04; end;
    """)
    ratio = 0.995 * np.exp(0.01 + (25 - 49) * 0.04**2 / 2)
    close(ral.solve(ral.read_mod(tmp_path / "m.mod")).steady_state["pd"], ratio / (1 - ratio), 0, 1e-8)
