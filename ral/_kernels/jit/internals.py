"""Compiling and caching through numba's internals, which more than halves the time to compile and to load.

Anything here may fail with another version of numba. `entry` then uses `public`.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from llvmlite.binding import Linkage, parse_assembly
from numba import types
from numba.core import serialize
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import CPUDispatcher

from . import store
from .source import Linker, fingerprint, kernel

_OPTIONS = {
    "nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True,
    "boundscheck": None,
}  # fmt: skip


class _Kernel(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all integers, not once for each constant that a caller passes."""
        plain = [types.unliteral(arg) for arg in args]
        return super().get_call_template([types.int64 if isinstance(t, types.Integer) else t for t in plain], kws)


class _Deferred(JITCodeLibrary):
    """numba links and optimises a function again with each caller, all the way up. Once, with the entry, is enough."""

    def finalize(self) -> None:
        self._callees, self._linking_libraries = dict.fromkeys(self._linking_libraries), []
        super().finalize()

    def _get_module_for_linking(self) -> Any:
        module = super()._get_module_for_linking()
        for callee in self._callees:
            module.link_in(callee._get_module_for_linking(), preserve=True)
        self._callees = {}
        return module

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Its machine code would never run. Only its variables are loaded, since numba writes to one of them."""
        whole = self._final_module
        variables = (str(v) for v in whole.global_variables if v.linkage == Linkage.common)
        self._final_module = parse_assembly("\n".join(variables))
        super()._finalize_final_module()
        self._loaded, self._final_module = self._final_module, whole


class _Closed(JITCodeLibrary):
    """An entry keeps its callees private, which lets LLVM inline them and drop what is unused."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        if isinstance(passes := self._codegen._module_pass_manager(), tuple):
            # numba first runs a cheaper pass of its own, for the reference counts that kernels do not have.
            passes[0].run(self._final_module, passes[1])
        else:
            super()._optimize_final_module()


class _InnerCompiler(Compiler):
    library_class: Any = _Deferred

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = self.library_class(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


class _EntryCompiler(_InnerCompiler):
    library_class = _Closed


def _inner(function: Any, fast_math: set[str]) -> Any:
    options = {**_OPTIONS, "fastmath": fast_math, "no_cpython_wrapper": True}
    return _Kernel(function, targetoptions=options, pipeline_class=_InnerCompiler)


_LINKER = Linker(_inner)


def _outer(function: Any) -> Any:
    options = {**_OPTIONS, "fastmath": {"contract"}, "nogil": True}
    return _Kernel(_LINKER.link(function), targetoptions=options, pipeline_class=_EntryCompiler)


@kernel
def _double(x: int) -> int:
    return 2 * x


def _trial(x: int) -> int:
    return _double(x) + _double(1)


@cache
def _try_out() -> None:
    """Compile, save, load and run a tiny entry, so that a changed numba fails before the long work."""
    compiled = _outer(_trial)
    compiled.compile((types.int64,))
    saved = serialize.dumps(compiled.overloads[types.int64,]._reduce())
    if CompileResult._rebuild(compiled.targetctx, *pickle.loads(saved)).entry_point(3) != _trial(3):
        raise RuntimeError("numba compiled a kernel wrongly.")


class _Cache(NullCache):
    """numba's own watches only the entry's file, and its index can point to the code of an older source."""

    def __init__(self, function: Any, announce: Callable[[bool], None]) -> None:
        self._function, self._announce, self._folder = function, announce, None
        try:
            self._folder = Path(CompileResultCacheImpl(function).locator.get_cache_path())
        except RuntimeError:  # numba found no folder to write to
            return

    def _path(self, folder: Path, sig: Any, codegen: Any) -> Path:
        machine = repr((str(sig), codegen.magic_tuple(), sys.version_info[:2])).encode()
        return folder / f"{self._function.__name__}-{hashlib.sha256(machine).hexdigest()[:16]}.kernel"

    def _version(self, sig: Any) -> str:
        return f"{fingerprint(self._function, sig)} {numba.__version__} {llvmlite.__version__}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        path = self._folder and self._path(self._folder, sig, target_context.codegen())
        if path and (saved := store.load(path, self._version(sig))):
            # numba's own loader first imports all of its compiler, which takes a third of a second.
            return CompileResult._rebuild(target_context, *pickle.loads(saved))
        _try_out()
        self._announce(path is not None)
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if self._folder:
            path = self._path(self._folder, sig, cres.library.codegen)
            store.save(path, self._version(sig), serialize.dumps(cres._reduce()))


def build(function: Any, signature: tuple[Any, ...], announce: Callable[[bool], None]) -> Any:
    compiled = _outer(function)
    if not isinstance(compiled._cache, NullCache):
        raise RuntimeError("numba keeps its cache elsewhere.")
    compiled._cache = _Cache(function, announce)
    compiled.compile(signature)
    return compiled
