import math
import pickle

import numpy as np
import pytest
import scipy.sparse
import sparse

import ral
from support import BOND_RATE, bond, close, tree
from validation.large_models import habit_matrices


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mu": lambda z, y, p: {"g": p["mean"] + p[3] * (z[0] - p.mean)}},
        {"xi": lambda z, y, p: [np.log(p.beta) + sum(y)], "gamma5": [[-5]]},
        {"xi": lambda z, y, p: [np.log(p.beta) + y.rf], "gamma5": {"rf": {0: -5}}},
        {"gamma5": np.array([[-5.0]]), "gamma6": scipy.sparse.csr_array((1, 1))},
        {"gamma5": scipy.sparse.coo_matrix([[-5.0]]), "sigma": sparse.COO(np.array([[0.01]]))},
        {"gamma5": lambda p: np.array([[-p.gamma]]), "gamma6": {}, "guess": lambda p: {"g": p.mean}},
        {"shocks": {"e": ral.shocks.Normal(lambda z, p: p.sd)}, "sigma": [[1]]},
        {"ccgf": lambda a, z, p: a.e**2 / 2, "lam": [[0]]},
    ],
)
def test_every_input_form_gives_the_closed_form(changes):
    sol = ral.solve(bond(**changes))
    close([sol.y[0], sol.psi[0, 0], sol.transition[0, 0]], [BOND_RATE, 1.5, 0.3])
    close(sol.entropy, [0.05**2 / 2])


def test_a_linear_row_has_no_jensen_term():
    close(ral.solve(bond(linear=["bond"])).y, [BOND_RATE + 0.05**2 / 2])


def test_the_matrix_form_and_the_builder_agree_on_long_strips():
    a, b = ral.solve(habit_matrices(150)), ral.solve(ral.models.campbell_cochrane(periods=150))
    close(a.y, b.y, 1e-8)
    close(a.psi, b.psi, 1e-8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mu": lambda z, y, p: [0, 0]}, "mu must be.*1 entries"),
        ({"xi": lambda z, y, p: [y.rf, y.rf]}, "2 equations for 1 jumps"),
        ({"gamma6": [[0, 0]]}, r"gamma6 has shape \(1, 2\)"),
        ({"jumps": ["g"]}, "Duplicate.*'g'"),
        ({"xi": lambda z, y, p: [p.bta + y.rf]}, "Did you mean 'beta'"),
        ({"gamma5": {"bnd": {"g": 1}}}, "Did you mean 'bond'"),
        ({"guess": {"rff": 1}}, "Did you mean 'rf'"),
        ({"params": {"beta": math.inf}}, "'beta' must be one finite"),
        ({"mu": lambda z, y, p: [math.exp(z.g)]}, "np.exp"),
        ({"mu": lambda z, y, p: [z.g if z.g > 0 else 0]}, "np.where"),
        ({"mu": lambda z: [0]}, r"function of \(z, y, p\)"),
        ({"ccgf": lambda a, z, p: a.e + a.e**2}, "mean"),
        ({"shocks": {"e": "normal"}}, "ral.shocks"),
        ({"states": [f"z{i}" for i in range(1001)]}, "limit is 1,000"),
    ],
)
def test_a_bad_model_is_explained(changes, message):
    with pytest.raises(ral.ModelError, match=message):
        bond(**changes)


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda b, z, y: b.expectation("a", np.exp(y.next)), "not linear in next period's 'y'"),
        (lambda b, z, y: b.equation("a", y, y.next), "expectation"),
        (lambda b, z, y: b.transition(z, 0), "two transitions"),
        (lambda b, z, y: b.jumps("z"), "Duplicate variable"),
        (lambda b, z, y: b.build(), "0 equations for 1 jumps"),
        (lambda b, z, y: b.forward_sum("a", y, discount=0), "either"),
        (lambda b, z, y: y.next.next, "two periods ahead"),
    ],
)
def test_the_builder_explains_mistakes(write, message):
    b = ral.Builder()
    z, y = b.states("z"), b.jumps("y")
    b.transition(z, b.shocks("e"))
    with pytest.raises(ral.ModelError, match=message):
        write(b, z, y)


@pytest.mark.parametrize("aversion", [1, 4])
def test_certainty_equivalent_of_a_normal(aversion):
    b = ral.Builder()
    z, y = b.states("z"), b.jumps("y")
    b.transition(z, 0.1 + 0.2 * b.shocks("e"))
    b.certainty_equivalent("ce", y, z.next, risk_aversion=aversion)
    close(ral.solve(b.build()).y, [0.1 + (1 - aversion) * 0.02])


def test_models_and_solutions_are_immutable_and_pickle():
    sol = ral.solve(tree(3))
    copy = pickle.loads(pickle.dumps(sol))
    assert copy.steady_state == sol.steady_state
    assert np.array_equal(ral.solve(copy.model).psi, sol.psi)
    for change in (lambda: setattr(sol, "risk", 0), lambda: copy.psi.fill(0), lambda: sol.params.update(beta=0)):
        with pytest.raises((AttributeError, ValueError, TypeError)):
            change()
    assert list(sol.to_frame().index) == ["g", "pd"]
    assert "pd" in repr(sol)
    assert "<table" in sol._repr_html_()
