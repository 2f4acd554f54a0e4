import pickle
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import ral
from ral import priors
from support import HERE, bond, close

PRIORS = {"rho": priors.Beta(0.5, 0.2), "sd": priors.InverseGamma(0.02, 0.02)}
DATA = pd.DataFrame({"g": 0.005 + 0.012 * np.sin(np.arange(25) ** 1.5 / 4)})


def exact(rho, sd):
    """The log posterior of the bond model's growth."""
    g = DATA.g.to_numpy() - 0.005
    later = stats.norm.logpdf(g[1:] - rho[..., None] * g[:-1], 0, sd[..., None]).sum(axis=-1)
    prior = stats.beta(2.625, 2.625).logpdf(rho) + PRIORS["sd"].log_density(sd)
    return prior + later + stats.norm.logpdf(g[0], 0, sd / np.sqrt(1 - rho**2))


@pytest.fixture(scope="module")
def grid():
    rho, sd = np.meshgrid(np.linspace(0, 1, 302)[1:-1], np.linspace(0.003, 0.025, 300))
    return {"rho": rho, "sd": sd}, np.exp(exact(rho, sd)) * (rho[0, 1] - rho[0, 0]) * (sd[1, 0] - sd[0, 0])


@pytest.mark.parametrize(
    "prior",
    [
        priors.Normal(1, 0.3),
        priors.Beta(0.7, 0.3, -1, 2),
        priors.Gamma(2, 0.5, 1),
        priors.InverseGamma(1, 0.4, 0.2),
        priors.InverseGamma2(1, 0.3, -1),
        priors.Weibull(2, 0.5, 1),
        priors.Uniform(mean=1, sd=0.2),
    ],
    ids=repr,
)
def test_a_prior_has_its_stated_mean_and_deviation(prior):
    def moment(k, high=prior.support[1]):
        return integrate.quad(lambda x: (x - prior.mean) ** k * np.exp(prior.log_density(x)), prior.support[0], high)[0]

    close([moment(0), moment(1), moment(2), moment(0, prior.quantile(0.3))], [1, 0, prior.sd**2, 0.3], 1e-6)


def test_a_prior_that_cannot_be_is_refused():
    for make in (
        lambda: priors.Beta(0.5, 0.6),
        lambda: priors.Gamma(-1, 1),
        lambda: priors.Normal(0, 1, bounds=(1, 0)),
    ):
        with pytest.raises(ral.ModelError):
            make()


def test_values_equal_the_closed_form_and_failures_are_counted():
    problem = ral.Posterior(bond(), DATA, PRIORS)
    close([problem([0.4, 0.01]), problem({"sd": 0.01, "rho": 0.4})], exact(np.array(0.4), np.array(0.01)))
    wide = pickle.loads(pickle.dumps(ral.Posterior(bond(), DATA, {"rho": priors.Normal(0, 1, bounds=(-1, 2))})))
    assert [wide([x]) for x in (1.5, 1.2, 3, np.nan)] == [-np.inf] * 4
    assert wide.failures == {"BlanchardKahnError: no stable solution": 2, "outside the prior's bounds": 2}
    with pytest.raises(ral.ModelError, match="No value is given for sd"):
        problem({"rho": 0.5})


@pytest.mark.filterwarnings("ignore::ral.RalWarning")
@pytest.mark.parametrize(
    ("model", "observed", "options"),
    [
        ("ez_disaster", ["rf", "pi", "growth(output)"], {"measurement_error": 1e-3, "presample": 2}),
        ("baseline_dsge", ["obs_Pi", "obs_R", "obs_dy"], {"risk": 0}),
        ("campbell_cochrane", ["pc"], {}),
        ("long_run_risk", ["pd", "g"], {}),
        ("habit_rbc", ["rf"], {"curvature": True}),
        ("price_level.mod", ["P", "C"], {"measurement_error": 1e-3, "risk": 0}),
        ("trends.mod", None, {"_setting": {"wide": 10.0}, "measurement_error": 1e-2}),
    ],
)
def test_the_gradient_equals_differences(model, observed, options):
    model = ral.read_mod(HERE / "mod" / model) if "." in model else getattr(ral.models, model)()
    observed = observed or list(model.jumps[:2])
    names = [name.removeprefix("growth(").removesuffix(")") for name in observed]
    data = ral.simulate(ral.solve(model), 30, seed=1, variables=names).isel(path=0, drop=True).to_pandas()
    data = pd.DataFrame({a: data[b] if a == b else data[b].diff() for a, b in zip(observed, names, strict=True)})
    chosen = {name: priors.Normal(1.1 * x, abs(x)) for name, x in model.params.items() if x}
    problem = ral.Posterior(model, data.drop(9), chosen, **options)
    x = np.array(list(problem.start.values()))
    slopes = np.array([(problem(x * (1 + e)) - problem(x * (1 - e))) / 2e-6 for e in 1e-6 * np.eye(len(x))])
    close(problem.gradient(x) * x, slopes, 1e-3, 1e-3 if "curvature" in options else 1e-5)


