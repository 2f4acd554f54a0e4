"""Staying open to Ctrl-C during compiled work. Python handles a signal only between its own instructions."""

import contextlib
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")

LONG = 2e9  # operations that may take a good part of a second
_GLANCE = 0.1  # seconds between looks at the work
_GRACE = 0.5  # seconds that cancelled work gets to end in; after that it is left to end by itself


def wait_for(
    work: Callable[[], T], cancel: Callable[[], None] | None = None, glance: Callable[[], None] | None = None
) -> T:
    """`work()`, on a thread of its own. If the wait is interrupted, or `glance` raises, `cancel` asks it to stop."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    thread = threading.Thread(target=run, name="ral", daemon=True)
    try:
        thread.start()
        while not outcome.done():
            thread.join(_GLANCE)
            if glance:
                glance()
    except BaseException:
        if cancel:
            cancel()
            with contextlib.suppress(TimeoutError):
                outcome.exception(_GRACE)
        raise
    return outcome.result()
