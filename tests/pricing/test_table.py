import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ral
from ral._cli.main import main
from support import HERE, close, solved
from validation.asset_tables import annual_table

BETA, GAMMA, MEAN, SD, PROB, SIZE = 0.99, 4.0, 0.005, 0.01, 0.01, -0.2


def independent_growth():
    b = ral.Builder()
    g = b.states("g")
    b.transition(g, MEAN + SD * b.shocks("e") + b.shocks("j", ral.shocks.Bernoulli(PROB, SIZE)) + PROB * SIZE)
    b.expectation("bond", np.log(BETA) - GAMMA * g.next + b.jumps("rf"))
    b.discount("real", np.log(BETA) - GAMMA * g.next)
    b.discount("consumption", g.next)
    return ral.solve(b.build())


def closed_form(per_year, prob=PROB):
    def moment(a, prob):
        return np.exp(a * MEAN + (a * SD) ** 2 / 2) * (1 + prob * np.expm1(a * SIZE))

    safe, gain = (BETA * moment(-GAMMA, PROB)) ** -per_year, (BETA * moment(1 - GAMMA, PROB)) ** -per_year
    mean = gain * moment(1, prob) ** per_year
    std = np.sqrt(gain**2 * moment(2, prob) ** per_year - mean**2)
    found = {"premium": mean - safe, "excess_return_std": std, "sharpe": (mean - safe) / std}
    return safe - 1, pd.Series(found | {"growth": per_year * (MEAN + prob * SIZE)})


@pytest.mark.parametrize(("per_year", "calm"), [(1, False), (4, False), (12, True)])
def test_the_table_equals_the_closed_form(per_year, calm):
    shocks = {"j": "calm"} if calm else None
    table = ral.asset_moments(independent_growth(), "consumption", per_year=per_year, shocks=shocks, seed=1)
    safe, exact = closed_form(per_year, 0 if calm else PROB)
    close(table.value[["safe_rate", "safe_rate_std"]], [safe, 0], 1e-12)
    assert ((table.value - exact).abs() / table.error).max() < 4


def test_time_aggregation_gives_workings_autocorrelation():
    table = ral.asset_moments(independent_growth(), "consumption", per_year=4, shocks={"j": "calm"}, seed=2)
    exact = pd.Series({"growth_std": SD * np.sqrt(33 / 12), "growth_autocorr": 15 / 66})
    assert ((table.value - exact).abs() / table.error).max() < 4


def test_the_errors_cover_as_they_should():
    sol, exact = independent_growth(), closed_form(2)[1]
    tables = [ral.asset_moments(sol, "consumption", per_year=2, years=40, samples=100, seed=k) for k in range(150)]
    scores = pd.DataFrame([((table.value - exact) / table.error).dropna() for table in tables])
    close(scores.std(), 1, 0.2)
    assert (scores.abs() < 1.96).mean().min() > 0.88


@pytest.mark.parametrize("order", [1, 2])
def test_a_persistent_model_equals_a_table_made_by_hand(order):
    sol = ral.solve(ral.models.ez_disaster(intensity="log"), order=order)
    paths = ral.simulate(sol, 405, 100, 3, burn_in=300)
    states = pd.DataFrame({name: paths[name].values.ravel() for name in sol.model.states})
    price = ral.price(sol, "consumption", states=states).to_numpy().reshape(100, -1)
    growth = np.diff(paths.c.values) + paths.a.values[:, 1:] + sol.params["mu_a"]
    table = ral.asset_moments(sol, "consumption", per_year=4, years=100, samples=100, seed=4)
    assert ((table.value - annual_table(growth, paths.rf.values[:, :-1], price, 4)).abs() / table.error).max() < 5


def test_quantiles_are_those_of_a_samples_mean():
    table = ral.asset_moments(
        independent_growth(), "consumption", years=25, quantiles=[0.16, 0.84], shocks={"j": "calm"}, seed=1
    )
    close(table.loc["growth", ["16%", "84%"]], MEAN + 0.9945 * SD / 5 * np.array([-1, 1]), 2e-4)
    assert table.loc["log_price_dividend_autocorr"].isna().all()
    with pytest.raises(ral.ModelError, match="Pass years="):
        ral.asset_moments(independent_growth(), "consumption", quantiles=[0.5])


def test_a_seed_fixes_the_table_wherever_it_runs():
    options = {"per_year": 4, "years": 10, "samples": 3000, "quantiles": [0.5], "seed": 1}
    with ThreadPoolExecutor(2) as pool:
        tables = [
            ral.asset_moments(solved(), "consumption", **options, **x) for x in ({"threads": 1}, {"executor": pool})
        ]
    assert tables[0].equals(tables[1])


def test_memory_does_not_grow_with_the_samples():
    sol, peaks = independent_growth(), []
    for samples in (2, 20_000, 400_000):
        tracemalloc.start()
        ral.asset_moments(sol, "consumption", years=3, samples=samples, quantiles=[0.5], threads=1, seed=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_the_command_writes_the_table_with_names_escaped(tmp_path, capsys):
    (path := tmp_path / "a_50%&b.mod").write_text((HERE.parent / "examples" / "rbc.mod").read_text())
    files = [word for end in ("csv", "tex", "png") for word in ("-o", str(tmp_path / f"out.{end}"))]
    words = ["--growth", "(c(+1)/c)^2", "--discount", "m", "--years", "20", "--samples", "50", "--seed", "1"]
    assert main(["prices", str(path), *words, *files]) == 0
    assert len(capsys.readouterr().out.splitlines()) < 24
    expected = ral.asset_moments(
        ral.solve(ral.read_mod(path)), "(c(+1)/c)^2", "m", per_year=4, years=20, samples=50, seed=1
    )
    close(pd.read_csv(tmp_path / "out.csv").value, expected.value)
    assert r"a\_50\%\&b: the claim to (c(+1)/c)\textasciicircum{}2" in (tmp_path / "out.tex").read_text()
