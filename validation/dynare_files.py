"""`read_mod` against Dynare, on the examples that Debian's dynare-doc installs and on the tests' own files.

`python -m validation.dynare_files` rewrites the copy of Dynare's results that the tests use.
"""

import json
import warnings
from pathlib import Path

import numpy as np

import ral

from . import dynare

TESTS = Path(__file__).parent.parent / "tests"
# The other examples are deterministic, use a feature that read_mod refuses, or repeat example1 and draw a report.
STOCHASTIC = "example1 example2 example3 agtrend bkk fs2000 fs2000_nonstationary Gali_2015 NK_baseline".split()
FROM_MATLAB = {"example3", "NK_baseline"}
RISK = 1e-4


def gaps(model, oracle):
    """The largest gaps in the steady state, the responses and the second-order shift, each relative to its scale.

    There is no second-order steady state if there is a unit root.
    """
    names, steady = oracle["names"], np.array(oracle["steady_state"])
    sizes = np.maximum(np.abs(steady), 1)
    first = ral.solve(model, risk=0)
    levels = np.array([first.steady_state[name] for name in names])
    theirs = np.reshape(oracle["irf"], (20, len(oracle["shocks"]), len(names))) / sizes
    ours = np.stack([ral.irf(first, shock, periods=20)[names] for shock in oracle["shocks"]], axis=1) / sizes
    found = [np.max(np.abs(levels - steady) / sizes), np.abs(ours - theirs).max() / np.abs(theirs).max(), None]
    if oracle["radius"][0] < 1 - 1e-6 and np.any(oracle["shift"]):
        risky = ral.solve(model, risk=RISK, curvature=True)
        shift = (np.array([risky.steady_state[name] for name in names]) - levels) / RISK
        found[2] = np.max(np.abs(shift - oracle["shift"]) / sizes) / np.max(np.abs(oracle["shift"]) / sizes)
    return found


def run(report):
    report.heading("Dynare files")
    if not dynare.available():
        report.skip(dynare.MISSING)
        return
    examples = [dynare.EXAMPLES / f"{name}.mod" for name in STOCHASTIC]
    if not all(path.exists() for path in examples):
        report.skip("Dynare's examples were not found. On Debian: apt install dynare-doc")
    rows = []
    for path in [*filter(Path.exists, examples), *sorted((TESTS / "mod").glob("*.mod"))]:
        oracle = dynare.solve_file(path)
        with warnings.catch_warnings(action="ignore", category=ral.RalWarning):
            rows.append(
                [path.stem, len(oracle["names"]), *gaps(ral.read_mod(path, octave=path.stem in FROM_MATLAB), oracle)]
            )
    report.table(rows, ["file", "variables", "steady state", "responses", "second-order shift"], ".0e")
    for column, (what, limit) in enumerate(
        {"steady states": 1e-8, "responses": 1e-8, "second-order shifts": 1e-3}.items(), 2
    ):
        report.check(f"relative gap in {what}", max(row[column] for row in rows if row[column] is not None), limit)


if __name__ == "__main__":
    results = {path.stem: dynare.solve_file(path) for path in sorted((TESTS / "mod").glob("*.mod"))}
    lines = ['"source": "Dynare 5.3 on the files in tests/mod, by validation/dynare_files.py"']
    lines += [f'"{name}": {json.dumps(result)}' for name, result in results.items()]
    (TESTS / "reference" / "dynare.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
