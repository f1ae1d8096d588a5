"""`loadmix keys`."""

from typing import Annotated, Literal

import typer

from loadmix.cli.database import opened

app = typer.Typer(no_args_is_help=True, help="Make, list and revoke API keys.")

Name = Annotated[str, typer.Argument(help="Writes are recorded under this name.")]


@app.command()
def create(
    name: Name,
    role: Annotated[Literal["admin", "scheduler", "reader", "expert"], typer.Option()],
    series: Annotated[
        list[str] | None, typer.Option(help="Limit the key to this series; may be repeated.")
    ] = None,
    expert: Annotated[
        str | None, typer.Option(help="The expert that it submits as; by default, its name.")
    ] = None,
) -> None:
    """Make a key and print it. From then on, every call needs a key."""
    from loadmix.service.keys import Role, create_key
    from loadmix.service.series.settings import series_names

    with opened() as caller:
        secret = create_key(caller, name, Role(role), expert, series or ())
        with caller.read() as transaction:
            unknown = sorted(set(series) - set(series_names(transaction))) if series else []
    for each in unknown:
        typer.echo(f"Warning: there is no series {each!r} yet.", err=True)
    typer.echo(f"Made in {caller.database}. Keep the key: it cannot be shown again.", err=True)
    typer.echo(secret)


@app.command("list")
def list_() -> None:
    """List the keys, without their secrets."""
    from rich.console import Console
    from rich.table import Column, Table

    from loadmix.domain.calendar import utc_stamp
    from loadmix.service.keys import list_keys

    headings = ("name", "role", "expert", "series", "created", "revoked")
    table = Table(*(Column(heading, overflow="fold") for heading in headings), box=None)
    with opened(create=False) as caller:
        for key in list_keys(caller):
            dates = (utc_stamp(at)[:10] if at else "" for at in (key.created_at, key.revoked_at))
            table.add_row(key.name, key.role, key.expert, ", ".join(key.series) or "all", *dates)
    Console(markup=False, emoji=False, highlight=False).print(table)


@app.command()
def revoke(name: Name) -> None:
    """Refuse a key from the next call on."""
    from loadmix.service.keys import revoke_key

    with opened(create=False) as caller:
        revoke_key(caller, name)
    typer.echo(f"Key {name!r} is revoked.")
