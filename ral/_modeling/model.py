"""The public model."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import finite, listing, unknown
from .._errors import ModelError, RalWarning
from .._frozen import Frozen, FrozenDict
from .._symbolic.graph import NOW, PARAM
from .equations import Equations
from .matrix_form import trace_matrix_form


class Model(Frozen):
    """A dynamic model, given by its matrices. `Builder` makes the same thing from equations.

    With states z, jumps y and a prime for next period::

        0  = log E exp( xi(z, y) + Γ5 z' + Γ6 y' )
        z' = mu(z, y) + Λ(z, y) (y' - E y') + Σ(z, y) ε'

    The functions run once, on symbols that read by attribute, by name and by position. A matrix is nested lists, an
    array, a sparse matrix, or `{row: {column: value}}` with the rest zero.

    Parameters
    ----------
    states, jumps : sequence of str
    shocks : sequence of str, or dict of distributions from `ral.shocks`
        Bare names are independent N(0, 1).
    params : dict of float
    mu : f(z, y, p)
        Returns a sequence, or a dict by state.
    xi : f(z, y, p)
        Returns a sequence, or a dict whose keys name the equations. Rows with no name go by position, or by the
        name of the jump in that position.
    gamma5, gamma6 : matrix or f(p)
    sigma, lam : matrix or f(z, y, p)
    guess : dict or f(p)
        Where the search for the steady state starts. Missing names start at zero.
    guess_psi : matrix or f(p)
        A rough policy, for a model with no deterministic steady state. The solver then starts at full risk.
    ccgf : f(a, z, p)
        `log E exp(a · ε')` of all the shocks, in place of distributions.
    linear : sequence
        Equations that read `0 = E[xi + Γ5 z' + Γ6 y']`, with no entropy.
    hidden : sequence of str
        Variables, such as strips, that results leave out unless asked.
    discounts : dict of f(now, nxt, p)
        Named log discount factors or cash-flow growth rates, for `term_structure`.
    trends : dict of f(now, nxt, p)
        For each detrended log variable, the log growth of its trend from this period to the next.
    report : f(z, y, p)
        Returns a dict of labelled figures for summary tables.
    name : str

    Examples
    --------
    >>> import numpy as np, ral
    >>> model = ral.Model(
    ...     states=["g"], jumps=["rf"], shocks=["e"], params={"beta": 0.99, "gamma": 5.0, "sd": 0.01},
    ...     mu=lambda z, y, p: [0.3 * z.g],
    ...     xi=lambda z, y, p: {"bond": np.log(p.beta) + y.rf},
    ...     gamma5=lambda p: {"bond": {"g": -p.gamma}},
    ...     gamma6=[[0]],
    ...     sigma=lambda z, y, p: {"g": {"e": p.sd}},
    ... )
    >>> round(ral.solve(model).steady_state["rf"], 6)
    0.0088
    """

    __module__ = "ral"
    _equations: Equations
    _values: np.ndarray
    _compiled: dict[Any, Any]  # by `curvature`, or by kind and order; shared between calibrations, and never pickled

    def __init__(
        self,
        *,
        states: Sequence[str],
        jumps: Sequence[str],
        shocks: Sequence[str] | Mapping[str, Any],
        mu: Any,
        xi: Any,
        gamma5: Any,
        gamma6: Any,
        sigma: Any,
        params: Mapping[str, float] | None = None,
        lam: Any = None,
        guess: Any = None,
        guess_psi: Any = None,
        ccgf: Callable[..., Any] | None = None,
        linear: Sequence[str | int] = (),
        hidden: Sequence[str] = (),
        discounts: Mapping[str, Callable[..., Any]] | None = None,
        trends: Mapping[str, Callable[..., Any]] | None = None,
        report: Callable[..., Mapping[str, Any]] | None = None,
        name: str = "model",
    ) -> None:
        self.__dict__.update(from_equations(trace_matrix_form(locals())).__dict__)

    @property
    def name(self) -> str:
        return self._equations.name

    @property
    def translation(self) -> str:
        """For a model from `read_mod`, how each equation was rewritten. Otherwise empty."""
        return self._equations.translation

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(self._equations.states)

    @cached_property
    def jumps(self) -> tuple[str, ...]:
        return tuple(self._equations.jumps)

    @cached_property
    def shocks(self) -> tuple[str, ...]:
        return tuple(self._equations.shocks)

    @cached_property
    def equations(self) -> tuple[str, ...]:
        """The names of the equations, in the order of `Solution.entropy`."""
        return tuple(self._equations.rows)

    @cached_property
    def params(self) -> Mapping[str, float]:
        """The free parameters. A derived one, or a Dynare file's `stderr(e)`, can be looked up but is not listed."""
        return _Parameters(self)

    @cached_property
    def derived(self) -> Mapping[str, float]:
        """The parameters that follow from the free ones."""
        eq = self._equations
        values = eq.graph.evaluate(list(eq.derived.values()), {PARAM: self._values})
        return FrozenDict(zip(eq.derived, values.tolist(), strict=True))

    def with_params(self, params: Mapping[str, float] | None = None, /, **more: float) -> "Model":
        """The same model with other parameter values. Nothing is traced or compiled again."""
        return self._with_values(self._vector(more, self._vector(params)))._checked()

    def _with_values(self, values: np.ndarray) -> "Model":
        return _assemble(self._equations, values, self._compiled)

    def _vector(self, params: Mapping[str, float] | None, base: np.ndarray | None = None) -> np.ndarray:
        """All the parameter values, with `params` in place of the model's own."""
        base = self._values if base is None else base
        values = base.copy()
        if params is None:
            return values
        if not hasattr(params, "items"):
            raise ModelError(f"params must be a dict from name to number, not {params!r}.")
        for name, value in params.items():
            values[self._position(name)] = finite(f"Parameter {name!r}", value)
        if self._equations.formulas or self._equations.unfollowed:
            self._follow(values, base, params)
        return values

    def _follow(self, values: np.ndarray, base: np.ndarray, given: Collection[str]) -> None:
        """Update the parameters that a file computes from others, unless they are given now or were set before.

        `values` has a row for each parameter.
        """
        eq, named = self._equations, {self._position(name) for name in given}
        moved = {i for i in named if np.any(values[i] != base[i])}
        for i, name in eq.followers(base, named, moved).items():
            values[i] = eq.formula_functions[name][0]({PARAM: values})[0]
            moved.add(i)
        names = {name for name, i in eq.param_position.items() if i in moved} if eq.unfollowed else set()
        if stale := [item for item in eq.unfollowed if item.sources & names and item.name not in given]:
            causes = listing(sorted(names & {source for item in stale for source in item.sources}))
            message = (
                f"{stale[0].place}: the file's MATLAB or steady state computes {listing(item.name for item in stale)} "
                f"from {causes}, and that is not repeated when parameters change: the old values stay. To repeat it, "
                "read the file again with params=, and with octave=True if it needs that."
            )
            warnings.warn(message, RalWarning, stacklevel=4)

    def _position(self, name: str) -> int:
        eq = self._equations
        if name in eq.refused:
            raise ModelError(eq.refused[name])
        if name in eq.param_position:
            return eq.param_position[name]
        for other in eq.unlisted:  # corr(u,e) is corr(e, u)
            if sorted(re.findall(r"\w+", str(name))) == sorted(re.findall(r"\w+", other)):
                return self._position(other)
        if name in eq.derived:
            sources = [list(eq.params)[i] for _, i in eq.graph.inputs([eq.derived[name]])]
            raise ModelError(f"Parameter {name!r} is derived from others. Set those instead: {listing(sources)}.")
        raise unknown("parameter", name, eq.params)

    def _checked(self) -> "Model":
        """This model, if its parameters meet the requirements that need no steady state."""
        eq = self._equations
        rules = [rule for rule in eq.requirements if not eq.graph.reads[rule.holds] & NOW]
        values = eq.graph.evaluate([node for rule in rules for node in rule[:2]], {PARAM: self._values})
        for rule, (holds, shown) in zip(rules, values.reshape(-1, 2), strict=True):
            if not holds > 0:
                raise ModelError(rule.message.replace("{}", f"{shown:.6g}"))
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _assemble, (self._equations, self._values, {})

    def __repr__(self) -> str:
        sizes = f"{len(self.states)} states, {len(self.jumps)} jumps, {len(self.shocks)} shocks"
        return f"<Model {self.name}: {sizes}>"


class _Parameters(FrozenDict):
    def __init__(self, model: Model) -> None:
        pairs = zip(model._equations.params, model._values.tolist(), strict=True)
        super().__init__(pair for pair in pairs if pair[0] not in model._equations.unlisted)
        self._equations, self._values = model._equations, model._values

    def __missing__(self, name: str) -> float:
        eq = self._equations
        if name in eq.unlisted:
            return float(self._values[eq.param_position[name]])
        return float(eq.graph.evaluate([eq.derived[name]], {PARAM: self._values})[0])


def from_equations(eq: Equations) -> Model:
    if not eq.states:
        raise ModelError("A model needs at least one state. If it has none, let a state hold a shock: e' = ε'.")
    return _assemble(eq, np.array(list(eq.params.values()), dtype=float), {})._checked()


def _assemble(eq: Equations, values: np.ndarray, compiled: dict[Any, Any]) -> Model:
    model = object.__new__(Model)
    model.__dict__.update(_equations=eq, _values=values, _compiled=compiled)
    return model


def check_model(model: Any) -> None:
    if not isinstance(model, Model):
        hint = " Call it first, as in ral.models.ez_disaster()." if callable(model) else ""
        raise ModelError(f"Expected a ral.Model, not {type(model).__name__}.{hint}")
