"""How often the disaster model solves over a wide box, and whether `auto` finds what a slow homotopy finds."""

import re
from collections import Counter

import numpy as np

import ral

BOX = {
    "gamma": (1, 15), "psi": (0.5, 2.5), "beta": (0.97, 0.998), "nu": (0.5, 3), "chi": (1.5, 10), "theta": (0.5, 0.85),
    "phi_pi": (0.9, 3), "phi_y": (0, 0.5), "phi_r": (0, 0.85),
    "p_bar": (0.001, 0.015), "size": (0.1, 0.45), "rho_p": (0.5, 0.98), "sd_p": (0.1, 0.8), "kappa_a": (0.5, 1),
}  # fmt: skip
DRAWS = 1000


def run(report):
    report.heading(f"{DRAWS:,} uniform draws of the disaster model's parameters")
    random, model = np.random.default_rng(0), ral.models.ez_disaster()
    draws = {name: random.uniform(*edges, DRAWS) for name, edges in BOX.items()}
    auto, slow = ral.solve_many(model, draws), ral.solve_many(model, draws, method="homotopy", max_step=0.002)
    counts = [
        Counter(re.sub(r"= [\d.e-]+$", "< 1", reason) or "solved" for reason in x.reason.values) for x in (auto, slow)
    ]
    rows = [[reason, *(found[reason] for found in counts)] for reason, _ in (counts[0] + counts[1]).most_common()]
    report.table(rows, ["outcome", "auto", "homotopy in 500 steps"])
    report.check("draws that only the slow homotopy solves", int((slow.ok & ~auto.ok).sum()), 0)
    report.check("largest gap in the steady state", float(abs(auto.steady_state - slow.steady_state).max()), 1e-8)
    report.check("largest gap in Ψ", float(abs(auto.psi - slow.psi).max()), 1e-7)
