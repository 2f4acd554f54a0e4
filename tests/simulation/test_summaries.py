import numpy as np
import pytest

import ral
from support import close


def series(level, sd, disaster=0.0):
    b = ral.Builder()
    jump = b.shocks("d", ral.shocks.PoissonNormal(0.0005, -0.3, 0.15))
    b.transition(b.states("x"), level + sd * b.shocks("e") + disaster * jump)
    return ral.solve(b.build())


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
@pytest.mark.parametrize("calm", [1e-4, 0])
def test_quantiles_among_rare_disasters_equal_those_of_the_paths(unit, calm):
    sol, shares = series(0, calm * unit, unit), [1e-4, 2e-4, 0.25, 0.999]
    exact = np.quantile(ral.simulate(sol, 2, 200_000, seed=1).x, shares, axis=0).T
    close(ral.summarize(sol, 2, 200_000, seed=1, quantiles=shares)["x"].iloc[:, 2:], exact, 0, 0.005)


def test_each_request_has_its_own_column():
    request = {"quantiles": [0.5, 0.9999991, 0.9999994], "below": {"x": [1_000_000, 1_000_001]}}
    row = ral.summarize(series(1e6, 1), 1, 50_000, seed=1, **request)["x"].iloc[0]
    assert list(row.index[2:]) == ["50%", "99.99991%", "99.99994%", "P(< 1000000)", "P(< 1000001)"]
    close(row.iloc[-2:], [0.5, 0.8413], 0.01)
