"""The `loadmix` command as a real process, forked from a parent that has done the imports."""

import json
import multiprocessing
import os
import resource
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import httpx

from tests.support.service import environment, free_port

PATIENCE = 240  # seconds; the first child waits for the compiler on a cold machine
DEPTH = int(os.environ.get("LOADMIX_TEST_DEPTH", "1"))  # multiplies the examples of random tests

_ROOT = Path(__file__).resolve().parents[2]
_FORKS = multiprocessing.get_context("forkserver")
_FORKS.set_forkserver_preload(["tests.operation.warm"])


def _child(arguments, variables, output, errors, spare_memory):
    from loadmix.cli.main import main

    os.setsid()
    os.environ.clear()
    os.environ.update(variables)
    tempfile.tempdir = None  # so that TMPDIR is read again
    for stream, path in ((1, output), (2, errors)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), stream)
    if spare_memory:
        held = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_DATA, (held + spare_memory, held + spare_memory))
    threading.Thread(target=_end_with_the_tests, daemon=True).start()
    sys.argv, sys.stdin = ["loadmix", *arguments], None  # workers would reopen a closed one
    main()


def _end_with_the_tests():
    multiprocessing.parent_process().join()
    os.killpg(os.getpid(), signal.SIGKILL)


class Command:
    """Starts at once. As a context manager, it is killed at the end with all its workers."""

    def __init__(self, folder, url, *arguments, spare_memory=None, **variables):
        stem = folder / f"{arguments[0]}-{time.monotonic_ns()}"
        self.files = stem.with_suffix(".out"), stem.with_suffix(".err")
        for file in self.files:
            file.touch()
        given = [str(each) for each in arguments], environment(url, **variables)
        self.process = _FORKS.Process(target=_child, args=(*given, *self.files, spare_memory))
        with patch.dict(os.environ, PYTHONPATH=f"{_ROOT}{os.pathsep}{_ROOT / 'app'}"):
            self.process.start()

    @property
    def output(self):
        return self.files[0].read_text()

    @property
    def errors(self):
        return self.files[1].read_text()

    def signal(self, number):
        os.kill(self.process.pid, number)

    def finish(self):
        """The exit code."""
        self.process.join(PATIENCE)
        return self.process.exitcode

    def kill(self):
        if self.process.is_alive():
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.kill()
        self.process.join()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def run(folder, url, *arguments, **variables):
    """A command that has ended; `code` is its exit code."""
    with Command(folder, url, *arguments, **variables) as command:
        command.code = command.finish()
    return command


class Service(Command):
    """A server on a free loopback port. It is ready once the context is entered."""

    def __init__(self, folder, url, *arguments, **variables):
        self.port = free_port()
        super().__init__(folder, url, "serve", "--port", self.port, *arguments, **variables)
        self.client = self.connect()

    def connect(self, **options):
        address = f"http://127.0.0.1:{self.port}"
        # With nothing to verify, the client does not spend 30 ms on loading certificates.
        return httpx.Client(base_url=address, timeout=120, trust_env=False, verify=False, **options)

    def is_ready(self):
        assert self.process.is_alive(), f"The server has ended:\n{self.errors}"
        with suppress(httpx.TransportError):
            return self.client.get("/readyz").status_code == 200
        return False

    def log(self):
        return [json.loads(line) for line in self.errors.splitlines()]

    def ready(self):
        try:
            wait_until(self.is_ready)
        except BaseException:
            self.close()
            raise
        return self

    def close(self):
        self.kill()
        self.client.close()

    def __enter__(self):
        return self.ready()

    def __exit__(self, *_):
        self.close()


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, f"Still false: {condition}"
        time.sleep(0.03)
