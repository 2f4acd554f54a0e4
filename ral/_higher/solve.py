"""From a solution of order one to one of a higher order."""

from typing import Any

import numpy as np

from .._compiler.program import Compiled
from .._errors import ConvergenceError
from .._kernels.system.workspace import Workspace
from .._modeling.model import Model
from .._solver.options import Options
from .expectations import borrow
from .iteration import Progress, find_policy
from .monomials import basis
from .projection import Projection

_STEPPING_STONE = 1e-2  # the tolerance of an order that is only the start of the next


def _widened(policy: np.ndarray, size: int) -> np.ndarray:
    wide = np.zeros((len(policy), size))
    wide[:, : policy.shape[1]] = policy[:, :size]
    return wide


def raise_order(model: Model, compiled: Compiled, w: Workspace, options: Options) -> tuple[int, dict[str, Any]]:
    """`w` holds a solution of order one. Returns a status, with `w` as that describes it, and a solution's fields."""
    n_z, units, progress = len(w.anchor), w.units.slopes[:, None], Progress()
    start = np.column_stack([w.x, w.slope * units[:n_z].T]) / units
    routes = [(start, range(2, options.order + 1))]
    if options.near is not None:
        near = options.near
        factors = basis(n_z, near.order).at(units[:n_z] / near._units[:n_z, None]).T * near._units[:, None] / units
        routes.insert(0, (near._polynomial * factors, range(options.order, options.order + 1)))
    for policy, orders in routes:
        for order in orders:
            with borrow(model, order) as expectations:
                p, tol = Projection(compiled, w, expectations, options.risk), 3 * options.error
                loose = _STEPPING_STONE if order < options.order else tol
                found = find_policy(p, _widened(policy, p.basis.size), loose, options.max_iter, progress)
                if found is not None and order == options.order:
                    fields = _fields(p, found, options.risk) | {"residual": progress.residual}
                    w.iterations += progress.rounds
                    return p.finish(found), fields
            policy = policy if found is None else found
    raise ConvergenceError(
        f"No solution of order {options.order} was found in {progress.rounds} rounds: the path from the order below "
        f"got {progress.reached:.0%} of the way. A polynomial may not suit this model so far from its point of rest. "
        "Try another order, states in logs, less risk, or a larger `max_iter` or `tol`."
    )


def _fields(p: Projection, policy: np.ndarray, risk: float) -> dict[str, Any]:
    """The policy's errors were the last to be measured."""
    if risk == 0:
        p.expectations.record.risk = 1.0
        with np.errstate(all="ignore"):
            p.errors(policy)
    found, entropy = p.expectations.request, np.zeros(len(policy))
    entropy[p.forward] = (found.risky[0, :, 0] - found.plain[0, :, 0]) / (risk or 1)
    return {
        "_polynomial": policy,
        "_expected": p.expectations.record.future.expected.copy(),
        "entropy": np.nan_to_num(entropy * p.sizes[:, 0], nan=np.inf, posinf=np.inf)[p.n_z :],
    }
