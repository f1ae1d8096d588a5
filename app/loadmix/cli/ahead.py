"""Works something out on another core, while this process does other work."""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import IO, Any, NoReturn


@contextmanager
def ahead(steps: Callable[[], Iterator[Any]]) -> Iterator[Iterator[Any]]:
    """What `steps` yields in a copy of this process, which ends with the block.

    It only saves time. Where no copy can run, or after any error in it, there are fewer results:
    the caller then does the work itself, and meets the error itself.
    """
    if not _can_fork():
        yield iter(())
        return
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb") as sink:
        child = None
        with suppress(OSError):
            child = os.fork()
        if child == 0:
            source.close()
            _send(steps, sink)
        sink.close()
        try:
            yield _received(source)
        finally:
            if child:
                os.kill(child, signal.SIGKILL)
                with suppress(ChildProcessError):
                    os.waitpid(child, 0)


def _can_fork() -> bool:
    """It is safe only with no other thread, and on macOS not even then."""
    alone = sys.platform == "linux" and threading.active_count() == 1
    return alone and len(os.sched_getaffinity(0)) > 1


def _send(steps: Callable[[], Iterator[Any]], sink: IO[bytes]) -> NoReturn:
    try:
        with sink, ThreadPoolExecutor(1) as sender:  # a full pipe must not hold the next step up
            for result in steps():
                sender.submit(sink.write, pickle.dumps(result, pickle.HIGHEST_PROTOCOL))
                sender.submit(sink.flush)
    finally:
        os._exit(0)


def _received(source: IO[bytes]) -> Iterator[Any]:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(source)
