"""The `loadmix` command."""

import codecs
import gc
import io
import json
import os
import sys
from typing import Annotated

import typer

from loadmix.cli import backtest, convert, keys, maintain, rules, serve, transfer
from loadmix.cli.compile import compile_
from loadmix.errors import InvalidInput, LoadmixError
from loadmix.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    help="Combine competing day-ahead forecasts, and learn whom to trust.",
)
app.command()(serve.serve)
app.command()(serve.demo)
app.command()(backtest.backtest)
app.command()(convert.convert)
app.command()(rules.rules)
app.command("import")(transfer.import_)
app.command()(transfer.export)
app.command()(maintain.migrate)
app.command()(maintain.verify)
app.command("compile")(compile_)
app.add_typer(keys.app, name="keys")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"loadmix {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def _escape_what_cannot_be_printed() -> None:
    """As in a pipe on Windows, which is cp1252. The escapes are JSON's, so JSON stays valid."""

    def escape(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        return json.dumps(error.object[error.start : error.end])[1:-1], error.end

    codecs.register_error("loadmix_escape", escape)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="loadmix_escape")


def main() -> None:
    """Exits with 2 for bad input, and 1 for any other refusal."""
    # The matrices are small: BLAS threads only slow them, and compete with the other workers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects and no garbage: collecting among them, and again at exit, is waste.
    gc.set_threshold(serve.GC_THRESHOLD)
    _escape_what_cannot_be_printed()
    try:
        app()
    except LoadmixError as error:
        from loadmix.cli.printing import escaped

        shown = "\n".join(map(escaped, error.detail.split("\n")))
        print(f"Error: {shown}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InvalidInput) else 1)
    finally:
        gc.freeze()
