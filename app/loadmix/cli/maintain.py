"""`loadmix migrate` and `loadmix verify`."""

from typing import TYPE_CHECKING, Annotated

import typer

from loadmix.cli.database import opened
from loadmix.errors import NotFound

if TYPE_CHECKING:
    from loadmix.service.transaction import Caller

_SHOWN = 10


def migrate() -> None:
    """Bring the database to this release's schema. `serve` does so too."""
    from loadmix.service.state.upgrade import relearn_after_upgrade

    with opened() as caller:
        for name in relearn_after_upgrade(caller):
            typer.echo(f"{name}: learned again from its inputs")
        typer.echo(f"Database {caller.database} is up to date.")


def verify(
    series: Annotated[list[str] | None, typer.Argument(help="By default, every series.")] = None,
    repair: Annotated[bool, typer.Option("--repair", help="Rebuild state that disagrees.")] = False,
) -> None:
    """Compare the stored state with a fresh replay. Exits with 1 if they disagree."""
    from loadmix.service.series.settings import series_names

    failed = False
    with opened(create=False) as caller:
        with caller.read() as transaction:
            names = series or series_names(transaction)
        for name in names:
            try:
                failed |= not _agrees(caller, name, repair)
            except NotFound:
                if series:
                    raise
                typer.echo(f"{name}: deleted meanwhile")
    if not names:
        typer.echo("There is no series to verify.")
    raise typer.Exit(int(failed))


def _agrees(caller: "Caller", name: str, repair: bool) -> bool:
    from loadmix.service.state import verify as use

    def verified() -> list[str]:
        with caller.reading(name) as series:
            return use.verify(series)

    problems = verified()
    for problem in problems[:_SHOWN]:
        typer.echo(f"{name}: {problem}")
    if len(problems) > _SHOWN:
        typer.echo(f"{name}: and {len(problems) - _SHOWN} more")
    verdict = "disagrees; --repair rebuilds the state" if problems else "ok"
    if problems and repair:
        with caller.writing(name) as series:
            use.repair(series)
        problems = verified()
        verdict = "still disagrees; restore a backup" if problems else "repaired"
    typer.echo(f"{name}: {verdict}")
    return not problems
