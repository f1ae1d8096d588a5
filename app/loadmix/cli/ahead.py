"""Works something out on another core, while this process does other work."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import IO, NoReturn, TypeVar, cast

_T = TypeVar("_T")


@contextmanager
def ahead(work: Callable[[], _T], wanted: bool = True) -> Iterator[Callable[[], _T]]:
    """Starts `work` in a copy of this process, which ends with the block. Gives what waits for it.

    It only saves time. Where no copy can run, or after any error in it, the work is done here when
    its result is asked for, and so the caller meets the error itself.
    """
    if not (wanted and _can_fork()):
        yield work
        return
    with open(os.memfd_create("result"), "w+b") as shared:
        child = None
        with suppress(OSError):
            child = os.fork()
        if child == 0:
            _leave_result(work, shared)

        def result() -> _T:
            nonlocal child
            failed, child = not child or _status(child), None
            shared.seek(0)
            return work() if failed else cast(_T, pickle.load(shared))

        try:
            yield result
        finally:
            if child:
                os.kill(child, signal.SIGKILL)
                _status(child)


def _can_fork() -> bool:
    """It is safe only with no other thread, and on macOS not even then."""
    able = sys.platform == "linux" and hasattr(os, "memfd_create")
    return able and threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1


def _leave_result(work: Callable[[], object], shared: IO[bytes]) -> NoReturn:
    try:
        pickle.dump(work(), shared, pickle.HIGHEST_PROTOCOL)
        shared.flush()
        os._exit(0)
    finally:
        os._exit(1)


def _status(child: int) -> int:
    try:
        return os.waitpid(child, 0)[1]
    except ChildProcessError:  # whoever started this process has the children's ends ignored
        return 1
