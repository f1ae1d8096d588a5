"""`loadmix rules`: lists the rules and their parameters."""

from typing import Annotated, Any

import typer


def rules(
    name: Annotated[str | None, typer.Argument(help="Describe this rule's parameters.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of tables.")] = False,
) -> None:
    """List the rules and their parameters."""
    from pydantic_core import to_json

    from loadmix.cli.printing import open_console, plain, table
    from loadmix.rules.catalogue import describe_rules, plugin_faults, rule_class

    if name is not None:
        rule_class(name)  # refuses an unknown one
    for fault in plugin_faults() if name is None else ():
        typer.echo(f"Warning: {fault}", err=True)
    described = [each for each in describe_rules() if name in (None, each["name"])]
    if as_json:
        typer.echo(to_json(described, indent=2, inf_nan_mode="null"))  # UTF-8, as JSON must be
        return
    console = open_console()
    if name is None:
        listed = (
            (each["name"], each["summary"], ", ".join(p["name"] for p in each["parameters"]))
            for each in described
        )
        console.print(table(("Rule", "What it does", "Parameters"), listed, figures=False), "")
        hint = "Write a rule as name:key=value,key=value. `loadmix rules NAME` explains its keys."
        console.print(plain(hint, "dim"))
        return
    console.print(plain(f"{name}: {described[0]['summary']}", "bold"))
    rows = ((p["name"], _spelt(p["default"]), p["description"]) for p in described[0]["parameters"])
    console.print("", table(("Parameter", "Default", "Meaning"), rows, figures=False))


def _spelt(value: Any) -> str:
    """A default as it is written in a rule."""
    if value is None or value == ():
        return "unset"
    if isinstance(value, tuple | list):
        return f"[{','.join(map(_spelt, value))}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
