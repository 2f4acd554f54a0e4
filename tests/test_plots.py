import matplotlib.pyplot as plt
import numpy as np
import pytest

import ral
from support import close, solved


def test_overlaid_responses_draw_their_numbers():
    tables = {"risky": ral.irf(solved(), "e_p"), "calmer": ral.irf(solved(gamma=2), "e_p")}
    axes = ral.plot_irf(tables, ["rf", "c"])
    for line, table in zip(axes[1].lines[1:], tables.values(), strict=True):
        close(line.get_ydata(), 100 * table.c)
    assert [text.get_text() for text in axes[0].get_legend().texts] == list(tables)


def test_a_fan_is_the_same_from_paths_and_from_a_summary():
    arguments = (solved(intensity="log"), 10, 500, 0)
    ax = plt.subplots()[1]
    for result in (ral.simulate(*arguments), ral.summarize(*arguments)):
        assert ral.plot_fan(result, "c", ax=ax) is ax
    close(ax.lines[0].get_ydata(), ax.lines[1].get_ydata())
    assert len(ax.collections) == 3 + 2


def test_disasters_are_marked():
    paths = ral.simulate(solved(), 8, 4, 0, shocks={"e_k": ["calm"] * 4 + ["event"] + ["calm"] * 3}, levels=True)
    ax = ral.plot_paths(paths, "output", paths=3, disasters=paths.eta_k < 0)
    close(ax.collections[0].get_offsets(), np.column_stack([[4] * 3, paths.output[:3, 4]]))


def test_a_yield_curve_is_in_percent_a_year():
    line = ral.plot_yield_curve(ral.term_structure(solved())).lines[0]
    close(line.get_xydata()[0], [0.25, 4.805], 5e-4)


def test_a_misspelt_variable_draws_nothing():
    with pytest.raises(ral.ModelError, match="Did you mean 'output'"):
        ral.plot_irf(ral.irf(solved(), "e_a"), ["outptu"])
    assert not plt.get_fignums()
