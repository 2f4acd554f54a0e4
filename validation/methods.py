"""Our three methods, scored against a global solution."""

import numpy as np

import ral

METHODS = {"first order": {"risk": 0}, "risk-adjusted": {}, "with curvature": {"curvature": True}}
RATE, PERCENT = 40_000, 100  # from a quarterly log rate to basis points a year, and from a log to percent
_STYLES = ((":", "#7f6000"), ("--", "#c0392b"), ("-.", "#2e8b57"))


def solutions(model):
    return {name: ral.solve(model, **options) for name, options in METHODS.items()}


def policy(sol, name, states):
    """A jump at states given as {name: array}."""
    row = sol.to_frame().loc[name]
    return row["steady_state"] + sum(row[state] * (x - sol.steady_state[state]) for state, x in states.items())


def log_expectation(sol, exponent, states):
    """log E exp(exponent), as the method would have it if it were a jump."""
    row = ral.term_structure(sol, exponent, 1).iloc[0]
    return row["log_price"] - sum(
        row[f"yield_on_{state}"] * (x - sol.steady_state[state]) for state, x in states.items()
    )


def score(report, truth, ours):
    """Print mean absolute errors. `truth` is {quantity: values}, and `ours` is the same for each method."""
    errors = {q: [np.abs(ours[method][q] - values).mean() for method in METHODS] for q, values in truth.items()}
    rows = [[q, truth[q].mean(), *found, found[0] / max(found[1], 1e-300)] for q, found in errors.items()]
    report.table(rows, ["mean absolute error", "(global mean)", *METHODS, "first order / risk-adjusted"], ".4g")
    return errors


def draw(report, name, label, x, truth, ours):
    axes, save = report.figure(name, len(truth))
    for ax, (quantity, values) in zip(axes, truth.items(), strict=True):
        ax.plot(x, values, color="#1f4e79", label="global")
        for (method, found), (dashes, color) in zip(ours.items(), _STYLES, strict=True):
            ax.plot(x, found[quantity], linestyle=dashes, color=color, label=method)
        ax.set(xlabel=label, title=quantity)
        ax.title.set_fontsize("medium")
    save()


def normal_rule(points):
    nodes, weights = np.polynomial.hermite_e.hermegauss(points)
    return nodes, weights / weights.sum()
