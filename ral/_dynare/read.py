"""`read_mod`."""

import contextlib
import re
import textwrap
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from .._checks import choice, count, finite, listing, name_list
from .._errors import ModelError, RalError, RalWarning
from .._modeling.builder import Builder
from .._modeling.distributions import bind
from .._modeling.matrix_form import call
from .._modeling.model import Model
from .._symbolic.expression import Expr
from .._symbolic.symbols import Symbols
from ..shocks import Distribution, Normal
from .file.contents import Contents
from .file.covariance import NOT_A_COVARIANCE
from .file.dynamics import Dynamics
from .file.timed import STEADY
from .macros.expansion import expand
from .steady.search import NoSteadyState, SteadyState, find_steady_state, rough_steady_state
from .syntax.text import Place, read_lines
from .translation.drift import add_drifts, bind_steady_state
from .translation.signs import Signs
from .translation.translate import Translator
from .translation.variables import Present, Variables
from .translation.volatility import lift_scales

_RADIUS = 1 + 1e-6  # Dynare's `qz_criterium`


def read_mod(
    path: str | PathLike[str],
    shocks: Mapping[str, Distribution] | None = None,
    periods: Mapping[str, int] | None = None,
    defines: Mapping[str, Any] | None = None,
    *,
    params: Mapping[str, float] | None = None,
    guess: Mapping[str, float] | None = None,
    logs: Sequence[str] = (),
    levels: Sequence[str] = (),
) -> Model:
    """Read a Dynare file, as it stands at its first `stoch_simul`. `print(model.translation)` shows the result.

    Parameters
    ----------
    shocks : dict of distributions
        In place of the file's normal shocks. Each still has mean zero. In an argument `f(z, p)`, `z` holds the file's
        variables in the period before the shock.
    periods : dict
        The number of strips for each variable that is a forward sum.
    defines : dict
        Macro variables, in place of the file's own definitions.
    params : dict
        Values in place of the file's, and for parameters that only MATLAB would set.
    guess : dict
        Where the search for the steady state starts, if `initval` is poor or MATLAB would find it.
    logs, levels : sequence of str
        Variables to treat as keeping their sign, and as free to change it. Results are in the file's units either way.

    Examples
    --------
    >>> import ral
    >>> model = ral.read_mod("examples/rbc.mod", shocks={"e": ral.shocks.Bernoulli(0.01, -0.1)})
    >>> bool(ral.solve(model).steady_state["rf"] < ral.solve(model, risk=0).steady_state["rf"])
    True
    """
    if not isinstance(path, str | PathLike):
        raise ModelError(f"path must name a .mod file, not {path!r}.")
    given = {"shocks": shocks, "periods": periods, "defines": defines, "params": params, "guess": guess}
    for what, value in given.items():
        if value is not None and not hasattr(value, "items"):
            raise ModelError(f"For a .mod file, `{what}` is a dict by name, not {value!r}.")
    file, overrides = (
        Path(path).expanduser(),
        {k: finite(f"Parameter {k!r}", v) for k, v in dict(params if params is not None else {}).items()},
    )
    guess = None if guess is None else dict(guess)

    def load() -> Dynamics:
        contents = Contents(expand(file, defines or {}), overrides)
        _check_matlab_steady_state(file, contents, overrides, guess)
        return Dynamics(contents, Place(str(file), 1))

    translate = partial(_translate, file.stem, shocks or {}, periods or {}, logs, levels)
    try:
        model, contents = _find_model(load, translate, guess)
    except RecursionError:
        raise ModelError(f"{file}: its local variables nest too deep. Make some of them variables.") from None
    if contents.notes:
        warnings.warn("\n".join(dict.fromkeys(contents.notes)), RalWarning, stacklevel=2)
    return model


def _check_matlab_steady_state(file: Path, contents: Contents, params: Mapping[str, float], guess: Any) -> None:
    script = file.with_name(f"{file.stem}_steadystate.m")
    if not script.is_file() or not contents.blocks["model"]:
        return
    try:
        assigned = set(re.findall(r"^\s*(\w+)\s*=(?!=)", "\n".join(read_lines(script)), re.MULTILINE))
    except OSError:
        assigned = set()
    missing = [name for name in contents.names("parameters") if name in assigned and name not in params]
    place, sets = contents.blocks["model"][0].piece.place(), f"It seems to set {listing(missing, 20)}"
    if guess is None:
        raise place.error(
            f"The steady state lives in the MATLAB file {script.name}, which is not run. Pass guess= with rough values "
            f"of the variables, and params= with any parameters that it sets.{f' {sets}.' if missing else ''}"
        )
    if missing:
        contents.notes.append(f"{place}: {script.name} is not run. {sets}; pass those in params=.")


