"""Draw the README's figure: `python examples/disaster_figure.py docs/disasters.png`."""

import sys

import matplotlib.pyplot as plt

import ral

model = ral.models.ez_disaster()
sol, first_order = ral.solve(model), ral.solve(model, risk=0)
paths = ral.simulate(sol, 120, paths=20_000, seed=3, variables=["output", "eta_k"], levels=True)
paths["output"] = 100 * (paths.output - sol.steady_state["output"])
responses = {"risk-adjusted": ral.irf(sol, "e_p"), "first order": ral.irf(first_order, "e_p")}

figure, axes = plt.subplots(1, 3, figsize=(11, 3.1), layout="constrained")
ral.plot_paths(paths, "output", paths=5, disasters=paths.eta_k < 0, ax=axes[0])
ral.plot_fan(paths, "output", ax=axes[1])
ral.plot_irf(responses, ["rf"], axes=[axes[2]], scale=400)
axes[0].set(title="Output in five histories", xlabel="quarters", ylabel="log × 100")
axes[1].set(title="Output in 20,000 histories", xlabel="quarters", ylabel="log × 100")
axes[2].set(title="Safe rate when disaster risk rises", xlabel="quarters", ylabel="points a year")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "disasters.png", dpi=130)