def test_the_mode_and_the_marginal_density_equal_the_grids(grid):
    points, mass = grid
    mode = ral.Posterior(bond(), DATA, PRIORS).maximize()
    for name, x in points.items():
        close(mode.params[name], x.flat[mass.argmax()], 0, 0.01)
        close(mode.std[name], np.sqrt(np.cov(x.ravel(), aweights=mass.ravel())), 0, 0.2)
    close(mode.log_marginal, np.log(mass.sum()), 0.1)
    assert mode.solution.params["rho"] == mode.params["rho"]


def test_a_bound_a_ridge_and_a_blind_spot_are_named():
    with pytest.warns(ral.RalWarning, match="rho sits on a bound"):
        mode = ral.Posterior(bond(), DATA, PRIORS | {"rho": priors.Uniform(0.9, 0.99)}).maximize()
    assert (mode.params["rho"], mode.at_bound) == (0.9, ("rho",))
    ridge = bond(sigma=lambda z, y, p: {"g": {"e": p.sd * p.gamma / 5}})
    with pytest.warns(ral.RalWarning, match="do not identify sd, gamma:"):
        ral.Posterior(ridge, DATA, PRIORS | {"gamma": priors.Gamma(4, 1)}).maximize()
    with pytest.warns(ral.RalWarning, match="blind to beta"):
        ral.Posterior(bond(), DATA, PRIORS | {"beta": priors.Beta(0.9, 0.05)})


def test_draws_equal_the_posterior_by_quadrature(grid):
    points, mass = grid
    problem = ral.Posterior(bond(), DATA, PRIORS)
    draws = problem.sample(700, 2, 1, threads=1)
    for name, x in points.items():
        mean, std = np.average(x, weights=mass), np.sqrt(np.cov(x.ravel(), aweights=mass.ravel()))
        close([draws.posterior[name].mean(), draws.posterior[name].std()], [mean, std], 0.13 * std)
    assert len(ral.plot_posterior(problem, draws)) == 2


def test_a_seed_fixes_the_draws_and_short_chains_get_a_warning(monkeypatch):
    problem = ral.Posterior(bond(), DATA, PRIORS)
    monkeypatch.setattr("ral._estimation.sampling._WORTH_PROCESSES", 0)
    with ThreadPoolExecutor(2) as pool, pytest.warns(ral.RalWarning, match="have not mixed"):
        found = [
            problem.sample(10, 2, 5, tune=20, **x).posterior
            for x in ({"threads": 1}, {"executor": pool}, {"threads": 2})
        ]
    assert found[0].equals(found[1])
    close(found[0].rho, found[2].rho, 1e-6)


def test_an_interrupt_keeps_the_draws_so_far(monkeypatch):
    problem, calls = ral.Posterior(bond(), DATA, PRIORS), iter(range(10**9))
    problem.maximize()
    real = problem._prior

    def interrupting(x):
        if next(calls) == 600:
            signal.raise_signal(signal.SIGINT)
        return real(x)

    monkeypatch.setattr(problem, "_prior", interrupting)
    with pytest.warns(ral.RalWarning, match="Sampling was stopped"):
        draws = problem.sample(10**5, 2, 1, tune=20, threads=1)
    assert 20 < draws.posterior.sizes["draw"] < 2000


@pytest.mark.filterwarnings("ignore:The chains have not mixed")
def test_a_particle_posterior_has_the_same_mode_and_draws(grid):
    points, mass = grid
    problem = ral.Posterior(bond(), DATA, PRIORS, particles=2, seed=1)
    mode, draws = problem.maximize(), problem.sample(300, 1, 1, tune=50).posterior
    close(mode.params["rho"], points["rho"].flat[mass.argmax()], 0.04)
    close([mode.log_marginal, draws.rho.mean()], [np.log(mass.sum()), np.average(points["rho"], weights=mass)], 0.15)
