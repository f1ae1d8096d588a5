"""`loadmix serve` and `loadmix demo`."""

import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from loadmix.cli.database import opened
from loadmix.errors import InvalidInput

Host = Annotated[
    str, typer.Option(help="The address to listen on; loopback unless there is a key.")
]
Port = Annotated[int, typer.Option(min=0, max=65535)]

SHUTDOWN_WAIT = 25  # seconds for calls under way; most supervisors kill after 30


def serve(
    host: Host = "127.0.0.1",
    port: Port = 8000,
    workers: Annotated[int, typer.Option(min=1, max=256, help="Server processes.")] = 1,
) -> None:
    """Migrate the database in LOADMIX_DATABASE_URL, and serve it."""
    import uvicorn

    from loadmix.api.access import is_loopback
    from loadmix.logs import log_config
    from loadmix.service.keys import any_key_made
    from loadmix.settings import read_settings

    settings = read_settings()
    with opened() as caller:
        keyed = bool(settings.bootstrap_key) or any_key_made(caller.database)
    if not keyed and not is_loopback(host):
        detail = (
            f"No key is configured, so loadmix will not listen on {host!r}. Make one with "
            "`loadmix keys create NAME --role admin`, or set LOADMIX_BOOTSTRAP_KEY."
        )
        raise InvalidInput("no_key", detail, "host")
    typer.echo(f"Database: {caller.database}")
    typer.echo(f"Dashboard: http://{f'[{host}]' if ':' in host else host}:{port}/ (API: /docs)")
    uvicorn.run(
        "loadmix.api.app:create_app",
        factory=True,
        host=host,
        port=port,
        workers=workers,
        log_config=log_config(settings.log_level),
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=SHUTDOWN_WAIT,
    )


def demo(host: Host = "127.0.0.1", port: Port = 8000) -> None:
    """Serve a series of generated data, from a temporary database."""
    from loadmix.service.demo import fill_demo

    with tempfile.TemporaryDirectory(prefix="loadmix-demo-") as folder:
        url = f"sqlite:///{Path(folder) / 'demo.db'}"
        typer.echo("Generating the demo's data. The first run also compiles the rules.")
        with opened(url) as caller:
            fill_demo(caller)
        os.environ["LOADMIX_DATABASE_URL"] = url
        serve(host, port)
