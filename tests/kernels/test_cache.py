"""A small kernel in a file of its own, run by fresh processes that share one cache."""

import os
import subprocess
import sys

import pytest

from support import HERE

HELPER = "from ral._kernels.jit import kernel\nSHIFT = {}\n@kernel\ndef helper(x):\n    return x + SHIFT\n"
ENTRY = """
from ral._kernels.jit import entry
from helper import helper
@entry("it")
def probe(x):
    return helper(x)
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2048, 2048)); "
OTHER_NUMBAS = {
    "as expected": "",
    "a class is gone": "import numba.core.caching as c; del c.CompileResultCacheImpl; ",
    "a method fails": "import ral._kernels.jit.internals as i; i._Deferred.finalize = None; ",
}


@pytest.fixture(params=OTHER_NUMBAS)
def run(request, tmp_path):
    (tmp_path / "helper.py").write_text(HELPER.format(1.0))
    (tmp_path / "probe.py").write_text(ENTRY)
    places = {"PYTHONPATH": str(HERE.parent), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(before=""):
        """The kernel's result, and whether it was compiled."""
        code = f"{OTHER_NUMBAS[request.param]}from probe import probe; {before}print(probe(0.0))"
        done = subprocess.run(
            [sys.executable, "-B", "-c", code], env=os.environ | places, cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return float(done.stdout), "compiling" in done.stderr

    return run


def test_code_is_cached_under_the_source_that_it_came_from(run):
    assert run(f"open('helper.py', 'w').write({HELPER.format(20.0)!r}); ") == (1, True)
    assert [run(), run()] == [(20, True), (20, False)]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_failed_or_damaged_write_serves_no_old_code(run, tmp_path):
    assert run() == (1, True)
    (tmp_path / "helper.py").write_text(HELPER.format(20.0))
    assert [run(FULL_DISK), run()] == [(20, True), (20, True)]
    for path in (tmp_path / "cache").rglob("*.*"):
        path.write_bytes(path.read_bytes()[:-50])
    assert run() == (20, True)
