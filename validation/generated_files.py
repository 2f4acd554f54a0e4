"""`read_mod` against Dynare, on seeded small files that mix the features of its language.

`python -m validation.generated_files` rewrites the copy of Dynare's results that the tests use.
"""

import json
import random
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np

import ral

from . import dynare

REFERENCE = Path(__file__).parent.parent / "tests" / "reference" / "generated.json"
FILES, KEPT = 150, 60

# Ways to give the parameter NAME the value X. Some give a slightly different one, by a rule that is easy to get wrong.
ASSIGNMENTS = [
    "NAME = X;",
    "NAME = X*2^-1^2*2;",
    "NAME = X*(1 + 0.1*(0 == 1 < 2) - 0.05*(2 > 1 != 0));",
    "NAME = -X*-1 + -0.1^2;",
    "NAME = EXP(ln(X));",
    "NAME = 0.5;\nNAME = NAME*X*2;",
    "NAME = X; // NAME = 7;\n/* NAME = 8; */ % NAME = 9;",
    "hNAME = X*cos(pi/20);\nNAME = hNAME;",
    "vNAME = [1 X -2; 3 - 1, 4 +5]';\nNAME = vNAME(2, 1)*vNAME(4)/2;",
    "vNAME = linspace(0, 2*X, 5);\nhNAME = mean(vNAME(2:end-1));\nNAME = hNAME;",
    "sNAME.inner.value = X;\nhNAME = sNAME.inner.value;\nNAME = hNAME;",
    "fNAME = @(u, w) u/w;\nNAME = fNAME(3*X, 3);",
    "NAME = 0.2;\nset_param_value('NAME', X);",
    "NAME = 0.2;\nM_.params(strmatch('NAME', M_.param_names, 'exact')) = X;",
    "NAME = X;\nif NAME > 5\nNAME = 0.1;\nelseif NAME > 0 && ~isempty('a')\nNAME = 0.9*NAME;\nelse\nNAME = 0.2;\nend",
    "kind = 'b';\nswitch kind\ncase 'a'\nNAME = 0.1;\ncase {'b', 'c'}\nNAME = X;\notherwise\nNAME = 0.2;\nend",
    "NAME = 0;\nfor j = 1:4\nif j == 2, continue, end\nNAME = NAME + X*j/8;\nend",
    "NAME = 8*X;\nwhile get_param_by_name('NAME') > 1.5*X\nNAME = NAME/2;\nend",
    "verbatim;\nmNAME = [2 1\n     0 4]\\[2*X + 1; 4];\nend;\nNAME = mNAME(1);",
    "eval(['hNAME = ' num2str(X*1.00001) ';']);\nNAME = hNAME;",
    "load table.txt\nNAME = X*table(2, 1);",
    "hNAME = X;\nscript\nNAME = hNAME*shrink;",
    "NAME = X*normcdf(norminv(0.9))*gamma(2.1);",
    "@#define NAMEs = [X, 2]\nNAME = @{NAMEs[1]*length(NAMEs)}/2;",
    "NAME = 0\n@#for w in 0.1:0.1:0.7\n+ X*@{w}/3\n@#endfor\n;",
    "@#define on = true\nNAME = X;\n@#if on == 1\nNAME = 0.1;\n"
    "@#elseif on && LENGTH([1:3]) == 1\nNAME = 0.95*X;\n@#endif",
    "@#define f(u) = u^2/2\nNAME = X*@{f(-2)/2 - mod(7, 4)/100};",
    "NAME = X*@{sum([j/10 for j in 1:5 when j != 2]) - 0.4};",
]
PRODUCTION = [
    "y = exp(a)*z*k(-1)^alpha;",
    "[name='output'] log(y) = a + log(z) + alpha*log(k(-1));",
    "# scale = exp(a)*z;\ny - scale*k(-1)^alpha;",
    "y/STEADY_STATE(y) = exp(a)*z*k(-1)^alpha/STEADY_STATE(y);",
]
SAVING = [
    "1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);",
    "1 = beta*(c(1)/c)^-2*(alpha*y(1)/k + 1 - delta);",
    "c^-1 = beta*EXPECTATION(0)(c(+1)^-1*(alpha*y(+1)/k + 1 - delta));",
]
PROCESS = ["a = rho*a(-1) + e;", "a = rho*a(-1) - 0.1*a(-3) + e + 0.5*u(-1);", "diff(a) = (rho - 1)*a(-1) + e(-2) + e;"]
REPORT = ["g = y/y(-1)*exp(u);", "g = max(y(+2), 0.1)/c + u;", "g = 1 + abs(c - 9)*normcdf(a + u);", "g = 2^-a^2 + u;"]
SHOCKS = [
    "shocks;\nvar e; stderr 0.01;\nvar u = 0.02^2;\nend;",
    "shocks;\ncorr e, u = -0.4;\nvar e = 1e-4;\nvar u; stderr delta/4;\nend;",
    "shocks;\nvar e = 1e-4;\nvar u = 4e-4;\nvar u, e = 1e-4;\nend;\nshocks;\nvar e; stderr 0.03;\nend;",
    "shocks;\nvar e = 1;\nvar u = 1;\ncorr e, u = 0.5;\nend;\nshocks(overwrite);\nvar u; stderr 0.01;\nend;",
    "shocks;\nvar e; stderr 0.01;\nend;\nset_shock_stderr_value('u', rho/50);",
    "shocks;\nvar e; stderr 0.01;\nend;\nM_.Sigma_e(1:2, 1:2) = [2 1; 1 3]*1e-4;",
]
START = "k = 5; y = k^alpha; c = y - delta*k; g = 1;"
STARTS = [
    f"initval;\nz = 1; {START}\nend;",
    f"initval;\nz = 1.1; k = 2;\nend;\ninitval;\n{START}\nend;\nsteady;",
    f"initval;\nz = 1; {START}\nend;\nsteady;\nendval;\nz = 1.2;\nend;\nsteady;",
    f"initval;\nz = 1; {START}\nend;\nsteady;\ndelta = 0.1*c/y;\ncheck;",
    f"initval;\nz = 1; {START}\nend;\nhomotopy_setup;\nz, 1, 1.3;\nend;\nsteady(homotopy_mode=1);",
]
SOLVE = "stoch_simul(order=1, irf=0, nomoments, noprint);\nreport_;\nreturn"
ENDINGS = [
    SOLVE,
    f"for h = [0.3 0.6]\nrho = h;\n{SOLVE}\nend",
    f"if beta > 1\n{SOLVE}\nend\nalpha = 0.9*alpha;\n{SOLVE}",
    f"if exist('nothing', 'var')\nbeta = 0.5;\nend\ndisp('50% done; ok');\n{SOLVE}\nrho = 0.1;",
]
BESIDE = {"table.txt": "1 2\n0.97, 4 % a comment\n", "script.m": "% Shrinks.\nshrink = 1 - ...\n  0.02;\n"}

