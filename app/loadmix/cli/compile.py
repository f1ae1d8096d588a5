"""`loadmix compile`."""

import os
import time
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated

import typer

from loadmix.errors import InvalidInput


def compile_(
    rules: Annotated[
        list[str] | None, typer.Argument(help="If none is named, the default rule.")
    ] = None,
) -> None:
    """Compile rules ahead of time, so that a first start is quick. Needs no database."""
    from loadmix.domain.settings import DEFAULT_RULE
    from loadmix.engine.warmup import warm_rule
    from loadmix.rules.catalogue import parse_spec

    if folder := os.environ.get("NUMBA_CACHE_DIR"):
        _check_writable(Path(folder))
    for rule in rules or ():
        parse_spec(rule)  # a mistake in the last is told before the first has taken its time
    for rule in rules or [DEFAULT_RULE]:
        typer.echo(f"Compiling {rule}: ", nl=False)
        began = time.monotonic()
        warm_rule(rule)
        typer.echo(f"ready in {time.monotonic() - began:.1f} s.")


def _check_writable(folder: Path) -> None:
    """A server goes on without its cache, but here all the work would be lost."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        detail = f"NUMBA_CACHE_DIR: cannot write to {folder}: {error.strerror}."
        raise InvalidInput("invalid_setting", detail, "NUMBA_CACHE_DIR") from None
