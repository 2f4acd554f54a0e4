"""Starting Octave, answering its requests for a steady state, and reading what it found."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping
from importlib.resources import files
from pathlib import Path

import numpy as np

from ..._errors import ModelError
from ..file.declarations import Declarations
from ..matlab.arrays import column
from ..session.outside import Outside, read_results
from .driver import Driver
from .scratch import copy_files

_DYNARE = ("/usr/lib/dynare", "/usr/local/lib/dynare", "/opt/homebrew/lib/dynare")
# With no screen and nobody at the keyboard, these do nothing.
_SILENT = """
    figure plot plot3 subplot title xlabel ylabel zlabel legend hold grid axis xlim ylim surf mesh contour bar hist
    scatter line text set gca gcf print saveas drawnow close clf box colorbar keyboard waitforbuttonpress
"""


def run_octave(
    file: Path,
    declared: Declarations,
    overrides: Mapping[str, float],
    stop: str,
    timeout: float,
    solve: Callable[[Outside], Mapping[str, float]],
) -> Outside:
    """`solve` finds the steady state, for a file that leaves that to Dynare."""
    if not (octave := shutil.which("octave-cli") or shutil.which("octave")):
        raise ModelError(
            "octave=True needs GNU Octave, and `octave` is not on the PATH. Install it (on Debian: apt install "
            "octave), or pass results= for what Dynare saved."
        )
    driver = Driver(declared, stop)
    with tempfile.TemporaryDirectory(prefix="ral") as scratch:
        own, text, closed_form = Path(scratch, "ral"), driver.script(), driver.closed_form()
        try:
            work = copy_files(file.parent, text + closed_form, Path(scratch, "user"))
        except OSError as error:
            raise ModelError(f"Cannot copy {error.filename} for Octave: {error.strerror}.") from None
        _prepare(own, driver, text, closed_form, file, overrides)
        command = [
            octave,
            "--no-gui",
            "--no-window-system",
            "--quiet",
            "--norc",
            "--no-history",
            str(own / "ral_main_.m"),
        ]
        with (own / "log").open("wb") as log:
            process = subprocess.Popen(
                command, cwd=work, env=os.environ | {"RAL_FOLDER": str(own)}, stdin=subprocess.DEVNULL, stdout=log,
                stderr=log, start_new_session=True,
            )  # fmt: skip
        try:
            _serve(process, own, timeout, lambda: _answer(own, driver, solve), file)
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
            process.wait()
        if not (own / "results.mat").exists():
            raise _failure(own, driver, work, file)
        return read_results(own / "results.mat", declared)


def _prepare(
    own: Path, driver: Driver, script: str, closed_form: str, file: Path, overrides: Mapping[str, float]
) -> None:
    from scipy.io import savemat

    own.mkdir()
    for helper in files(__package__).iterdir():
        if helper.name.endswith(".m"):
            (own / helper.name).write_bytes(helper.read_bytes())
    for name in _SILENT.split():
        (own / f"{name}.m").write_text(f"function varargout = {name}(varargin)\nvarargout = cell(1, nargout);\nend\n")
    (own / "ral_driver_.m").write_text(script, encoding="utf-8")
    (own / "ral_closed_form_.m").write_text(closed_form, encoding="utf-8")
    beside = f"{file.stem}_steadystate" * file.with_name(f"{file.stem}_steadystate.m").is_file()
    homes = (Path(home, "matlab") for home in (os.environ.get("DYNARE_ROOT", ""), *_DYNARE) if home)
    data = {f"{kind}_names": column(names) for kind, names in driver.names.items()}
    data["fixed"] = np.array([overrides.get(name, np.nan) for name in driver.names["param"]])
    texts = {"fname": file.stem, "finder": "ral_closed_form_" if driver.declared.closed_form else beside}
    texts["dynare"] = next((str(home) for home in homes if (home / "dynare_config.m").is_file()), "")
    savemat(own / "input.mat", data | texts, oned_as="column")


def _serve(process: subprocess.Popen[bytes], own: Path, timeout: float, answer: Callable[[], None], file: Path) -> None:
    deadline = time.monotonic() + timeout
    while process.poll() is None:
        if time.monotonic() > deadline:
            raise ModelError(
                f"{file}: Octave was stopped at the time limit of {timeout:g} seconds. Look for a loop that never "
                "ends, or raise timeout=."
            )
        if (own / "request.mat").exists():
            answer()
        time.sleep(0.005)


def _answer(own: Path, driver: Driver, solve: Callable[[Outside], Mapping[str, float]]) -> None:
    from scipy.io import savemat

    point = solve(read_results(own / "request.mat", driver.declared))
    (own / "request.mat").unlink()
    savemat(own / "part.mat", {"ys": [point[name] for name in driver.names["endo"]]}, oned_as="column")
    (own / "part.mat").rename(own / "reply.mat")


def _failure(own: Path, driver: Driver, work: Path, file: Path) -> ModelError:
    if (own / "error").exists():
        number, _, message = (own / "error").read_text(errors="replace").partition("\n")
    else:
        with (own / "log").open("rb") as log:
            log.seek(max(0, (own / "log").stat().st_size - 600))
            number, message = "0", f"it ended before the model was solved. {log.read().decode(errors='replace')}"
    if unparsed := re.search(r" near line (\d+) of file \S*ral_driver_\.m", message):
        before = "\n".join((own / "ral_driver_.m").read_text(encoding="utf-8").split("\n")[: int(unparsed[1])])
        number, message = ["0", *re.findall(r"ral_at_\((\d+)\)", before)][-1], message.replace(unparsed[0], "")
    message = re.sub(r" \(in ral_\w+\.m, line \d+\)", "", message)
    message = message.strip().replace(str(work), str(file.parent)).replace(f"{own}{os.sep}", "")
    return driver.places[int(number)].error(
        f"Octave stopped: {message[:1500]}\nMend that, or pass results= for what Dynare saved under MATLAB."
    )
