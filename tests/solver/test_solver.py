import numpy as np
import pytest
import scipy.linalg

import ral
from ral._kernels.solver.driver import solve_batch
from support import bond, close, solved, tree, tree_ratio
from validation.large_models import sectors

FUNCTIONS = [np.exp, np.sqrt, np.log, np.log1p, np.expm1, np.sin, np.cos, np.tan, np.tanh, np.sinh, np.cosh, np.arcsin]
FUNCTIONS += [np.arccos, np.arctan, np.cbrt, abs, lambda x: x**2.5, lambda x: x**x, lambda x: np.maximum(x, 0.1) / x**3]


@pytest.mark.parametrize("f", FUNCTIONS)
def test_first_and_second_derivatives_equal_differences(f):
    b = ral.Builder()
    z = b.states("z")
    b.transition(z, 0.4 + 0.01 * b.shocks("e"))
    b.linear("mean", b.define("now", f(z)).next - b.jumps("mean"))
    b.guess(z=0.4)
    sol, h = ral.solve(b.build(), curvature=True), 1e-4
    close(sol.y[0], f(0.4))
    close(sol.psi[0], (f(0.4 + h) - f(0.4 - h)) / (2 * h), 1e-6, 1e-6)
    close((sol.y[1] - sol.y[0]) / 0.01**2 * 2, (f(0.4 + h) - 2 * f(0.4) + f(0.4 - h)) / h**2, 1e-5, 1e-5)


class Random:
    """A model in which Σ, Λ and the ccgf all move, written once for NumPy and for `ral`."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        self.m, self.x, self.s, self.l, self.g = (0.15 * random.standard_normal((3, 6)) for _ in range(5))

    def mu(self, x):
        return list(np.tanh(self.m @ x) + 0.1)

    def xi(self, x):
        return list(np.expm1(self.x @ x) - x[3:])

    def sigma(self, x):
        return [[0.3 * np.exp(v), 0.2] for v in self.s @ x]

    def lam(self, x):
        return [[0, np.sin(v) + 0.3, 0.1] for v in self.l @ x]

    def ccgf(self, a, z):
        return (a[0] + 0.5 * a[1]) ** 2 * np.exp(z[0]) / 2 + (1 + z[1] ** 2) * (np.expm1(a[1]) - a[1])

    def model(self):
        def on_x(f):
            return lambda z, y, p: f(np.array([*z, *y]))

        return ral.Model(
            states="a b c", jumps="d e f", shocks="u v", gamma5=3 * self.g[:, :3], gamma6=self.g[:, 3:],
            ccgf=lambda a, z, p: self.ccgf(a, z), **{k: on_x(getattr(self, k)) for k in ("mu", "xi", "sigma", "lam")},
        )  # fmt: skip

    def errors(self, sol, z):
        """Of the transition and the equations at z, with tomorrow on the policy."""
        x = np.concatenate([z, sol.y + sol.psi @ (z - sol.z)])
        mean, exposure = np.array(self.mu(x)), 3 * self.g[:, :3] + self.g[:, 3:] @ sol.psi
        loading = np.linalg.solve(np.eye(3) - np.array(self.lam(x)) @ sol.psi, self.sigma(x))
        ahead = 3 * self.g[:, :3] @ mean + self.g[:, 3:] @ (sol.y + sol.psi @ (mean - sol.z))
        rows = self.xi(x) + ahead + [self.ccgf(a, z) for a in exposure @ loading]
        return np.concatenate([mean - sol.z - sol.transition @ (z - sol.z), rows])


@pytest.mark.parametrize("method", ["relaxation", "homotopy"])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7])
def test_errors_and_their_finite_differences_vanish_in_random_models(seed, method):
    case = Random(seed)
    sol = ral.solve(case.model(), method=method)
    close(case.errors(sol, sol.z), 0, 1e-9)
    for nudge in 1e-5 * np.eye(3):
        close((case.errors(sol, sol.z + nudge) - case.errors(sol, sol.z - nudge)) / 2e-5, 0, 1e-8)


def test_auto_does_not_wander_to_another_branch():
    """This model's solution ends at a fold. Another, with no path to the deterministic one, exists at full risk."""
    with pytest.raises(ral.ConvergenceError, match=r"risk = 0\.37"):
        ral.solve(Random(4).model())


