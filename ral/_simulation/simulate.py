"""`simulate`."""

from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._analysis.arguments import check_solution, read_variables
from .._errors import ModelError
from .._parallel import Runner, Tick, check_memory
from .._solver.solution import Solution
from .chunks import Engine, Run, check_counts, prepare, report_counts, storable_seed

_SENT = 2**19  # values that an executor's task sends back


def simulate(
    sol: Solution,
    periods: int,
    paths: int = 1,
    seed: Any = None,
    start: Any = None,
    shocks: Any = None,
    variables: Any = None,
    *,
    burn_in: int = 0,
    levels: bool = False,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Simulate `z' = z + H (z_t - z) + B(z_t) ε'`, with shocks from their true distributions at each path's state.

    Exogenous states move by their exact mu. An argument that leaves its domain is held at the boundary for that draw;
    one warning and `attrs["held"]` give the count.

    Above order one, all states move by their exact transition, and the jumps follow the polynomial. Where that does not
    hold, they follow its first-order part; a warning and `attrs["outside"]` give the count.

    Parameters
    ----------
    seed : int or numpy.random.Generator
        The same seed gives identical paths on any threads or executor, and the same to rounding with other `variables`.
        `attrs["seed"]` repeats a run.
    start : dict or array
        The state before time 0, or one for each path. By default, and for states left out, the steady state.
    shocks : dict, DataFrame or array
        Values of ε to use; the rest are random. For each shock: a number, an array by time or by (path, time), or
        `{time: value}`. In place of a number, "event" makes a disaster happen and "calm" makes the draw zero.
    variables : sequence of str
        By default, all but strips and helpers. Shocks can be named too.
    burn_in : int
        Random periods to run and drop before time 0.
    levels : bool
        Add the model's log trend, which is zero just before time 0.
    threads, executor, progress
        As for `solve_many`.

    Returns
    -------
    xarray.Dataset
        One array for each variable, with dimensions `(path, time)`.

    Examples
    --------
    >>> import ral
    >>> sol = ral.solve(ral.models.ez_disaster())
    >>> paths = ral.simulate(sol, 20, paths=100, seed=1, shocks={"e_k": {4: "event"}})
    >>> paths.eta_k.sel(time=4).max().item()
    -0.3
    """
    check_solution(sol)
    periods, paths, burn_in = check_counts(periods, paths, burn_in)
    runner, names = Runner(threads, executor, progress), read_variables(sol, variables, sol.model.shocks)
    for name in {"path", "time"} & set(names):
        raise ModelError(
            f"The variable {name!r} has the name of a dimension. Rename it, or leave it out of `variables`."
        )
    what = f"{paths:,} paths of {periods:,} periods and {len(names):,} variables"
    remedy = "Name fewer `variables`, or use ral.summarize, whose memory does not grow with the paths."
    check_memory(8 * len(names) * periods * paths, what, remedy)
    run = prepare(sol, periods, paths, seed, names, start=start, shocks=shocks, burn_in=burn_in, levels=levels)
    out, held = collect(run, runner)
    attrs = {"model": sol.model.name, "seed": storable_seed(run.entropy), **report_counts(run.plan, held, run.work)}
    result = _blank(tuple(names), paths, periods).copy(
        deep=True, data=dict(zip(names, out.swapaxes(1, 2), strict=True))
    )
    result.attrs = attrs
    return result


@lru_cache(8)
def _blank(names: tuple[str, ...], paths: int, periods: int) -> xr.Dataset:
    """Building a Dataset takes as long as a solve, and copying one far less."""
    arrays = dict.fromkeys(names, (("path", "time"), np.broadcast_to(0.0, (paths, periods))))
    return xr.Dataset(arrays, {"path": pd.RangeIndex(paths), "time": pd.RangeIndex(periods)})


def collect(run: Run, runner: Runner) -> tuple[np.ndarray, Any]:
    """The paths as (variable, period, path), and the counts of draws held."""
    out = np.empty((len(run.plan.outputs), run.periods, run.paths))
    remote = runner.executor is not None
    size = _SENT // out[:, :, 0].size if remote else run.paths // (8 * runner.threads)
    held, runner = 0, runner if remote or run.paths > run.chunk else Runner(1, None, runner.progress)
    tasks = ((part.work, part) for part in run.parts(size))
    for first, values, counts in runner.map(partial(_run_part, None if remote else out), tasks, run.work):
        held += counts
        if remote:
            out[:, :, first : first + values.shape[2]] = values
    return out, held


def response(
    sol: Solution, shock: str, size: float, periods: int, names: list[str], start: Any, levels: bool
) -> np.ndarray:
    """The gap, by period and variable, between a path with one shock at time 0 and a path with none."""
    impulses = np.zeros((2, periods))
    impulses[0, 0] = size
    shocks = dict.fromkeys(sol.model.shocks, 0.0) | {shock: impulses}
    run = prepare(sol, periods, 2, 0, names, start=start, shocks=shocks, levels=levels, orthogonal=True)
    out, held = collect(run, Runner(threads=1))
    report_counts(run.plan, held, run.work)
    return (out[:, :, 0] - out[:, :, 1]).T


def _run_part(shared: np.ndarray | None, run: Run, tick: Tick) -> tuple[int, np.ndarray, np.ndarray]:
    out = np.empty((len(run.plan.outputs), run.periods, run.paths)) if shared is None else shared
    engine = Engine(run, out, tick)
    for _ in engine.blocks(0 if shared is None else run.first):
        pass
    return run.first, out, engine.held
