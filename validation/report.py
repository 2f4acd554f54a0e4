"""Printing tables, recording checks, and saving figures."""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from tabulate import tabulate

import ral

OUTPUT = Path(__file__).parent / "output"


class Report:
    def __init__(self):
        self.failed = []

    def heading(self, text):
        print(f"\n## {text}\n", flush=True)

    def table(self, rows, headers, digits=".3g"):
        print(tabulate(rows, headers, tablefmt="github", floatfmt=digits, missingval=""), end="\n\n", flush=True)

    def check(self, what, value, limit):
        """Passes if `value` is at most `limit`."""
        passed = bool(value <= limit)
        print(f"{'ok  ' if passed else 'FAIL'} {what}: {value:.3g} (at most {limit:g})", flush=True)
        if not passed:
            self.failed.append(what)

    def verified(self, solutions, truth):
        """Check that `ral.verify` covers the actual errors. `truth` holds the variables at the true point of rest."""
        ratios = {}
        for order, sol in solutions.items():
            table = ral.verify(sol).loc[list(truth)]
            ratios[f"order {order}"] = table.error / (table.value - list(truth.values())).abs()
        self.table([[name, *row] for name, row in ratios.items()], ["stated error over actual", *truth])
        self.check("largest actual error over stated", max(1 / row.min() for row in ratios.values()), 3)
        self.check("share stated as over five times the actual", (pd.concat(ratios) > 5).mean(), 0.2)

    def skip(self, why):
        print(f"skipped: {why}", flush=True)

    def figure(self, name, panels):
        """Axes, and a function that saves them."""
        figure = Figure((3.6 * panels, 3.0), dpi=130, layout="constrained")
        axes = figure.subplots(1, panels, squeeze=False)[0]

        def save():
            for ax in axes:
                ax.spines[["top", "right"]].set_visible(False)
            axes[0].legend(frameon=False, fontsize="small")
            OUTPUT.mkdir(exist_ok=True)
            figure.savefig(OUTPUT / f"{name}.png")
            print(f"Wrote validation/output/{name}.png")

        return axes, save

    def finish(self):
        """The exit status."""
        print(
            f"\n{len(self.failed)} checks failed: {'; '.join(self.failed)}" if self.failed else "\nAll checks passed."
        )
        return int(bool(self.failed))
