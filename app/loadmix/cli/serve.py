"""`loadmix serve` and `loadmix demo`."""

import errno
import gc
import logging
import os
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from loadmix.cli.database import opened
from loadmix.errors import Conflict, InvalidInput, LoadmixError

if TYPE_CHECKING:
    from fastapi import FastAPI

Host = Annotated[
    str, typer.Option(help="The address to listen on; loopback unless there is a key.")
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]

GC_THRESHOLD = 50_000  # new objects between two collections
SHUTDOWN_WAIT = 25  # seconds for calls under way; most supervisors kill after 30
LONGEST_HEAD = 64 * 2**10  # request line and headers
_KEEP_ALIVE = 75  # seconds; longer than a proxy's usual 60, so that it closes first
_WORKER_SILENCE = 30  # seconds before a worker counts as hung; compiled loops hold the interpreter
_OPEN_FILES = 65_536
# Seconds that a busy thread may keep the interpreter from one that waits. Beside a long read, a
# noon call waits this long after each statement, and Python's default is ten times as much.
_SWITCH_INTERVAL = 0.0005
_OPEN = (
    "No key: every program on this machine is an admin, and so is every visitor of a proxy or "
    "tunnel to this port.\nBefore you open one, run `loadmix keys create NAME --role admin`, and "
    "set LOADMIX_REQUIRE_KEY=true."
)
_CLOSED = "No key yet: calls get 401 until you run `loadmix keys create NAME --role admin`."


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, max=256, help="Server processes.")] = 1,
) -> None:
    """Migrate the database in LOADMIX_DATABASE_URL, and serve it."""
    with _until_stopped():
        port = _check_address(host, port)
        if workers == 1:
            return _run(host, port)
        with TemporaryDirectory(prefix="loadmix-metrics-") as folder:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            _run(host, port, workers)


def demo(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Serve two series of generated data, from a temporary database."""
    from loadmix.service.transfer.demo import fill_demo

    with _until_stopped(), TemporaryDirectory(prefix="loadmix-demo-") as folder:
        os.environ["LOADMIX_DATABASE_URL"] = f"sqlite:///{Path(folder) / 'demo.db'}"
        port = _check_address(host, port)
        typer.echo("Generating the demo's data. The first run also compiles the rules.")
        with opened() as caller:
            fill_demo(caller)
        _run(host, port)


@contextmanager
def _until_stopped() -> Iterator[None]:
    """SIGTERM unwinds like Ctrl-C, so that temporary folders go. Then the process ends."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        yield
    sys.stdout.flush()
    os._exit(0)  # without waiting for a thread that still compiles, or works on an abandoned call


def _check_address(host: str, port: int) -> int:
    """Migrates, and refuses an address that may not or cannot be used. Returns the port."""
    from loadmix.api.access import is_loopback
    from loadmix.service.keys import any_key_made
    from loadmix.settings import read_settings

    settings = read_settings()
    with opened() as caller:
        keyed = bool(settings.bootstrap_key) or any_key_made(caller.database)
    if not keyed and settings.may_be_keyless and not is_loopback(host):
        detail = (
            f"No key is configured, so loadmix will not listen on {host!r}. Make one with "
            "`loadmix keys create NAME --role admin`, or set LOADMIX_BOOTSTRAP_KEY."
        )
        raise InvalidInput("no_key", detail, "host")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
            probe.bind((host, port))
            port = int(probe.getsockname()[1])
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            detail = f"Port {port} is in use on {host}. Stop what holds it, or choose a --port."
            raise Conflict("port_in_use", detail, "port") from None
        detail = f"Cannot listen on {host!r}, port {port}: {error.strerror}. Check --host, --port."
        raise InvalidInput("invalid_address", detail, "host") from None
    typer.echo(f"Database: {caller.database}")
    if not keyed:
        typer.echo(_OPEN if settings.may_be_keyless else _CLOSED)
    return port


def _run(host: str, port: int, workers: int = 1) -> None:
    from uvicorn.config import STARTUP_FAILURE, Config
    from uvicorn.server import Server
    from uvicorn.supervisors import Multiprocess

    from loadmix.logs import log_config
    from loadmix.settings import read_settings

    typer.echo(f"Dashboard: http://{f'[{host}]' if ':' in host else host}:{port}/ (API: /docs)")
    _raise_limit_on_open_files()
    config = Config(
        "loadmix.cli.serve:_application",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        # httptools is quicker, but takes headers of any size, and drops the body of a request that
        # offers HTTP/2, as Java's client does by default.
        http="h11",
        h11_max_incomplete_event_size=LONGEST_HEAD,
        ws="none",
        log_config=log_config(read_settings().log_level),
        access_log=False,
        server_header=False,
        timeout_keep_alive=_KEEP_ALIVE,
        timeout_graceful_shutdown=SHUTDOWN_WAIT,
        timeout_worker_healthcheck=_WORKER_SILENCE,
    )
    if workers == 1:
        server = Server(config)
        server.run()
        started = server.started
    else:
        supervisor = Multiprocess(config, [config.bind_socket()])
        supervisor.run()
        started = all(each.exitcode != STARTUP_FAILURE for each in supervisor.processes)
    if not started:
        raise LoadmixError("start_failed", "A worker could not start. The log above says why.")


def _raise_limit_on_open_files() -> None:
    """Each client holds a socket, and the usual soft limit is only 1,024."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _application() -> "FastAPI":
    """In each worker. The garbage collector is spared the objects of the libraries."""
    from uvicorn.config import STARTUP_FAILURE

    try:
        from loadmix.api import app

        application = app.create_app()
    except Exception:  # after any other exit code, the worker would be started again for ever
        logging.getLogger(__name__).exception("start_failed")
        sys.exit(STARTUP_FAILURE)
    gc.set_threshold(GC_THRESHOLD)
    gc.freeze()
    sys.setswitchinterval(_SWITCH_INTERVAL)
    return application