@pytest.mark.parametrize("strips", [1, 90])
@pytest.mark.parametrize("seed", range(25))
def test_the_verdict_equals_a_count_of_the_roots(seed, strips):
    """Linear models, with a chain of leads that closes on itself, on both sides of the conditions."""
    random, n = np.random.default_rng(seed), 4 + strips
    right, left = np.zeros((n, n)), np.zeros((n, n))
    right[:4, :4], left[2:4, :4] = 0.45 * random.standard_normal((4, 4)), 0.5 * random.standard_normal((2, 4))
    left[:2, :2], right[2:, 2:] = np.eye(2), right[2:, 2:] + np.eye(n - 2)
    left[np.arange(4, n), np.arange(3, n - 1)] = random.uniform(0.96, 1.01)
    right[3, -1], right[2, 4:] = random.normal(0, 0.5), random.normal(0, 0.02)
    model = ral.Model(
        states="a b", jumps=[f"y{i}" for i in range(n - 2)], shocks="e", sigma=[[1], [0]],
        mu=lambda z, y, p: right[:2] @ [*z, *y], xi=lambda z, y, p: -right[2:] @ [*z, *y],
        gamma5=left[2:, :2], gamma6=left[2:, 2:],
    )  # fmt: skip
    alpha, beta = scipy.linalg.eigvals(right, left, homogeneous_eigvals=True)
    stable = np.abs(alpha) < np.abs(beta)
    if stable.sum() == 2:
        close(np.poly(ral.solve(model).transition), np.poly(alpha[stable] / beta[stable]), 1e-8)
    else:
        with pytest.raises(ral.BlanchardKahnError, match=f"{stable.sum()} stable roots for 2 states"):
            ral.solve(model)


@pytest.mark.parametrize("method", ["relaxation", "homotopy"])
@pytest.mark.parametrize(("periods", "form"), [(1, "sum"), (10, "sum"), (200, "sum"), (1, "payoff"), (1, "levels")])
def test_curvature_gives_the_exact_second_order_shift(periods, form, method):
    model, risk = tree(periods, form), 1e-4
    shift = ral.solve(model, risk=risk, curvature=True, method=method).y[0] - ral.solve(model, risk=0).y[0]
    close(shift, tree_ratio(model.params, risk) - tree_ratio(model.params, 0), 0, 1e-4)


def test_without_curvature_the_shift_depends_on_the_writing():
    assert abs(ral.solve(tree(form="levels")).y[0] - ral.solve(tree()).y[0]) > 0.01


def test_curvature_of_the_disaster_model_does_not_depend_on_strips():
    def shift(periods):
        model = ral.models.ez_disaster(periods=periods, p_bar=0)  # normal shocks only
        return (ral.solve(model, risk=1e-4, curvature=True).y - ral.solve(model, risk=0).y)[:22] / 1e-4

    for periods in (4, 40):
        close(shift(periods), shift(1), 1e-6)


@pytest.mark.parametrize("guess", [0.01, 1, 50, 1e4])
def test_rough_guesses_whose_steps_leave_the_domain(guess):
    model = bond(
        xi=lambda z, y, p: {"bond": np.log(y.rf) + np.arctan(y.rf - 2) - np.log(2)}, gamma5=[[0]], guess={"rf": guess}
    )
    close(ral.solve(model).y, [2])


def test_a_guess_with_a_singular_jacobian():
    model = bond(jumps="a b", xi=lambda z, y, p: [y.a * y.b - 2, y.a + y.b**2 - 3], gamma5={}, gamma6={})
    a, b = ral.solve(model).y
    close([a * b, a + b**2], [2, 3], 1e-9)


@pytest.mark.parametrize("method", ["auto", "relaxation", "homotopy"])
def test_warm_starts(method):
    first = solved()
    cold, warm = (ral.solve(first.model, {"gamma": 4}, method=method, start=start) for start in (None, first))
    close(warm.psi, cold.psi, 1e-8)
    assert ral.solve(first.model, method=method, start=(first.z, first.y, first.psi)).iterations <= 4


def test_a_useless_start_is_abandoned():
    first = solved()
    close(ral.solve(first.model, start=(first.z + 5, 0 * first.y, 0 * first.psi)).psi, first.psi, 1e-8)


def test_no_result_depends_on_the_solve_before():
    model = ral.models.ez_disaster()
    first = ral.solve(model)
    for params in ({"gamma": 60}, {"phi_pi": 0.6}, {"gamma": 11}):
        with pytest.raises(ral.RalError):
            ral.solve(model, params, max_iter=2)
        assert np.array_equal(ral.solve(model).psi, first.psi)