def _find_model(load: Callable[[], Dynamics], translate: Callable[..., Model], guess: Any) -> tuple[Model, Contents]:
    """Where only risk makes a price finite, the search for its steady state fails, or ends at a negative one."""
    dynamics, found = load(), None
    try:
        steady = find_steady_state(dynamics, guess)
        found = translate(dynamics, steady), dynamics.contents
        if not steady.flipped or _solves(found[0]):
            return found
    except NoSteadyState as error:
        failure = ModelError(str(error))
    dynamics = load()
    with contextlib.suppress(RalError):
        if not any(dynamics.timed.reads(equation.node, STEADY) for equation in dynamics.equations):
            model = translate(dynamics, rough_steady_state(dynamics, guess))
            if _solves(model):
                return model, dynamics.contents
    if found is None:
        raise failure
    return found


def _solves(model: Model) -> bool:
    from .._solver.solve import solve

    with contextlib.suppress(RalError), warnings.catch_warnings(action="ignore"):
        return bool(solve(model))
    return False


def _translate(
    title: str, shocks: Any, periods: Any, logs: Any, levels: Any, dynamics: Dynamics, steady: SteadyState
) -> Model:
    b, contents, names = Builder(title), dynamics.contents, dynamics.contents.names("var")
    logs, levels = (
        [choice("variable", n, names) for n in name_list(w, x)] for w, x in (("logs", logs), ("levels", levels))
    )
    strips = {choice("variable", name, names): count(f"periods[{name!r}]", n) for name, n in periods.items()}
    for name in logs:
        if name in levels or not dynamics.timed.steady_state[name]:
            raise ModelError(f"{name!r} cannot be in logs: it is zero in the steady state, or is also in `levels`.")
    dynamics.scaled = lift_scales(dynamics)
    signs = Signs(dynamics, tuple(logs), tuple(levels), tuple(strips))
    variables = Variables(b, dynamics, signs, steady)
    _add_parameters(contents, variables)
    bind_steady_state(dynamics, variables, steady)
    _add_shocks(dynamics, variables, shocks)
    translator = Translator(variables, strips)
    for equation in dynamics.equations:
        translator.translate(equation)
    for name in translator.periods:
        raise dynamics.place.error(
            f"No equation makes {name!r} a forward sum. It must read {name} = payment + discount*{name}(+1), or the "
            "like, with a positive payment and discount."
        )
    drifting = add_drifts(dynamics, variables)
    if steady.moved.intersection(drifting):
        contents.notes.append(
            f"{dynamics.place}: the level of {listing(drifting)} is arbitrary, and may differ from Dynare's: there is "
            "a unit root, and the initial values are not a steady state."
        )
    if translator.uncorrected:
        contents.notes.append(
            f"{dynamics.place}: only curvature=True, or an order above one, corrects for risk in "
            f"{listing(map(repr, translator.uncorrected))}, where a term can change sign. See model.translation."
        )
    summary = {
        "In logs": [name for name in names if name in signs.logs],
        "In levels": [name for name in names if name not in signs.logs],
        "Unit root": drifting,
        "Risk correction only with curvature=True": translator.uncorrected,
    }
    heads = [textwrap.fill(f"{k}: {', '.join(v)}", 100, subsequent_indent="    ") for k, v in summary.items() if v]
    b._eq.translation = "\n".join([*heads, "", *translator.lines])
    b._eq.radius, b._eq.carried = _RADIUS, variables.carried()
    return b.build()


def _add_parameters(contents: Contents, variables: Variables) -> None:
    b = variables.b
    b._eq.formulas = {name: variables.copy(formula.node).node for name, formula in contents.formulas.items()}
    for name in contents.derived:
        if isinstance(value := contents.values.known[name], Expr):
            b.derived(name, variables.copy(value.node))


def _add_shocks(dynamics: Dynamics, variables: Variables, replaced: Mapping[str, Any]) -> None:
    b, names, contents = variables.b, dynamics.shocks, dynamics.contents
    sds, effects, margins = contents.covariance.factor(names, contents.values)
    for margin in margins:
        b.require(variables.copy(margin.node) >= 0, NOT_A_COVARIANCE)
    errors = contents.covariance.among(contents.names("var"))
    b._eq.measurement = {pair: variables.copy(value.node).node for pair, value in errors.items()}
    for name in replaced:
        e = names.index(choice("shock", name, names))
        if any(e in pair and dynamics.timed.value(effect.node) for pair, effect in effects.items()):
            raise ModelError(f"Shock {name!r} is correlated with another in the file, so it cannot be replaced alone.")
    z = Present(variables)
    p = Symbols(
        "parameter",
        {
            **dict(zip(b._eq.params, b.parameters(), strict=True)),
            **{k: Expr(b._graph, n) for k, n in b._eq.derived.items()},
        },
    )
    draws = []
    for name, sd in zip(names, sds, strict=True):
        law = replaced.get(name, Normal(variables.copy(sd.node)))
        draws.append(b.shocks([name], bind(law, lambda f: call("a shock's argument", f, z=z, p=p))))
    for i, name in enumerate(names):
        earlier = sum(variables.copy(effect.node) * draws[j] for (row, j), effect in effects.items() if row == i)
        b.transition(variables.levels[name], variables.resting[name] + draws[i] + earlier)
    for name, (shock, scale) in dynamics.scaled.items():
        b.transition(variables.levels[name], variables.copy(scale) * variables.levels[shock].next)
