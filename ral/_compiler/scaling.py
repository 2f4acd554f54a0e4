"""Instructions that put a program's values in the solver's units. They are added to its tables, not to the graph."""

from typing import Any, NamedTuple

import numpy as np

from .._kernels.linalg.bordered import Pattern
from .._kernels.system.program import Gauge, Sparse
from .._symbolic.graph import MINUS_ONE, NOW, ONE, ZERO
from .._symbolic.operations import DIV, MUL
from .derived import Derived
from .tapes import Tape


class UnitRegisters(NamedTuple):
    """See `Units`."""

    x: np.ndarray
    rows: np.ndarray
    slopes: np.ndarray
    slope_rows: np.ndarray


def _instructions(op: int, out: Any, a: Any, b: Any) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(op, out, a, b)).astype(np.uint32)


def _rows(start: np.ndarray) -> np.ndarray:
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


class _Scaler:
    def __init__(self, tape: Tape, fields: dict[str, Any], x: np.ndarray) -> None:
        self.tape, self.fields, self.zero, self.one = tape, fields, tape[ZERO], tape[ONE]
        self.moving = np.concatenate([x, *(fields[stage][:, 1] for stage in ("steady", "jacobian", "risk", "second"))])
        fields["rescale"] = np.empty((0, 4), np.uint32)

    def emit(self, stage: str, op: int, out: Any, a: Any, b: Any) -> Any:
        self.fields[stage] = np.vstack([self.fields[stage], _instructions(op, out, a, b)])
        return out

    def ratio(self, times: Any, over: Any) -> np.ndarray:
        return self.emit("rescale", DIV, self.tape.reserve(np.broadcast(times, over).size), times, over)

    def scale(self, stage: str, sources: np.ndarray, times: Any, over: Any) -> None:
        """Point each of `sources` to its value, times one register and over another."""
        used = np.flatnonzero(sources != self.zero)
        factors = self.ratio(*(np.broadcast_to(side, sources.shape)[used] for side in (times, over)))
        moves, scaled = np.isin(sources[used], self.moving), factors.copy()
        scaled[moves] = self.tape.reserve(int(moves.sum()))
        for where, chosen in ((stage, moves), ("rescale", ~moves)):
            self.emit(where, MUL, scaled[chosen], sources[used][chosen], factors[chosen])
        sources[used] = scaled


def scale_program(d: Derived, tape: Tape, fields: dict[str, Any], steady: Pattern, policy: Pattern) -> UnitRegisters:
    """Change the fields of a `Program`, and its patterns. The first registers then hold x in the solver's units."""
    n_z, n, x = d.n_z, len(d.x), tape.index(d.x)
    s, u = _Scaler(tape, fields, x), UnitRegisters(*(tape.reserve(n) for _ in UnitRegisters._fields))
    fields["steady"] = np.vstack([_instructions(MUL, x, np.arange(n), u.x), fields["steady"]])
    s.scale("steady", fields["errors"], s.one, u.rows)
    s.scale("jacobian", steady.a_source, u.x[steady.unknown[steady.column]], u.rows[steady.row[_rows(steady.start)]])
    s.scale("risk", fields["tilt"], u.slope_rows[n_z:], s.one)
    s.scale("risk", fields["sigma"][:, 2], s.one, u.slopes[fields["sigma"][:, 0]])

    sigma, lam = fields["sigma_channels"], fields["lam_channels"]
    arguments = np.full(d.n_channels - len(sigma) - len(lam), s.one)
    channels = np.concatenate([u.slopes[sigma[:, 0]], s.ratio(u.slopes[lam[:, 0]], u.slopes[lam[:, 1]]), arguments])
    for stage, name, rows in (
        ("jacobian", "mu_x", u.slope_rows), ("jacobian", "xi_x", u.slope_rows[n_z:]),
        ("jacobian", "gamma", u.slope_rows[n_z:]), ("risk", "lam", u.slopes), ("risk", "channel_x", channels),
    ):  # fmt: skip
        block = fields[name]
        s.scale(stage, block.source, u.slopes[block.column], rows[_rows(block.start)])
    places = policy.row[_rows(policy.start)].astype(int) * n + n_z + policy.unknown[policy.column]
    for sources, block in ((policy.a_source, fields["xi_x"]), (policy.b_source, fields["gamma"])):
        used = sources != s.zero
        sources[used] = block.source[np.searchsorted(_rows(block.start) * n + block.column, places[used])]

    tangents, bends = fields["tangents"], fields["bends"]
    for table, source, values in ((tangents, 1, 2), (bends, 2, 1), (bends, 3, 1)):  # only the slopes of x are scaled
        own = table[:, source] < n
        s.scale("second", table[:, values], np.where(own, u.slopes[table[:, source] * own], s.one), s.one)
        s.moving = np.concatenate([s.moving, fields["second"][:, 1]])
    s.scale("second", bends[:, 1], s.one, u.slope_rows[bends[:, 0]])
    return u


def gauge(d: Derived, tape: Tape, fields: dict[str, Any]) -> tuple[Gauge, dict[str, np.ndarray]]:
    """From fields that are not scaled yet. Also returns the pattern of the matching."""
    n_z, n, risks = d.n_z, len(d.x), d.moving_risks
    slopes = d.eq.jacobian(risks, d.gradient) | {(i - n, j): x for (i, j), x in d.steady_x.items() if d.still}
    roots = [*risks, *(x for (i, _), x in slopes.items() if i >= 0), *d.state_variances, *d.lam.values()]
    code = tape.emit_again(roots, NOW)
    blocks: list[tuple[int, Sparse]] = [
        (0, fields["mu_x"]),
        (0, fields["lam"]),
        (n_z, fields["xi_x"]),
        (n_z, fields["gamma"]),
    ]
    parts = [np.column_stack([first + _rows(block.start), block.column, block.source]) for first, block in blocks]
    others = [(i, i, tape[MINUS_ONE]) for i in range(n_z)] + [(n + i, j, tape[x]) for (i, j), x in slopes.items()]
    entries = np.vstack([*parts, others])
    row, column, source = entries[np.argsort(entries[:, 1], kind="stable")].T
    found = Gauge(
        code=code, rows=tape.index([*d.errors, *risks]), entries=source, variances=tape.index(d.state_variances)
    )
    return found, {"start": np.searchsorted(column, np.arange(n + 1)), "row": row, "column": column}
