"""What a file has declared and assigned by its first `stoch_simul`."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ..._checks import unknown
from ..._errors import ModelError
from ..._symbolic.expression import Expr
from ..syntax.statements import DECLARATIONS, Statement, split
from ..syntax.text import Piece, Place, Text
from .covariance import Covariance
from .expressions import parse_piece
from .matlab import Action, Matlab
from .timed import Timed
from .values import ASSIGNMENT, Values

_UNSUPPORTED = {
    "Optimal policy": "planner_objective ramsey_model ramsey_policy ramsey_constraints discretionary_policy",
    "An occasionally binding constraint": "occbin_constraints occbin_setup occbin_solver",
    "Editing the model": "model_replace model_remove var_remove",
    "An auxiliary model": "var_model trend_component_model pac_model var_expectation_model pac_target_info",
    "Markov switching": "markov_switching",
    "A covariance matrix outside a `shocks` block": "sigma_e",
}
_CHANGE_VALUES = {
    "estimation",
    "method_of_moments",
    "osr",
    "load_params_and_steady_state",
    "homotopy_setup",
    "initval_file",
}
_FROM_CALLER = "Pass its value in params=."
_STEADY_FROM_CALLER = "If MATLAB finds the steady state, pass guess= for the variables, and params= for what it sets."


class Contents:
    """A parameter's last assignment makes it an input of the graph. Earlier ones are only steps towards it."""

    def __init__(self, text: Text, overrides: Mapping[str, float]) -> None:
        self.timed = Timed()
        self.declared: dict[str, str] = {}  # name -> "var", "varexo", "parameters", "trend_var" or "log_trend_var"
        self.places: dict[str, Place] = {}
        self.options: dict[str, tuple[dict[str, Any], Piece]] = {}  # those of each name's declaration
        self.predetermined: set[str] = set()
        self.blocks: dict[str, list[Statement]] = {"model": [], "steady_state_model": []}
        self.values, self.covariance = Values(self.timed, self.declared), Covariance()
        self.initial: dict[str, Expr | ModelError] = {}
        self.formulas: dict[str, Expr] = {}  # of the parameters that are computed from others
        self.notes: list[str] = []
        self._overrides = overrides

        steps = list(self._scan(text))
        self._closed_form = [piece for block in self.blocks["steady_state_model"] for piece in block.body]
        targets = {name for piece in self._closed_form for name in _targets(piece)[0]}
        self.derived = [name for name in self.names("parameters") if name in targets and name not in overrides]
        self._last = {step.name: step for step, _ in steps if isinstance(step, Action) and step.kind != "warn"}
        for name, value in overrides.items():
            if self.declared.get(name, "parameters" if name in self._last else "") != "parameters":
                raise unknown("parameter", name, self.names("parameters"), f" in {text.place(0).file}")
            self.values.known[name] = self.timed.parameter(name, value)
        for step, conditional in steps:
            self._run(step, conditional)
        self.closed_form = self._run_closed_form()

    def names(self, kind: str) -> list[str]:
        return [name for name, declared in self.declared.items() if declared == kind]

    def _scan(self, text: Text) -> Iterator[tuple[Statement | Action, bool]]:
        """Each step that bears on values, and whether it lies inside MATLAB's control flow."""
        matlab, assigned = Matlab(), set()
        for statement in split(text, self.declared):
            keyword, piece = statement.keyword, statement.piece
            if keyword == "stoch_simul":
                if option := re.search(r"\b(loglinear|partial_information)\b", piece.string):
                    self.notes.append(f"{piece.place()}: `{option[0]}` is ignored; results are in the file's units.")
                return
            if keyword in DECLARATIONS:
                self._declare(statement)
            elif keyword == "change_type":
                self._change_type(statement.rest)
            elif keyword in self.blocks:
                self.blocks[keyword].append(statement)
            elif keyword == "=":
                (name,), formula = _targets(piece)
                assigned.add(name)
                yield Action("set", name, formula), matlab.depth > 0
            elif keyword == "matlab":
                for action in matlab.read(piece):
                    # In Dynare, a line of MATLAB does not reach a parameter by its name.
                    shadows = action.kind in ("assign", "lose") and action.name in assigned
                    yield action._replace(kind="warn", name="", piece=piece) if shadows else action, matlab.depth > 0
            else:
                for feature in (feature for feature, words in _UNSUPPORTED.items() if keyword in words.split()):
                    raise piece.error(f"{feature} (`{keyword}`) is not supported. Write it as ordinary equations.")
                yield statement, matlab.depth > 0

    def _declare(self, statement: Statement) -> None:
        piece, kind = statement.rest, statement.keyword.removesuffix("_det")
        options, *entries = parse_piece(piece, "declaration").children
        for token in (entry.children[0] for entry in entries):
            name, place = str(token), piece.place(token.start_pos)
            if kind == "predetermined_variables":
                if self.declared.get(name) != "var":
                    raise place.error(str(unknown("variable", name, self.names("var"))))
                self.predetermined.add(name)
                continue
            if name.lower() in DECLARATIONS or name.lower() == "model":
                raise place.error(f"Syntax error: a semicolon is missing before `{name}`.")
            if self.declared.setdefault(name, kind) != kind:
                raise place.error(
                    f"{name!r} is declared twice, as `{self.declared[name]}` and as `{kind}`. Rename one."
                )
            self.places.setdefault(name, place)
            if options:
                self.options[name] = ({str(o.children[0]).lower(): o.children[1] for o in options.children}, piece)

    def _change_type(self, piece: Piece) -> None:
        kind, *names = re.findall(r"\w+", piece.string) or [""]
        if kind not in ("var", "varexo", "varexo_det", "parameters") or not set(names) <= set(self.declared):
            raise piece.error("Write `change_type(var) names;`, with names that are declared.")
        self.declared.update(dict.fromkeys(names, kind.removesuffix("_det")))

    def _run(self, step: Statement | Action, conditional: bool) -> None:
        place = step.piece.place()
        if isinstance(step, Action):
            self._act(step, conditional)
        elif step.keyword == "shocks":
            self.covariance.read(step, self.values)
            if conditional:
                self.notes.append(f"{place}: this `shocks` block is read once, whatever the MATLAB around it decides.")
        elif step.keyword in ("initval", "endval"):
            self._read_initial(step)
        elif step.keyword in ("steady", "check", "resid"):
            self._run_closed_form()
            for name in self.names("var") if step.keyword == "steady" else ():
                self.values.known[name] = place.error(f"The file uses the value of {name!r} found here. {_FROM_CALLER}")
        elif step.keyword in _CHANGE_VALUES:
            self.notes.append(f"{place}: `{step.keyword}` is skipped, so values are as the file assigns them.")

    def _act(self, action: Action, conditional: bool) -> None:
        kind, name, piece = action
        place, parameter = piece.place(), self.declared.get(name) == "parameters"
        if kind == "warn":
            if name not in self.values.known and name not in self.declared:
                self.notes.append(f"{place}: skipped MATLAB that may change the model: {piece.string.strip()[:60]}")
            return
        if name in self._overrides:
            return
        if kind == "lose" or (conditional and not parameter):
            value: Expr | ModelError = place.error(f"{name!r} is set by MATLAB, which is not run. {_FROM_CALLER}")
        else:
            direct = kind == "set" and piece.text.string[piece.start - 1] == "="
            value = self.values.attempt(name, piece, _FROM_CALLER, matlab=not direct)
            if parameter and not direct and isinstance(value, ModelError) and name in self.values.known:
                self.notes.append(f"{place}: skipped MATLAB that sets {name!r}, which keeps its earlier value.")
                value = self.values.known[name]
            elif conditional:
                self.notes.append(f"{place}: {name!r} is set as written, whatever the MATLAB around it decides.")
        if isinstance(value, Expr) and parameter and action is self._last[name] and name not in self.derived:
            if self.timed.graph.reads[value.node]:
                self.formulas[name] = value
            value = self.timed.parameter(name, self.timed.value(value.node))
        self.values.known[name] = value

    def _read_initial(self, block: Statement) -> None:
        if block.keyword == "initval":
            self.initial = {}
            self.values.known = {
                k: v for k, v in self.values.known.items() if self.declared.get(k) not in ("var", "varexo")
            }
        for piece in block.body:
            (name, *others), formula = _targets(piece)
            if others or name not in self.declared:
                raise piece.error(str(unknown("variable", name, self.names("var"))))
            if self.declared[name] != "parameters":
                self.initial[name] = self.values.known[name] = self.values.attempt(name, formula, "Pass guess=.")

    def _run_closed_form(self) -> dict[str, Expr | ModelError]:
        """The variables that `steady_state_model` sets. The parameters that it sets keep their new values."""
        local, found = self.values.copy(), {}
        local.known |= {name: self.initial.get(name, self.timed.number(0)) for name in self.names("var")}
        for piece in self._closed_form:
            names, formula = _targets(piece)
            for name in (name for name in names if name not in self._overrides):
                local.known[name] = local.attempt(name, formula, _STEADY_FROM_CALLER)
                if self.declared.get(name) == "var":
                    found[name] = local.known[name]
        self.values.known |= {name: local.known[name] for name in self.derived}
        return found


def _targets(piece: Piece) -> tuple[list[str], Piece]:
    """The names on the left of an assignment, and its right side."""
    match = ASSIGNMENT.match(piece.string) or re.match(r"\s*\[(\s*\w[\w\s,]*)\]\s*=", piece.string)
    if not match:
        raise piece.error("Syntax error: expected `name = value;`.")
    return re.findall(r"\w+", match[1]), piece.after(match.end())
