"""Running Dynare on Octave, as a peer and as an oracle."""

import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

MISSING = "Dynare on Octave was not found. On Debian: apt install dynare dynare-doc octave"
EXAMPLES = Path("/usr/share/doc/dynare/examples")

# Impulse responses to one standard deviation of each orthogonalised shock, and the second-order steady state. In it,
# the states stay where they are when no shock arrives; only the term that is linear in the variance is kept.
_RESULTS = """
options_.noprint = 1; options_.order = 2; options_.k_order_solver = 0; options_.loglinear = 0;
if isempty(options_.qz_criterium), options_.qz_criterium = 1 + 1e-6; end
if M_.hessian_eq_zero, options_.order = 1; end
if ~options_.steadystate_flag, options_.solve_tolf = 1e-13; options_.dynatol.f = 1e-13; end
oo_.dr = set_state_space(oo_.dr, M_, options_);
[dr_, info_, M_] = resol(0, M_, options_, oo_);
if info_(1), error('resol failed with code %d', info_(1)); end
n_ = M_.orig_endo_nbr; s_ = M_.nstatic + (1:M_.nspred); keep_ = dr_.inv_order_var(1:n_);
out_.names = M_.endo_names(1:n_); out_.shocks = M_.exo_names; out_.steady_state = dr_.ys(1:n_);
out_.parameters = M_.param_names; out_.values = M_.params;
root_ = chol(M_.Sigma_e + 1e-30*eye(M_.exo_nbr))'; x_ = dr_.ghu*root_; out_.irf = [];
for t_ = 1:20
  out_.irf = [out_.irf; reshape(x_(keep_, :), [], 1)]; x_ = dr_.ghx*x_(s_, :);
end
out_.shift = zeros(n_, 1);
if options_.order == 2
  d_ = dr_.ghs2/2; d_ = d_ + dr_.ghx*((eye(M_.nspred) - dr_.ghx(s_, :))\\d_(s_)); out_.shift = d_(keep_);
end
out_.radius = max([0; abs(eig(dr_.ghx(s_, :)))]);
"""
_RESOL = """
out_.seconds = []; options_.noprint = 1; options_.qz_criterium = 1 + 1e-6;
for order_ = 1:3
  options_.order = order_; options_.k_order_solver = order_ == 3; times_ = [];
  for k_ = 1:rounds_
    tic; resol(0, M_, options_, oo_); times_(end + 1) = toc;
  end
  out_.seconds(end + 1) = median(times_);
end
"""


def available() -> bool:
    return shutil.which("octave") is not None and shutil.which("dynare-preprocessor") is not None


def run(model: str, script: str, *, name: str = "model_", beside: Path | None = None, timeout: float = 600) -> dict:
    """Run a .mod text, and then Octave code that fills the struct `out_`. Files in `beside` are copied along."""
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        for path in beside.iterdir() if beside else ():
            if path.is_file() and path.stat().st_size < 10**6:
                shutil.copy(path, work)
        (work / f"{name}.mod").write_text(model, encoding="latin-1")
        return run_script(f"dynare {name} noclearall nolog nograph\n{script}", work, timeout)


def run_script(script: str, work: Path, timeout: float = 600) -> dict:
    save = "f_ = fopen('out_.json', 'w'); fputs(f_, jsonencode_(out_)); fclose(f_);"
    (work / "jsonencode_.m").write_text(_ENCODER)
    (work / "job_.m").write_text(f"{script}\n{save}\n")
    command = ["octave", "--no-gui", "--quiet", "--no-history", "job_.m"]
    done = subprocess.run(command, cwd=work, capture_output=True, text=True, errors="replace", timeout=timeout)
    if not (work / "out_.json").exists():
        raise RuntimeError(f"Dynare failed:\n{done.stdout[-600:]}\n{done.stderr[-600:]}")
    return json.loads((work / "out_.json").read_text())


def times(model: str, rounds: int = 15) -> list[float]:
    """Seconds to solve at orders 1 to 3. The text must end with a `stoch_simul` of order 3."""
    return run(model, f"rounds_ = {rounds};{_RESOL}")["seconds"]


def solve_file(path: Path, timeout: float = 600) -> dict:
    """Dynare's results for a file as it stands at its first `stoch_simul`, with no estimation or simulation before."""
    text = path.read_text(encoding="latin-1")
    skipped = r"(?m)^\s*(estimation|simul|perfect_foresight_\w+|rplot|write_latex_\w+)\b[^;]*;"
    text = re.sub(r"(?m)^\s*stoch_simul\b[^;]*;", "\nreturn\n", re.sub(skipped, "", text))
    # The last command is never reached. It makes Dynare prepare second derivatives.
    return run(
        f"{text}\nreturn\nstoch_simul(order=2);\n", _RESULTS, name=path.stem, beside=path.parent, timeout=timeout
    )


# Octave's own encoder keeps only 15 decimal places, which loses small numbers.
_ENCODER = """function text = jsonencode_(s)
parts = {};
for name = fieldnames(s)'
  x = s.(name{1});
  if iscell(x), items = sprintf('"%s",', x{:});
  else, items = strrep(sprintf('%.17g,', full(real(x))), 'Inf', 'Infinity'); end
  if isempty(x), items = ','; end
  parts{end + 1} = sprintf('"%s": [%s]', name{1}, items(1:end - 1));
end
text = ['{' strjoin(parts, ',') '}'];
"""
