"""Splitting an equation into terms: something known today, times a product of factors that look ahead."""

from itertools import product

from ..._symbolic import operations as ops
from ..._symbolic.expression import Expr
from ..._symbolic.graph import MINUS_ONE, ONE, ZERO
from ..file.timed import DATED, LEAD, STEADY, addends, factors
from .signs import Signs

Factors = tuple[tuple[int, int], ...]  # (base, power), sorted; a power reads only parameters
Terms = dict[Factors, Expr]  # the coefficient of each product; that of () is the part known today

_MOST_TERMS = 24  # from multiplying out one product
_LARGE_PART = 0.15  # of a sum


class Splitter:
    def __init__(self, signs: Signs) -> None:
        self.signs, self.timed, self.graph = signs, signs.timed, signs.timed.graph
        self._done: dict[int, Terms] = {}

    def split(self, node: int) -> Terms:
        if node not in self._done:
            found: Terms = {}
            for sign, part in addends(self.timed, node) if self.timed.reads(node, LEAD) else [(1, node)]:
                for key, coefficient in self._product(part).items():
                    found[key] = sign * coefficient + found.get(key, 0)
            self._done[node] = {key: value for key, value in found.items() if value.node != ZERO}
        return self._done[node]

    def node(self, key: Factors) -> int:
        result = self.timed.number(1)
        for base, power in key:
            factor = self.timed.expr(base)
            result = result / factor if power == MINUS_ONE else result * factor ** self.timed.expr(power)
        return result.node

    def has_logarithm(self, key: Factors, *, alone: bool = True) -> bool:
        """Whether to take a product as `exp` of something affine. `alone` says that nothing else multiplies it.

        A single variable needs no logarithm, so it gets one only if it is in logs. In a product, a logarithm is the
        only way to a covariance, and looks are enough.
        """
        if alone and len(key) == 1 and key[0][1] == ONE:
            variable = self.timed.variable(key[0][0])
            return variable[0] in self.signs.logs if variable else bool(self.signs.sign(key[0][0]))
        return all(
            self.signs.looks_signed(base) or self.signs.sign(self.node(((base, power),))) or self._divides(base, power)
            for base, power in key
        )

    def _divides(self, base: int, power: int) -> bool:
        return self.timed.value(power) < 0 and self.timed.value(base) != 0

    def _product(self, node: int) -> Terms:
        timed = self.timed
        if not timed.reads(node, LEAD):
            return {(): timed.expr(node)}
        known, ahead = self._factor(node)
        alone = len(ahead) == 1
        choices = [self._choices(base, power, alone=alone) for base, power in ahead]
        count = 1
        for options in choices:
            count *= len(options)
        if count > _MOST_TERMS and not alone:
            choices = [{(pair,): timed.number(1)} for pair in ahead]
        found: Terms = {}
        for chosen in product(*(options.items() for options in choices)):
            powers: dict[int, int] = {}
            coefficient = known
            for key, weight in chosen:
                coefficient = coefficient * weight
                for base, power in key:
                    powers[base] = self.graph.total([powers.get(base, ZERO), power])
            key = tuple(sorted((base, power) for base, power in powers.items() if power != ZERO))
            found[key] = coefficient + found.get(key, 0)
        return found

    def _choices(self, base: int, power: int, *, alone: bool) -> Terms:
        """A sum is multiplied out if each part then has a logarithm, or if the whole has none."""
        if power == ONE and self.graph.nodes[base][0] in (ops.ADD, ops.SUB):
            terms = self.split(base)
            exact = all(self._is_part(key, weight, base) for key, weight in terms.items())
            if alone or exact or not self.signs.looks_signed(base):
                return terms
        return {((base, power),): self.timed.number(1)}

    def _is_part(self, key: Factors, weight: Expr, total: int) -> bool:
        """Whether a term of a sum has a logarithm. Looks are not enough for a small variable, as `r` in `1 + r`."""
        node, value = self.node(key), self.timed.value
        bare = self.timed.variable(node) and weight.node in (ONE, MINUS_ONE) and not self.signs.sign(node)
        return not (bare and abs(value(node)) < _LARGE_PART * abs(value(total))) and self.has_logarithm(
            key, alone=False
        )

    def _factor(self, node: int) -> tuple[Expr, list[tuple[int, int]]]:
        """What is known today in a product, and the bases and powers of the rest."""
        timed = self.timed
        known, ahead = timed.number(1), []
        for way, part in factors(timed, node):
            op, a, b = self.graph.nodes[part]
            if not timed.reads(part, LEAD):
                own, pairs = timed.expr(part), []
            elif op == ops.EXP:
                pieces = [sign * timed.expr(piece) for sign, piece in addends(timed, a)]
                own = sum((piece for piece in pieces if not timed.reads(piece.node, LEAD)), timed.number(0)).apply(
                    ops.EXP
                )
                pairs = [(piece.apply(ops.EXP).node, ONE) for piece in pieces if timed.reads(piece.node, LEAD)]
            elif op == ops.SQRT or (op == ops.POW and not timed.reads(b, DATED | STEADY)):
                own, pairs = self._power(a, timed.number(0.5) if op == ops.SQRT else timed.expr(b))
            else:
                own, pairs = timed.number(1), [(part, ONE)]
            known = known * own if way > 0 else known / own
            ahead += [(base, (way * timed.expr(power)).node) for base, power in pairs]
        return known, ahead

    def _power(self, base: int, power: Expr) -> tuple[Expr, list[tuple[int, int]]]:
        """A power of a product is the product of the powers, where every factor is positive."""
        timed = self.timed
        known, ahead = self._factor(base)
        if all(timed.value(node) > 0 for node in [known.node, *(node for node, _ in ahead)]):
            return known**power, [(node, (timed.expr(own) * power).node) for node, own in ahead]
        return timed.number(1), [(base, power.node)]
