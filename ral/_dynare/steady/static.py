"""A file's equations with all dates alike, and the search for their solution."""

from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from ..._symbolic.derivatives import Derivatives
from ..._symbolic.graph import PARAM
from ..file.dynamics import Equation
from ..file.timed import DATED, KNOWN, STEADY, Timed

Point = dict[str, float]
_SOLVED = 1e-9


class Static:
    """A function of the `unknowns`. STEADY_STATE(x) is x, unless it is `held`."""

    def __init__(self, timed: Timed, equations: list[Equation], unknowns: list[str], *, held: bool = False) -> None:
        self.timed, self.equations, self.unknowns = timed, equations, unknowns
        kinds, column = DATED if held else DATED | STEADY, {name: i for i, name in enumerate(unknowns)}
        self.nodes = timed.replace([equation.node for equation in equations], lambda name, _: timed.symbol(name), kinds)
        gradient = Derivatives(timed.graph, KNOWN).gradient
        slopes = {
            (i, column[timed.keys[k][0]]): node
            for i, root in enumerate(self.nodes)
            for (_, k), node in gradient(root).items()
            if timed.keys[k][0] in column
        }
        self._where = tuple(np.array(list(slopes), dtype=int).reshape(-1, 2).T)
        self._errors, self._slopes = timed.graph.evaluator(self.nodes), timed.graph.evaluator(list(slopes.values()))

    def _inputs(self, point: Point) -> dict[int, np.ndarray]:
        values = np.array([point[name] for name, _ in self.timed.keys])
        return {PARAM: np.array(list(self.timed.params.values())), KNOWN: values, STEADY: values}

    def errors(self, point: Point) -> np.ndarray:
        return np.array(self._errors(self._inputs(point)), dtype=float)

    def jacobian(self, point: Point) -> np.ndarray:
        result = np.zeros((len(self.nodes), len(self.unknowns)))
        result[self._where] = self._slopes(self._inputs(point))
        return result

    def distance(self, point: Point) -> float:
        """The largest error, less what rounding explains in an equation with large terms."""
        with np.errstate(all="ignore"):
            terms = np.nan_to_num(np.abs(self.jacobian(point)) @ np.abs(self._vector(point)), posinf=0)
            return float(np.nan_to_num((np.abs(self.errors(point)) / (1 + 1e-4 * terms)).max(), nan=np.inf))

    def undefined(self, point: Point) -> list[int]:
        """The equations that have no finite value or slope."""
        return np.flatnonzero(~np.isfinite(self.errors(point) + np.abs(self.jacobian(point)).sum(axis=1))).tolist()

    def search(self, start: Point) -> Point:
        """The best point from Newton's method, then block by block, then from trust regions."""
        best = start
        with np.errstate(all="ignore"):
            for method in (self._newton, self._by_blocks, self._trust_region):
                best = min(method(start), best, key=self.distance)
                if self.distance(best) < _SOLVED:
                    break
        return best

    def _vector(self, point: Point) -> np.ndarray:
        return np.array([point[name] for name in self.unknowns])

    def _moved(self, point: Point, x: np.ndarray) -> Point:
        return point | dict(zip(self.unknowns, x.tolist(), strict=True))

    def _newton(self, point: Point) -> Point:
        """Where the Jacobian is singular, the point moves as little as it can."""
        for _ in range(50):
            x, errors, jacobian = self._vector(point), self.errors(point), self.jacobian(point)
            if not 1e-14 < np.abs(errors).max() < np.inf or not np.isfinite(jacobian).all():
                break
            columns = np.maximum(np.abs(x), 1)
            rows = 1 / np.maximum(np.abs(jacobian * columns).max(axis=1), 1e-8)
            inverse = np.linalg.pinv(rows[:, None] * jacobian * columns, 1e-12) * rows
            step = inverse @ errors
            for length in 0.5 ** np.arange(20):
                trial = self._moved(point, x - length * columns * step)
                if np.linalg.norm(inverse @ self.errors(trial)) < (1 - length / 4) * np.linalg.norm(step):
                    break
            else:
                break
            point = trial
            if np.abs(step).max() < 1e-11:
                break
        return point

    def _trust_region(self, start: Point) -> Point:
        from scipy.optimize import least_squares

        def errors(x: np.ndarray) -> np.ndarray:
            return self.errors(self._moved(start, x))

        def slopes(x: np.ndarray) -> np.ndarray:
            return np.nan_to_num(self.jacobian(self._moved(start, x)), posinf=1e100, neginf=-1e100)

        best = start
        for scale in (1.0, "jac"):
            if self.distance(best) >= _SOLVED and not self.undefined(start):
                x = least_squares(errors, self._vector(start), slopes, x_scale=scale, max_nfev=200).x
                best = min(self._newton(self._moved(start, x)), best, key=self.distance)
        return best

    def _by_blocks(self, point: Point) -> Point:
        """Solve first the equations that need no others, so that poor values for the rest do no harm."""
        reads = csr_array((np.ones(len(self._where[0])), self._where), (len(self.nodes),) * 2)
        owner = maximum_bipartite_matching(reads)
        if (owner < 0).any():
            return point
        needs = reads[owner].tocoo()
        count, block = connected_components(needs, connection="strong")
        order: dict[int, set[int]] = {k: set() for k in range(count)}
        for a, b in zip(block[needs.row], block[needs.col], strict=True):
            order[a] |= {b} - {a}
        for k in TopologicalSorter(order).static_order() if count > 1 else ():
            own = np.flatnonzero(block == k)
            part = Static(self.timed, [self.equations[i] for i in owner[own]], [self.unknowns[j] for j in own])
            point = part.search(point)
            if not part.distance(point) < _SOLVED:
                break
        return point

    def scaled_jacobian(self) -> tuple[np.ndarray, np.ndarray]:
        """At the steady state, with entries of about one at most; and the divisors of its rows.

        A row's divisor is its largest slope at any one date, since those of different dates may cancel.
        """
        timed, gradient = self.timed, Derivatives(self.timed.graph, DATED).gradient
        units = {name: abs(x) if abs(x) > 1e-6 else 1.0 for name, x in timed.steady_state.items()}
        rows = np.ones(len(self.equations))
        for i, equation in enumerate(self.equations):
            slopes = {timed.keys[k]: timed.value(slope) for (_, k), slope in gradient(equation.node).items()}
            rows[i] = (
                max((abs(x) * units[name] for (name, _), x in slopes.items() if name in self.unknowns), default=0) or 1
            )
        return self.jacobian(timed.steady_state) * self._vector(units) / rows[:, None], rows