def test_new_models_compile_nothing():
    ral.solve(tree(3), curvature=True)
    ral.solve(sectors(2), {"gamma": 3})
    assert len(solve_batch.compiled.signatures) == 1


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"phi_pi": 0.6}, ral.BlanchardKahnError, r"Indeterminacy: 11 stable roots for 10 states.*1\.011.*comes from"),
        ({"phi_pi": 0.6, "periods": 100}, ral.BlanchardKahnError, "Indeterminacy: 11 stable roots for 10 states"),
        ({"rho_l": 1.05}, ral.BlanchardKahnError, r"9 stable roots for 10 states.*1\.05 comes from 'eta_l'"),
        ({"rho_l": 1.05, "periods": 100}, ral.BlanchardKahnError, r"9 stable roots for 10.*1\.05 comes from 'eta_l'"),
        ({"rho_l": 1}, ral.SteadyStateError, "do not pin down.*'eta_l'"),
        ({"gamma": 60}, ral.ConvergenceError, r"got to risk = 0\.158"),
        ({"disaster": "exponential", "p_bar": 40, "gamma": 50}, ral.ConvergenceError, "risk = 0 of 1.*'e_k'.*rate"),
        ({"theta": 0.99}, ral.SteadyStateError, "theta = 0.99"),
    ],
)
def test_a_model_with_no_solution_says_why(options, error, message):
    with pytest.raises(error, match=message):
        ral.solve(ral.models.ez_disaster(**options))


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"xi": lambda z, y, p: {"bond": np.log(y.rf - 1)}}, ral.SteadyStateError, "equation 'bond' is nan.*rf = 0"),
        (
            {"xi": lambda z, y, p: {"bond": np.sqrt(y.rf) - 1}},
            ral.SteadyStateError,
            "derivative of equation 'bond' by 'rf'",
        ),
        (
            {"xi": lambda z, y, p: {"bond": np.exp(y.rf) + 1}},
            ral.SteadyStateError,
            "No deterministic steady state.*'bond'",
        ),
        ({"xi": lambda z, y, p: {"bond": 5 * z.g}}, ral.SteadyStateError, "do not pin down 'rf'"),
        ({"sigma": lambda z, y, p: [[np.sqrt(z.g - 1)]]}, ral.RalError, r"Σ\['g', 'e'\] is nan"),
    ],
)
def test_a_failed_steady_state_names_the_culprit(changes, error, message):
    with pytest.raises(error, match=message):
        ral.solve(bond(**changes))


def test_open_economy_needs_risk():
    with pytest.raises(ral.SteadyStateError, match="No deterministic steady state.*'wealth'.*only risk"):
        ral.solve(ral.models.open_economy(), risk=0)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "newton"},
        {"risk": -1},
        {"tol": 0},
        {"damping": 2},
        {"max_iter": 0},
        {"start": 3},
        {"start": ([0], [0], [0])},
    ],
)
def test_bad_options(options):
    with pytest.raises(ral.ModelError, match=next(iter(options))):
        ral.solve(bond(), **options)


@pytest.mark.parametrize("method", ["auto", "relaxation", "homotopy"])
@pytest.mark.parametrize("options", [{"tol": 1e-30}, {"max_iter": 1}])
def test_an_unmet_tolerance_is_an_error(options, method):
    with pytest.raises(ral.ConvergenceError):
        ral.solve(solved().model, method=method, **options)


def test_too_many_coupled_unknowns_are_refused():
    n = 2100
    model = bond(
        jumps=[f"y{i}" for i in range(n)],
        gamma5={},
        gamma6={},
        xi=lambda z, y, p: [
            np.exp(y[i] * y[(7 * i + 1) % n] * y[(i + 1) % n] * y[(31 * i + 5) % n] * y[(101 * i) % n])
            for i in range(n)
        ],
    )
    with pytest.raises(ral.ModelError, match="solved for together; the limit is 2,000"):
        ral.solve(model)


@pytest.mark.parametrize("curvature", [False, True])
def test_calibrate_hits_its_targets(curvature):
    model = solved().model
    sol = ral.calibrate(model, {"pi": 0.005, "real safe rate, % a year": 3}, ["r_shift", "beta"], curvature=curvature)
    again = ral.solve(model, sol.params, curvature=curvature)
    close([again.steady_state["pi"], 400 * again.steady_state["rf"]], [0.005, 3], 1e-7)


def test_calibrate_finds_the_specified_shift():
    close(ral.calibrate(solved().model, {"pi": 0.005}, ["r_shift"]).params["r_shift"], -0.00239308, 5e-9)


@pytest.mark.parametrize(("targets", "free"), [({"rf": -0.005}, ["beta"]), ({"p": 0.01}, ["gamma"])])
def test_an_unreachable_target_says_how_near(targets, free):
    with pytest.raises(ral.ConvergenceError, match=f"nearest was {next(iter(targets))} = "):
        ral.calibrate(solved().model, targets, free)
