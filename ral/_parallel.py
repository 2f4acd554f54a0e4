"""Running tasks on threads or on an executor, in order, with progress."""

import contextlib
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numba

from ._checks import count
from ._errors import ModelError, RalWarning

Tick = Callable[[int], None]  # a task reports work done; the call raises if the run is to stop
_QUEUED = 256  # tasks handed to an executor at a time


def no_tick(work: int) -> None:
    pass


def check_memory(needed: int, what: str, remedy: str) -> None:
    """Refuse a result that cannot fit."""
    if needed < 2**26:
        return
    import psutil

    free = psutil.virtual_memory().available
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):  # a container's share
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()))
    if needed > free:
        raise ModelError(f"{what} would take {needed / 2**30:,.1f} GiB, and {free / 2**30:,.1f} GiB are free. {remedy}")


def _numba_threads() -> int:
    """One for each core, unless the user has told numba otherwise. Asking numba outright would start its own pool."""
    try:
        numba.threading_layer()
    except ValueError:
        return numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined,unused-ignore]
    return numba.get_num_threads()


class Runner:
    """Where tasks run, and whether a bar shows their progress."""

    def __init__(self, threads: int | None = None, executor: Any = None, progress: bool | None = None) -> None:
        self.threads = _numba_threads() if threads is None else count("threads", threads)
        self.executor = executor.get_executor() if hasattr(executor, "get_executor") else executor
        if executor is not None and not hasattr(self.executor, "submit"):
            raise ModelError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}.")
        self.progress = progress

    def map(
        self, function: Callable[..., Any], tasks: Iterable[tuple[int, Any]], total: int, size: int = 0
    ) -> Iterator[Any]:
        """`function(task, tick)` for each `(work, task)`, in order. The amounts of work add up to `total`.

        `size` is that of a result in bytes, if it is large.
        """
        stopped, lock = threading.Event(), threading.Lock()
        with self.bar(total) as bar:

            def tick(work: int) -> None:
                if stopped.is_set():
                    raise CancelledError
                if bar is not None:
                    with lock:
                        bar.update(work)

            if self.executor is not None:
                yield from self._remote(function, tasks, tick, max(4, min(_QUEUED, 2**30 // (size + 1))))
            elif self.threads == 1:
                yield from (function(task, tick) for _, task in tasks)
            else:
                with ThreadPoolExecutor(self.threads) as pool:
                    try:
                        queue = _ahead(tasks, lambda task: pool.submit(function, task, tick), 2 * self.threads)
                        yield from (future.result() for _, _, future in queue)
                    finally:
                        stopped.set()

    def _remote(
        self, function: Callable[..., Any], tasks: Iterable[tuple[int, Any]], tick: Tick, most: int
    ) -> Iterator[Any]:
        """A task that the executor loses is run here, so that a dead worker costs only time."""

        def submit(task: Any) -> Future[Any]:
            try:
                return self.executor.submit(function, task, no_tick)
            except BrokenExecutor as error:
                lost: Future[Any] = Future()
                lost.set_exception(error)
                return lost
            except RuntimeError as error:
                raise ModelError(f"The executor takes no work ({error}). Start a new one.") from None

        losses = 0
        for work, task, future in _ahead(tasks, submit, most):
            try:
                result = future.result()
            except Exception as error:
                if not isinstance(error, BrokenExecutor | CancelledError) and type(error).__name__ != "KilledWorker":
                    raise
                result, losses = function(task, no_tick), losses + 1
            tick(work)
            yield result
        if losses:
            message = f"The executor lost {losses} tasks, probably with a worker. They were run in this process."
            warnings.warn(message, RalWarning, stacklevel=4)

    def bar(self, total: int) -> Any:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not (watched if self.progress is None else self.progress):
            return contextlib.nullcontext()
        from tqdm import tqdm

        layout = "{percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
        return tqdm(total=total, delay=0 if self.progress else 1, leave=False, bar_format=layout)


def _ahead(tasks: Iterable[tuple[int, Any]], submit: Callable[[Any], Any], most: int) -> Iterator[tuple[int, Any, Any]]:
    """Each task with its future, submitted at most `most` ahead. Those not yet handed out are cancelled on a stop."""
    queue: deque[tuple[int, Any, Any]] = deque()
    try:
        for work, task in tasks:
            queue.append((work, task, submit(task)))
            if len(queue) >= most:
                yield queue.popleft()
        while queue:
            yield queue.popleft()
    finally:
        for _, _, future in queue:
            future.cancel()
