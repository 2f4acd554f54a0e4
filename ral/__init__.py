"""Risk-adjusted linearization of dynamic economic models.

>>> import ral
>>> sol = ral.solve(ral.models.ez_disaster())
>>> round(400 * sol.steady_state["rf"], 3)
4.805
"""

import importlib as _importlib
import os as _os
import typing as _typing

from ._errors import BlanchardKahnError, ConvergenceError, ModelError, RalError, RalWarning, SteadyStateError

if _typing.TYPE_CHECKING:
    from . import models, shocks
    from ._modeling.builder import Builder
    from ._modeling.model import Model
    from ._solver.solution import Solution
    from ._solver.solve import solve

__version__ = "0.1.0"

# Each name is imported on first use, so that solving a model does not wait for pandas or matplotlib.
_HOMES = {
    "Builder": "_modeling.builder",
    "Model": "_modeling.model",
    "Solution": "_solver.solution",
    "solve": "_solver.solve",
}

__all__ = [
    "BlanchardKahnError", "Builder", "ConvergenceError", "Model", "ModelError", "RalError", "RalWarning", "Solution",
    "SteadyStateError", "models", "shocks", "solve",
]  # fmt: skip

if not _os.path.isdir(_os.path.join(__path__[0], "models")):  # in a checkout, the gallery lies beside the package
    __path__.append(_os.path.dirname(__path__[0]))


def __getattr__(name: str) -> _typing.Any:
    if name in ("models", "shocks"):
        return _importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module 'ral' has no attribute {name!r}")
    globals()[name] = getattr(_importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
