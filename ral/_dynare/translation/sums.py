"""Recognising a forward sum in a translated equation, however it is arranged."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._modeling.builder import Builder
from ..._symbolic.derivatives import Derivatives
from ..._symbolic.expression import Expr
from ..._symbolic.graph import JUMP, NEXT_JUMP, PARAM


class Sum(NamedTuple):
    variable: str
    equation: str
    value: Expr  # the jump that holds its logarithm
    periods: int


def expand_sum(
    b: Builder, total: Sum, known: Expr, terms: list[tuple[Expr, Expr]], own: int, expect: Callable[[Expr], Expr]
) -> bool:
    """Add the strips, if `0 = known + Σ coefficient E exp(exponent)` is such a sum. Term `own` holds the next value.

    Divided by that term's coefficient, the equation must read `scale exp(value) = now + the expectations`.
    """
    graph, value = b._graph, total.value
    index, resting = graph.nodes[value.node][2], b._guessed_point()

    def at(expression: Expr, level: float | Expr) -> Expr:
        new = (0 * value + level).node
        return Expr(
            graph, graph.substitute([expression.node], JUMP, lambda k, i: new if i == index else graph.input(k, i))[0]
        )

    def number(expression: Expr) -> float:
        return float(graph.evaluate([expression.node], resting)[0])

    coefficient, exponent = terms[own]
    side, others = -known / coefficient, [(c / coefficient, x) for k, (c, x) in enumerate(terms) if k != own]
    rest = number(value)
    scale = (at(side, rest + 1) - at(side, rest)) / (math.exp(rest + 1) - math.exp(rest))
    now = scale * math.exp(rest) - at(side, rest)
    size = number(scale) * math.exp(rest)
    slopes = Derivatives(graph, JUMP | NEXT_JUMP).gradient
    power = slopes(exponent.node)[NEXT_JUMP, index]
    fits = (
        size > 0
        and not graph.reads[power] & ~PARAM
        and math.isclose(number(Expr(graph, power)), 1)
        and abs(number(at(side, rest + 0.4) + now) - size * math.exp(0.4)) < 1e-9 * size
        and all(math.isclose(number(at(c, rest + 1)), number(c)) for c, _ in others)
        and all((JUMP, index) not in slopes(x.node) for _, x in terms)
    )
    paid_now = abs(number(now)) > 1e-11 * abs(size)
    if not fits or not (paid_now or others):
        return False
    b.require(abs(Expr(graph, power) - 1) < 1e-12, f"These parameters make {total.variable} no forward sum.")
    discount, others = exponent - value.next - np.log(scale), [(at(c, rest) / scale, x) for c, x in others]
    if len(others) == 1 and not paid_now:
        payment = {"next_payment": np.log(others[0][0]) + others[0][1]}
    else:
        payment = {"payment": np.log(paid_now * now / scale + sum(c * np.exp(expect(x)) for c, x in others))}
    b.forward_sum(total.equation, value, discount=discount, periods=total.periods, **payment)
    return True
