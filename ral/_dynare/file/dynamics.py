"""The equations of the `model` block, in Dynare's default timing."""

import re
from typing import Any, NamedTuple

import numpy as np

from ..._checks import listing, unknown
from ..._modeling.limits import MAX_STATES
from ..._symbolic.expression import Expr
from ..syntax.text import Piece, Place
from .contents import Contents
from .expressions import evaluate, parse_piece
from .timed import DATED

_LOCAL = re.compile(r"#\s*([A-Za-z_]\w*)\s*=")


class Equation(NamedTuple):
    name: str
    node: int  # the left side less the right
    place: Place


class Dynamics:
    """`variables` are the file's, then one for each EXPECTATION. `static` are the equations of the steady state."""

    def __init__(self, contents: Contents, first: Place) -> None:
        self.contents, self.timed, self.graph = contents, contents.timed, contents.timed.graph
        self.variables, self.shocks = contents.names("var"), contents.names("varexo")
        self.equations: list[Equation] = []
        self.static: list[Equation] = []
        self.expectations: dict[str, int] = {}  # the node that each such variable is the expectation of
        self.scaled: dict[str, tuple[str, int]] = {}  # shocks with a moving scale: see `lift_scales`
        self._locals: dict[str, Expr] = {}
        self._extra: list[Equation] = []
        self._deflating: set[str] = set()
        blocks = contents.blocks["model"]
        if not blocks:
            raise first.error("The file has no `model` block before its first `stoch_simul`.")
        self.place = blocks[0].piece.place()
        for piece in (piece for block in blocks for piece in block.body):
            self._read(piece)
        self._check_counts()
        self.variables = self.variables + list(self.expectations)
        self.equations, self.static = self.equations + self._extra, self.static + self._extra

    def _read(self, piece: Piece) -> None:
        if local := _LOCAL.match(piece.string):
            if local[1] in self.contents.declared or local[1] in self._locals:
                raise piece.error(f"The local variable {local[1]!r} has a name that is taken. Rename it.")
            formula = piece.after(local.end())
            self._locals[local[1]] = evaluate(parse_piece(formula, "expression"), formula, self)
            return
        *groups, left, right = parse_piece(piece, "equation").children
        tags = {str(tag.children[0]).lower(): tag.children[1] for group in groups for tag in group.children}
        for tag in tags.keys() & {"mcp", "bind", "relax"}:
            raise piece.error(
                f"An occasionally binding constraint (the `{tag}` tag) is not supported. Keep one regime."
            )
        node = (evaluate(left, piece, self) - (0 if right is None else evaluate(right, piece, self))).node
        name = tags["name"][1:-1] if isinstance(tags.get("name"), str) else ""
        if not name or any(name == other.name for other in self.equations):
            name = f"{name} {len(self.equations) + 1}" if name else f"equation {len(self.equations) + 1}"
        first = next(left.scan_values(lambda _: True))
        equation = Equation(name, node, piece.place(first.start_pos))
        if "static" not in tags:
            self.equations.append(equation)
        if "dynamic" not in tags:
            self.static.append(equation)
        if self.graph.kinks([node], DATED):
            self.contents.notes.append(
                f"{equation.place}: the kink in {name!r} is ignored, as in Dynare: only the steady state's side counts."
            )

    def _check_counts(self) -> None:
        used = {name for name, _ in self.timed.variables([equation.node for equation in self.equations])}
        unused = [name for name in self.variables if name not in used]
        for equations in (self.equations, self.static):
            if len(equations) != len(self.variables) or not equations:
                hint = f" No equation uses {listing(unused)}." if unused else ""
                counts = f"{len(equations)} equations for {len(self.variables)} variables"
                raise self.place.error(f"The model has {counts}; give one for each.{hint}")
        for name in unused:
            raise self.contents.places[name].error(f"No equation uses the variable {name!r}. Use it, or remove it.")

    def name(self, name: str, place: Place) -> Expr:
        return self._dated(name, 0, place)

    def call(self, name: str, groups: list[list[Any]], place: Place) -> Expr | None:
        timed, shape, word = self.timed, [len(group) for group in groups], name.lower()
        if name in self.contents.declared or name in self._locals:
            if shape != [1] or groups[0][0].node not in self.graph.numbers:
                raise place.error(f"Syntax error: {name!r} takes a whole lead or lag in brackets. Is a * missing?")
            return self._dated(name, self._periods(groups[0][0], place), place)
        if word == "steady_state" and shape == [1]:
            return timed.expr(timed.replace([groups[0][0].node], lambda n, _: timed.symbol(n, steady=True))[0])
        if word == "diff" and shape == [1]:
            return groups[0][0] - timed.expr(timed.shift(groups[0][0].node, -1))
        if word == "expectation" and shape == [1, 1]:
            when = self._periods(groups[0][0], place)
            target = timed.shift(groups[1][0].node, -when)
            helper = next(
                (k for k, v in self.expectations.items() if v == target), f"EXPECTATION[{len(self._extra) + 1}]"
            )
            if helper not in self.expectations:
                self.expectations[helper] = target
                self._extra.append(Equation(helper, (timed.symbol(helper) - timed.expr(target)).node, place))
            return timed.symbol(helper, when)
        return None

    def _periods(self, value: Expr, place: Place) -> int:
        number = self.graph.numbers.get(value.node, np.nan)
        if not abs(number) <= MAX_STATES or number % 1:
            raise place.error(f"A lead or lag must be a whole number, up to the limit of {MAX_STATES}.")
        return int(number)

    def _dated(self, name: str, shift: int, place: Place) -> Expr:
        contents, timed, kind = self.contents, self.timed, self.contents.declared.get(name)
        if name in self._locals:
            return timed.expr(timed.shift(self._locals[name].node, shift))
        if kind is None:
            raise place.error(f"{unknown('name', name, [*contents.declared, *self._locals])} Or declare it.")
        if kind == "parameters":
            return contents.values.name(name, place)
        if kind in ("trend_var", "log_trend_var"):
            return self._trend(name, shift, place, logs=kind == "log_trend_var")
        shift -= name in contents.predetermined
        value, options = timed.symbol(name, shift), contents.options.get(name, ({}, None))[0]
        if "deflator" in options:
            return value * self._option(name, "deflator", shift, place)
        return value + self._option(name, "log_deflator", shift, place) if "log_deflator" in options else value

    def _trend(self, name: str, shift: int, place: Place, *, logs: bool) -> Expr:
        """A trend is one, or zero in logs, in the present period."""
        result = self.timed.number(0 if logs else 1)
        for period in range(min(shift, 0) + 1, max(shift, 0) + 1):
            growth, way = (
                self._option(name, "log_growth_factor" if logs else "growth_factor", period, place),
                np.sign(shift),
            )
            result = result + int(way) * growth if logs else result * growth ** int(way)
        return result

    def _option(self, name: str, option: str, shift: int, place: Place) -> Expr:
        """A deflator or a growth factor, `shift` periods later."""
        options, piece = self.contents.options.get(name, ({}, None))
        if piece is None or not hasattr(options.get(option), "data") or name in self._deflating:
            raise self.contents.places[name].error(f"{name!r} needs a `{option}` that does not depend on itself.")
        self._deflating.add(name)
        result = evaluate(options[option], piece, _Later(self, shift))
        self._deflating.remove(name)
        return result


class _Later:
    """The model's names, some periods later."""

    def __init__(self, dynamics: Dynamics, shift: int) -> None:
        self.dynamics, self.graph, self.shift = dynamics, dynamics.graph, shift

    def name(self, name: str, place: Place) -> Expr:
        return self.dynamics._dated(name, self.shift, place)

    def call(self, name: str, groups: list[list[Any]], place: Place) -> Expr | None:
        dated = name in self.dynamics.contents.declared and len(groups[0]) == 1
        return self.dynamics.call(name, [[groups[0][0] + self.shift]], place) if dated else None
