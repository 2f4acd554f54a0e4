"""How kernels are compiled and cached."""

import contextlib
import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from llvmlite.binding import Linkage
from numba import types
from numba.core.caching import FunctionCache, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

F = TypeVar("F", bound=Callable[..., Any])

# These fast-math flags leave NaN and infinity as they are.
_OPTIONS = {
    "nopython": True, "error_model": "numpy", "fastmath": {"contract"},
    "_nrt": False, "no_cfunc_wrapper": True, "no_rewrites": True, "boundscheck": None,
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

    def _verify_declare_only_symbols(self) -> None:
        pass


class _Closed(JITCodeLibrary):
    """An entry keeps its callees private, or in the process that compiled it, it would call their unoptimised twins."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _InnerCompiler(Compiler):
    library_class: Any = _Deferred

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = self.library_class(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


class _EntryCompiler(_InnerCompiler):
    library_class = _Closed


def kernel(function: F) -> F:
    """A function that only other kernels call."""
    options = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(F, _Kernel(function, targetoptions=options, pipeline_class=_InnerCompiler))


def reduction(function: F) -> F:
    """A kernel whose sums may be reordered, and so vectorised. That would slow down short and sparse loops."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "fastmath": {"contract", "reassoc"}}
    return cast(F, _Kernel(function, targetoptions=options, pipeline_class=_InnerCompiler))


def entry(what: str) -> Callable[[F], F]:
    """A kernel that Python calls. It is cached on disk together with all that it calls."""

    def decorate(function: F) -> F:
        compiled: Any = _Kernel(function, targetoptions={**_OPTIONS, "nogil": True}, pipeline_class=_EntryCompiler)
        try:
            compiled._cache = _Cache(function, what)
        except RuntimeError:  # numba found no folder to write to
            compiled._cache = _NoCache(what)
        return cast(F, compiled)

    return decorate


@cache
def _fingerprint() -> str:
    here = Path(__file__).parent.parent
    sources = [*sorted(here.rglob("*.py")), here.parent / "_symbolic" / "operations.py"]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _Cache(FunctionCache):
    def __init__(self, function: Any, what: str) -> None:
        super().__init__(function)
        self._what = what

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """numba watches only the entry's own file, and would keep stale code from the others."""
        return (str(sig), codegen.magic_tuple(), _fingerprint())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # The public method first loads all of numba's compiler, which takes a third of a second and is not needed.
            found = self._load_overload(sig, target_context)
        except Exception:  # a damaged file can fail to unpickle in any way
            found = None
            with contextlib.suppress(OSError):
                self.flush()
        if found is None:
            print(
                f"ral: compiling {self._what}. This happens once, and is cached on disk.", file=sys.stderr, flush=True
            )
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _NoCache(NullCache):
    def __init__(self, what: str) -> None:
        self._what = what

    def load_overload(self, sig: Any, target_context: Any) -> None:
        remedy = "Set NUMBA_CACHE_DIR to a writable folder to keep the result."
        print(f"ral: compiling {self._what}. {remedy}", file=sys.stderr, flush=True)
