"""The loading B, the entropy V and its total derivative JV."""

import math

from ..jit import kernel
from ..linalg.dense import divide, dot, multiply
from ..tape import run, run_lanes
from .equations import sparse_product
from .workspace import Workspace


@kernel
def _measure_loading(w: Workspace) -> None:
    p, r, n_z = w.program, w.shocks, len(w.anchor)
    direct = r.direct if len(p.lam.column) else r.loading
    for k in range(len(p.sigma)):
        direct[p.sigma[k, 0], p.sigma[k, 1]] = w.registers[p.sigma[k, 2]]
    if len(p.lam.column):
        sparse_product(r.square, p.lam, w.registers, w.slope)
        for i in range(n_z):
            for j in range(n_z):
                r.feedback[i, j] = 1.0 if i == j else 0.0
                r.square[i, j] = r.feedback[i, j] - r.square[i, j]
        if not divide(r.feedback, r.square, w.integers):
            r.feedback[0, 0] = math.nan
        multiply(r.loading, r.feedback, direct, 0.0)
        multiply(r.amplified, w.exposure, r.feedback, 0.0)
    multiply(r.row_loading, w.exposure, r.loading, 0.0)


@kernel
def _run_ccgf(w: Workspace) -> None:
    """V = ccgf(tilt · loading) / tilt for each row that looks ahead, with its derivatives."""
    p, r = w.program, w.shocks
    lanes, n_e, first_argument = r.lanes, r.loading.shape[1], len(p.sigma_channels) + len(p.lam_channels)
    for k in range(len(p.ccgf_constants)):
        for lane in range(lanes.shape[1]):
            lanes[p.ccgf_constants[k, 0], lane] = w.registers[p.ccgf_constants[k, 1]]
    for first in range(0, len(p.forward_rows), lanes.shape[1]):
        rows = p.forward_rows[first : first + lanes.shape[1]]
        for lane in range(len(rows)):
            for e in range(n_e):
                lanes[e, lane] = w.registers[p.tilt[rows[lane]]] * r.row_loading[rows[lane], e]
        run_lanes(p.ccgf, lanes, len(rows))
        for lane in range(len(rows)):
            i, tilt = rows[lane], w.registers[p.tilt[rows[lane]]]
            r.entropy[i] = lanes[p.ccgf_results[0], lane] / tilt if tilt != 0.0 else 0.0
            for e in range(n_e):
                r.price[i, e] = lanes[p.ccgf_results[1 + e], lane] if tilt != 0.0 else 0.0
            for k in range(len(p.ccgf_results) - 1 - n_e):
                slope = lanes[p.ccgf_results[1 + n_e + k], lane]
                r.channel_weight[i, first_argument + k] = slope / tilt if tilt != 0.0 else 0.0


@kernel
def measure_entropy(w: Workspace) -> None:
    """Set B and V, and put JV in `w.premium_slope`. The model is linearized."""
    p, r = w.program, w.shocks
    run(p.risk, w.registers)
    _measure_loading(w)
    _run_ccgf(w)
    # dB = (I - ΛΨ)⁻¹ (dΣ + dΛ Ψ B), so an entry of Λ scales the shocks that move its jump.
    n_sigma, amplified = len(p.sigma_channels), r.amplified if len(p.lam.column) else w.exposure
    for c in range(len(p.lam_channels)):
        jump = p.lam_channels[c, 1]
        multiply(r.channel_shock[c : c + 1], w.slope[jump : jump + 1], r.loading, 0.0)
    for i in p.forward_rows:
        for c in range(n_sigma):
            r.channel_weight[i, c] = amplified[i, p.sigma_channels[c, 0]] * r.price[i, p.sigma_channels[c, 1]]
        for c in range(len(p.lam_channels)):
            r.channel_weight[i, n_sigma + c] = amplified[i, p.lam_channels[c, 0]] * dot(r.price[i], r.channel_shock[c])
    sparse_product(r.channel_slope, p.channel_x, w.registers, w.slope)
    multiply(w.premium_slope, r.channel_weight, r.channel_slope, 0.0)
