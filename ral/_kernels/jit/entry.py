"""The kernels that Python calls."""

import contextlib
import gc
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any, cast

import numba

from ..._waiting import wait_for
from . import public
from .source import F

try:
    from . import internals
except Exception:  # another numba can differ in any way
    internals = None  # type: ignore[assignment]


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and looking through them for garbage takes a tenth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class Entry:
    """Compiled on its first call, together with all that it calls, and cached on disk."""

    def __init__(self, function: Any, what: str) -> None:
        self._function, self._what, self._lock = function, what, threading.Lock()
        self.compiled: Any = None

    def __call__(self, *args: Any) -> Any:
        if self.compiled is None:
            wait_for(lambda: self._build(tuple(map(numba.typeof, args))))
        return self.compiled(*args)

    def _build(self, signature: tuple[Any, ...]) -> None:
        with self._lock, _without_collection():
            if self.compiled is None and internals is not None:
                with contextlib.suppress(Exception):
                    self.compiled = internals.build(self._function, signature, self._announce)
            if self.compiled is None:
                self.compiled = public.build(self._function, signature, self._announce)

    def _announce(self, kept: bool) -> None:
        after = "This happens once, and is cached on disk."
        if not kept:
            after = "Set NUMBA_CACHE_DIR to a writable folder to keep the result."
        print(f"ral: compiling {self._what}. {after}", file=sys.stderr, flush=True)


def entry(what: str) -> Callable[[F], F]:
    """A kernel that Python calls, always with the same types. `what` names it while it compiles."""

    def decorate(function: F) -> F:
        return cast(F, Entry(function, what))

    return decorate
