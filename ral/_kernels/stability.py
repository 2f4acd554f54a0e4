"""The Blanchard-Kahn check of a solution to equation (3): H is stable, and so is A⁻¹ Γ6."""

import math

from .bordered import System, log_determinant
from .dense import assign, clear, divide, dot, multiply
from .equations import fill_policy_system
from .jit import kernel
from .record import Matrix, flat
from .records import EXPLOSIVE, INDETERMINATE, SOLVED, Workspace

_SQUARINGS = 40  # so a root within about 1e-12 of the circle is not inside it


@kernel
def _dies_out(power: Matrix, spare: Matrix) -> bool:
    """Whether the spectral radius is below one: it is if and only if some power has a norm below one."""
    for _ in range(_SQUARINGS):
        size = dot(flat(power), flat(power))
        if not 0.25 < size < 1e150:
            return size <= 0.25
        multiply(spare, power, power, 0.0)
        power, spare = spare, power
    return False


@kernel
def transition_is_stable(w: Workspace) -> bool:
    assign(flat(w.power), 1.0 / w.program.radius, flat(w.transition))
    return _dies_out(w.power, w.power_square)


@kernel
def invert_policy_system(w: Workspace) -> bool:
    """Set the forward jumps' rows of -A⁻¹ and their block of -A⁻¹ Γ6, from the filled policy system."""
    d, s, p, n_z = w.dense, w.policy_system, w.policy_system.pattern, len(w.anchor)
    clear(flat(d.a))
    clear(flat(d.inverse))
    clear(flat(d.forward))
    for i in range(len(p.row)):
        for k in range(p.start[i], p.start[i + 1]):
            d.a[p.row[i], p.unknown[p.column[k]]] = s.a[k]
    for f in range(len(d.inverse)):
        d.inverse[f, w.program.forward_jumps[f] - n_z] = -1.0
    if not divide(d.inverse, d.a, w.integers):
        return False
    for i in range(len(p.row)):
        for k in range(p.start[i], p.start[i + 1]):
            if s.b[k] != 0.0:
                place = w.program.pencil_place[n_z + p.unknown[p.column[k]]] - n_z
                for f in range(len(d.inverse)):
                    d.forward[f, place] += d.inverse[f, p.row[i]] * s.b[k]
    return True


@kernel
def _wrapped(change: complex) -> complex:
    return complex(change.real, change.imag - 2.0 * math.pi * math.floor(change.imag / (2.0 * math.pi) + 0.5))


@kernel
def count_roots(s: System, radius: float) -> int:
    """The number of zeros of det(A + λ Γ6) inside the circle, by the turns of its phase; -1 if one lies on it.

    A step along the circle stands only if the slopes of log det at its two ends agree with each other and with its
    change, so steps shrink near a root. The lower half of the circle mirrors the upper.
    """
    angle = turned = 0.0
    level = slope = 0j
    stride = 0.0
    while angle < math.pi:
        to = min(angle + stride, math.pi)
        nudge = max(1e-5 * stride, 1e-13) if stride > 0.0 else 1e-9
        there = log_determinant(s, radius * complex(math.cos(to), math.sin(to)))
        beyond = log_determinant(s, radius * complex(math.cos(to + nudge), math.sin(to + nudge)))
        new_slope = _wrapped(beyond - there) * (1.0 / nudge)
        if not abs(new_slope) < math.inf:
            return -1
        expected = 0.5 * (slope + new_slope) * (to - angle)
        surprise = _wrapped(there - level - expected)
        bend = abs(new_slope - slope) * (to - angle)
        if stride == 0.0:
            level, slope, stride = there, new_slope, 0.5 / (2.0 + abs(new_slope))
        elif bend < 0.8 and abs(surprise) < 0.1:
            turned += expected.imag + surprise.imag
            angle, level, slope = to, there, new_slope
            stride = min(stride * (2.0 if bend < 0.3 else 1.2), 0.4)
        elif stride < 1e-12:
            return -1
        else:
            stride *= 0.4
    return int(math.floor(turned / math.pi + 0.5))


@kernel
def check_stability(w: Workspace) -> int:
    """The verdict at a point where the model is linearized. It overwrites the policy system's factors."""
    w.stable_roots = -1
    if not transition_is_stable(w):
        return EXPLOSIVE
    fill_policy_system(w)
    if w.program.chained:
        extra = count_roots(w.policy_system, w.program.radius)
        if extra > 0:
            w.stable_roots = len(w.anchor) + extra
        return SOLVED if extra == 0 else INDETERMINATE
    if not invert_policy_system(w):
        return INDETERMINATE
    assign(flat(w.dense.forward), w.program.radius, flat(w.dense.forward))
    return SOLVED if _dies_out(w.dense.forward, w.dense.forward_square) else INDETERMINATE