# What Dynare has found, with each shock's impact after Cholesky's factor.
_REPORT = """n_ = M_.orig_endo_nbr; root_ = chol(M_.Sigma_e + 1e-40*eye(M_.exo_nbr))';
out_.(M_.fname) = [oo_.dr.ys(1:n_), oo_.dr.ghu(oo_.dr.inv_order_var(1:n_), :)*root_](:);
"""


def write(seed, folder):
    """Returns the file's path."""
    draw = random.Random(seed)

    def pick(options):
        return options[int(draw.random() * len(options))]

    values = {"alpha": 0.33, "beta": 0.95, "delta": 0.1, "rho": 0.8}
    lines = ["var y c, k $k_t$ (long_name='capital; net') a g;", "varexo e u z;", "parameters alpha beta delta rho;"]
    lines += [re.sub(r"\bX\b", str(x), pick(ASSIGNMENTS)).replace("NAME", name) for name, x in values.items()]
    resources = "c + k = y + (1 - delta)*k(-1);"
    model = ["model;", pick(PRODUCTION), resources, pick(SAVING), pick(PROCESS), pick(REPORT), "end;"]
    if draw.random() < 0.2:
        model = ["predetermined_variables k;", *(_later_capital(line) for line in model)]
    lines += [
        *model,
        "options_.solve_tolf = 1e-13; options_.dynatol.f = 1e-13;",
        pick(STARTS),
        pick(SHOCKS),
        pick(ENDINGS),
    ]
    for name, text in BESIDE.items():
        (folder / name).write_text(text)
    (path := folder / f"m{seed}.mod").write_text("\n".join(lines) + "\n")
    return path


def _later_capital(line):
    return line.replace("/k ", "/k(+1) ").replace("+ k =", "+ k(+1) =").replace("k(-1)", "k")


def answers(folder, seeds):
    """By file. One that Dynare cannot solve is left out."""
    (folder / "report_.m").write_text(_REPORT)
    runs = "".join(f"try\nclear -g; clear -x out_\ndynare m{seed} noclearall nolog nograph\nend\n" for seed in seeds)
    return dynare.run_script(f"out_ = struct();\n{runs}", folder, timeout=3000)


def gap(path, theirs):
    with warnings.catch_warnings(action="ignore", category=ral.RalWarning):
        sol = ral.solve(ral.read_mod(path), risk=0)
    ours = [[sol.steady_state[name] for name in "yckag"], *(ral.irf(sol, e, periods=1).iloc[0] for e in "euz")]
    theirs = np.reshape(theirs, (4, 5))
    return np.max(np.abs(ours - theirs) / (1e-3 + np.abs(theirs)))


def run(report):
    report.heading("Generated Dynare files")
    if not dynare.available():
        report.skip(dynare.MISSING)
        return
    with tempfile.TemporaryDirectory() as name:
        paths = {f"m{seed}": write(seed, Path(name)) for seed in range(FILES)}
        found = answers(Path(name), range(FILES))
        report.check(f"share of {FILES} files that Dynare refuses", 1 - len(found) / FILES, 0.1)
        report.check(
            "largest relative gap in steady states and impacts", max(gap(paths[k], x) for k, x in found.items()), 1e-7
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for seed in range(KEPT):
            write(seed, Path(name))
        rows = [f'"{key}": {json.dumps(x)}' for key, x in answers(Path(name), range(KEPT)).items()]
    REFERENCE.write_text(
        "{\n" + ",\n".join(['"source": "Dynare 5.3, by validation/generated_files.py"', *rows]) + "\n}\n"
    )
