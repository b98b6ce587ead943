"""Run independent pieces of work on all cores.

Kernels release the GIL and ordinary threads call them. Unlike Numba's own thread pools, that is
safe after a fork, under Dask, and when the user calls from several threads at once.
"""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ._settings import settings

T = TypeVar("T")


class _Shared:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.pool = ThreadPoolExecutor(256, "krawtchouk")  # Threads start only when needed.
        self.busy = threading.Lock()


_shared = _Shared()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_shared.reset)


def for_each(work: Callable[[T], object], items: Sequence[T]) -> None:
    """Call `work` on every item. While the cores are taken already, do so in this thread."""
    helpers = min(settings.threads, len(items)) - 1
    busy = _shared.busy
    if helpers < 1 or not busy.acquire(blocking=False):
        for item in items:
            work(item)
        return
    queue = list(items)[::-1]

    def drain() -> None:
        try:
            while True:
                try:
                    item = queue.pop()
                except IndexError:
                    return
                work(item)
        finally:
            queue.clear()  # After an error or Ctrl-C, the others stop at their next item.

    try:
        futures = []
        with contextlib.suppress(RuntimeError):  # No new threads while the interpreter exits.
            futures = [_shared.pool.submit(drain) for _ in range(helpers)]
        try:
            drain()
        finally:
            errors = [future.exception() for future in futures if not future.cancel()]
        for error in filter(None, errors):
            raise error
    finally:
        busy.release()


@contextlib.contextmanager
def helped(work: Callable[[], object], helpers: int) -> Iterator[None]:
    """Start `work` on other threads, unless the cores are taken, and do not wait for them.

    This is for work that shares itself out, and that the caller can finish alone.
    """
    busy = _shared.busy
    if not busy.acquire(blocking=False):
        yield
        return
    try:
        with contextlib.suppress(RuntimeError):
            for _ in range(helpers):
                _shared.pool.submit(work)
        yield
    finally:
        busy.release()


def slices(length: int, step: int) -> list[slice]:
    """Cut ``range(length)`` into slices of `step`."""
    return [slice(first, min(first + step, length)) for first in range(0, length, step)]
