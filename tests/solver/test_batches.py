import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ral
from support import close, solved

DRAWS = pd.DataFrame(np.random.default_rng(0).uniform([1, 0.8], [20, 2.5], (64, 2)), columns=["gamma", "phi_pi"])


def test_each_draw_equals_a_single_solve():
    model = solved().model
    found = ral.solve_many(model, DRAWS, threads=2)
    assert 0 < found.ok.sum() < len(DRAWS)
    for draw, params in DRAWS.iterrows():
        one = found.sel(draw=draw)
        if one.ok:
            sol = ral.solve(model, params)
            assert np.array_equal(one.psi, sol.psi)
            assert one.steady_state.sel(variable="rf") == sol.steady_state["rf"]
        else:
            with pytest.raises(getattr(ral, one.reason.item().split(":")[0])):
                ral.solve(model, params)
            assert one.steady_state.isnull().all()
    assert ral.solve_many(model, DRAWS[::-1], threads=1).sortby("draw").equals(found)


def test_a_bad_draw_stops_nothing():
    found = ral.solve_many(solved().model, {"p_bar": [0.005, 1.5, np.nan], "gamma": 3.8}, curvature=True)
    assert found.ok.values.tolist() == [True, False, False]
    assert all("p_bar" in reason for reason in found.reason.values[1:])


@pytest.mark.parametrize("params", [{}, {"gama": [1]}, {"gamma": [1], "psi": [1, 2]}, {"gamma": ["a"]}, [1, 2]])
def test_bad_tables_are_refused(params):
    with pytest.raises(ral.ModelError):
        ral.solve_many(solved().model, params)


def test_auto_agrees_with_a_slow_homotopy():
    auto, slow = (ral.solve_many(solved().model, DRAWS, **o) for o in ({}, {"method": "homotopy", "max_step": 0.01}))
    assert auto.ok.equals(slow.ok)
    close(auto.steady_state, slow.steady_state, 1e-8)


def test_progress_is_shown_on_request(capsys):
    ral.solve_many(solved().model, DRAWS, progress=True)
    assert "%|" in capsys.readouterr().err


def everything(**where):
    sol = solved(intensity="log")
    return (
        ral.solve_many(sol.model, DRAWS, **where),
        ral.simulate(sol, 100, 6000, seed=3, variables=["c", "rf"], **where),
        ral.summarize(sol, 10, 20_000, seed=3, variables=["c"], **where),
    )


def same(found):
    return all(a.equals(b) for a, b in zip(found, everything(threads=1), strict=True))


class Killing:
    """An executor whose worker is killed once it has been handed some tasks."""

    def __init__(self, executor, pid):
        self.executor, self.pid, self.futures = executor, pid, []

    def submit(self, *task):
        if len(self.futures) == 12:
            self.futures[0].result()
        self.futures.append(self.executor.submit(*task))
        if len(self.futures) == 20:
            os.kill(self.pid, signal.SIGKILL)
        return self.futures[-1]


def test_a_process_pool_gives_the_local_results():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert same(everything(executor=pool))
        with pytest.warns(ral.RalWarning, match="lost"):
            assert same(everything(executor=Killing(pool, pool.submit(os.getpid).result())))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_dask_cluster_gives_the_local_results_though_a_worker_dies():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        assert same(everything(executor=client))
        victim = next(iter(client.run(os.getpid).values()))
        assert same(everything(executor=Killing(client.get_executor(pure=False), victim)))
        assert victim not in client.run(os.getpid, on_error="ignore").values()
