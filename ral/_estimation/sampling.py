"""Drawing from a posterior, in coordinates in which its normal approximation at the mode is standard."""

import math
import warnings
from collections import Counter
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks import listing
from .._errors import ModelError, RalWarning
from .._parallel import Runner, Tick, check_memory
from .._simulation.chunks import storable_seed
from .coordinates import Free
from .surface import local_root

if TYPE_CHECKING:
    from .posterior import Posterior

_TUNE, _WALK_TUNE = 200, 500
_MOST_RHAT, _LEAST_ESS = 1.05, 100


class _Chain(NamedTuple):
    seed: int
    rows: list[np.ndarray]  # the parameters, after tuning
    diverging: list[bool]
    failures: Counter[str]


class _Target:
    def __init__(self, problem: "Posterior") -> None:
        with warnings.catch_warnings(action="ignore", category=RalWarning):
            mode = problem._mode or problem.maximize()
        self.problem, self.free, (low, high) = problem, Free(*problem._bounds), problem._bounds
        stds = np.array(list(mode.std.values()))
        margin = np.minimum(np.where(stds > 0, 0.3 * stds, 0.02 * problem._scales), (high - low) / 10)
        self.center = self.free.of(np.array(list(mode.params.values())).clip(low + margin, high - margin))
        known, hessian = stds > 0, np.zeros((len(stds),) * 2)
        hessian[np.ix_(known, known)] = -np.linalg.inv(mode.covariance.to_numpy()[np.ix_(known, known)])
        self.root = local_root(hessian, self.free.back(self.center)[1], problem._scales)

    def at(self, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.free.back(self.center + self.root @ v)

    def with_gradient(self, v: np.ndarray) -> tuple[float, np.ndarray]:
        x, slopes, bends = self.at(v)
        value, gradient = self.problem._posterior(x, slopes=True)
        if not (np.isfinite(value + gradient.sum()) and slopes.all()):
            return -math.inf, np.zeros(len(v))
        return value + np.log(np.abs(slopes)).sum(), (gradient * slopes + bends) @ self.root

    def first_point(self, seed: int) -> np.ndarray:
        random = np.random.default_rng(seed)
        points = (0.8**k * random.standard_normal(len(self.center)) for k in range(100))
        return next((v for v in points if self.with_gradient(v)[0] > -math.inf), np.zeros(len(self.center)))


def _nuts(target: _Target, draws: int, tune: int, chain: _Chain, tick: Tick) -> None:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    seen, n = [0], len(target.center)

    def record(v: np.ndarray) -> dict[str, np.ndarray]:
        if seen[0] >= tune:
            chain.rows.append(target.at(v)[0])
        seen[0] += 1
        return {"v": np.array(v)}

    model = from_pyfunc(
        n,
        lambda: target.with_gradient,
        lambda *_: record,
        [np.dtype(float)],
        [(n,)],
        ["v"],
        make_initial_point_fn=target.first_point,
    )
    sampler = nutpie.sample(
        model,
        draws=draws,
        tune=tune,
        chains=1,
        cores=1,
        seed=chain.seed,
        save_warmup=False,
        progress_bar=False,
        blocking=False,
    )
    told, trace = 0, None
    try:
        while trace is None:
            try:
                trace = sampler.wait(timeout=0.2)
            except TimeoutError:
                pass
            tick(-told + (told := seen[0]))
    finally:
        if trace is None:
            sampler.cancel()
    chain.diverging.extend(trace.sample_stats["diverging"].values.ravel().tolist())


def _walk(target: _Target, draws: int, tune: int, chain: _Chain, tick: Tick) -> None:
    """Metropolis's method. Since each point keeps its own estimate of the likelihood, the draws are still exact."""
    random, n = np.random.default_rng(chain.seed), len(target.center)

    def density(v: np.ndarray) -> float:
        x, slopes, _ = target.at(v)
        with np.errstate(divide="ignore"):
            return target.problem._posterior(x, seed=int(random.integers(2**62)))[0] + np.log(np.abs(slopes)).sum()

    here, root, past = target.first_point(chain.seed), np.eye(n), []
    value = density(here)
    for step in range(tune + draws):
        trial = here + 2.38 / math.sqrt(n) * root @ random.standard_normal(n)
        if (new := density(trial)) > value + math.log1p(-random.random()):
            here, value = trial, new
        if step >= tune:
            chain.rows.append(target.at(here)[0])
        else:
            past.append(here)
            weight = len(past) / (len(past) + 30 * n)
            root = np.linalg.cholesky(
                weight * np.atleast_2d(np.cov(np.transpose(past), ddof=0)) + (1 - weight) * np.eye(n)
            )
        tick(1)


def _run(method: Callable[..., None], target: _Target, original: int, chain: _Chain, tick: Tick) -> _Chain:
    """Failures in a copy of the problem are sent back."""
    before = target.problem.failures.copy()
    method(target, chain=chain, tick=tick)
    chain.failures.update(target.problem.failures - before if id(target.problem) != original else ())
    return chain


def sample(problem: "Posterior", draws: int, count: int, seed: int, tune: int | None, runner: Runner) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):
            import arviz
            import nutpie  # noqa: F401
    except ImportError as error:
        raise ModelError(
            f'Sampling needs nutpie and ArviZ ({error}). Install them: pip install "ral[sample]".'
        ) from None
    check_memory(
        200 * draws * count + 24 * draws * count * len(problem.names), f"{draws * count:,} draws", "Ask for fewer."
    )
    walks = bool(problem._setting.particles)
    tune = tune or (_WALK_TUNE if walks else _TUNE)
    chains = [_Chain(int(x), [], [], Counter()) for x in np.random.SeedSequence(seed).generate_state(count)]
    run = partial(_run, partial(_walk if walks else _nuts, draws=draws, tune=tune), _Target(problem), id(problem))
    notes = []
    try:
        for k, chain in enumerate(runner.map(run, ((tune + draws, chain) for chain in chains), count * (tune + draws))):
            chains[k] = chain
            problem.failures.update(chain.failures)
    except KeyboardInterrupt:
        longest = max(len(chain.rows) for chain in chains)
        if not longest:
            raise
        chains = [chain for chain in chains if chain.rows]
        notes.append(
            f"Sampling was stopped after {sum(len(chain.rows) for chain in chains):,} draws. Shorter chains end in NaN."
        )
    rows = [chain.rows[:] for chain in chains]
    length, shortest = max(map(len, rows)), min(map(len, rows))
    values = np.array([np.pad(own, ((0, length - len(own)), (0, 0)), constant_values=np.nan) for own in rows])
    diverging = np.array(
        [np.pad(chain.diverging[:length], (0, length - len(chain.diverging[:length]))) for chain in chains], bool
    )
    with warnings.catch_warnings(action="ignore"):
        result = arviz.from_dict(
            {name: values[..., k] for k, name in enumerate(problem.names)}, sample_stats={"diverging": diverging}
        )
        notes += _diagnose(arviz, result.posterior.isel(draw=slice(shortest)), diverging)
    result.posterior.attrs["seed"] = storable_seed(seed)
    if notes:
        warnings.warn("\n".join(notes), RalWarning, stacklevel=3)
    return result


def _diagnose(arviz: Any, draws: Any, diverging: np.ndarray) -> list[str]:
    half, notes = draws.sizes["draw"] // 2, []
    split = {name: np.vstack([x.values[:, :half], x.values[:, half : 2 * half]]) for name, x in draws.items()}
    poor = {
        name: (float(arviz.rhat(x)), float(arviz.ess(x))) if half > 3 else (math.nan, 0.0) for name, x in split.items()
    }
    if poor := {name: x for name, x in poor.items() if not (x[0] <= _MOST_RHAT and x[1] >= _LEAST_ESS)}:
        named = listing(
            (f"{name} (R-hat {rhat:.2f}, {ess:.0f} effective draws)" for name, (rhat, ess) in poor.items()), 5
        )
        notes.append(f"The chains have not mixed for {named}. Take more draws, or look for several modes.")
    if diverging.mean() > 0.02:
        notes.append(
            f"{diverging.sum():,} of {diverging.size:,} paths diverged, or met parameters with no solution (see "
            "problem.failures). If that is not the cause, the draws may miss a narrow part of the posterior."
        )
    return notes
