"""The paths and the reader's options, for every command that reads files."""

import functools
import inspect
import shlex
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from loadmix.errors import InvalidInput
from loadmix.formats.options import ReadOptions

if TYPE_CHECKING:
    from loadmix.formats.sources.source import FileSource

_R = TypeVar("_R")
_ALIASES = {"experts": ("--expert",), "covariates": ("--covariate",)}
_PATHS = typer.Argument(
    metavar="[ROLE=]PATH",
    help="Files, folders or zips. ROLE is observed, covariates, covariate:NAME or an expert.",
)
_PANEL = "Reading the files (ROLE=VALUE sets an option for one role alone)"


def with_sources(command: Callable[..., _R]) -> Callable[..., _R]:
    """Replace a command's `sources` parameter with the paths and the reader's options."""
    signature = inspect.signature(command)
    positional = inspect.Parameter.POSITIONAL_OR_KEYWORD
    parameters = [
        inspect.Parameter("context", positional, annotation=typer.Context),
        inspect.Parameter("paths", positional, annotation=Annotated[list[str], _PATHS]),
        *(each for each in signature.parameters.values() if each.name != "sources"),
        *(_parameter(name, field) for name, field in ReadOptions.model_fields.items()),
    ]

    @functools.wraps(command)
    def wrapper(context: typer.Context, paths: list[str], **named: Any) -> _R:
        from loadmix.formats.sources.source import FileSource, UnclearSources

        given = {name: named.pop(name, None) or [] for name in ReadOptions.model_fields}
        sources = _with_options([FileSource.parse(path) for path in paths], given)
        try:
            return command(sources, **named)
        except UnclearSources as error:
            words = ["loadmix", str(context.info_name), error.arguments, *_typed_options(context)]
            detail = f"{error.cause}\n  {' '.join(words)}"
            raise InvalidInput(error.code, detail, error.field) from None

    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    choices = [get_args(kind) for kind in get_args(field.annotation) if get_origin(kind) is Literal]
    declared = typer.Option(
        "--" + name.replace("_", "-"),
        *_ALIASES.get(name, ()),
        help=field.description,
        metavar="|".join(choices[0]) if choices else "TEXT",
        rich_help_panel=_PANEL,
    )
    annotation = Annotated[list[str] | None, declared]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _with_options(
    sources: list["FileSource"], given: Mapping[str, Sequence[str]]
) -> list["FileSource"]:
    """A value that starts with ROLE= holds for that role alone, over any that is given for all."""
    shared: dict[str, list[str]] = {}
    by_key: dict[str, dict[str, list[str]]] = {source.key: {} for source in sources}
    for name, values in given.items():
        for value in values:
            key, sign, rest = value.partition("=")
            is_keyed = bool(sign) and key in by_key
            if sign and not is_keyed and name.startswith("file_"):  # these never hold the sign
                detail = f"--{name.replace('_', '-')} {value}: no path has the role {key!r}."
                raise InvalidInput("invalid_option", detail, name)
            (by_key[key] if is_keyed else shared).setdefault(name, []).append(
                rest if is_keyed else value
            )
    return [
        source._replace(
            options=_options(shared | by_key[source.key]),
            shared=frozenset(shared.keys() - by_key[source.key].keys()),
        )
        for source in sources
    ]


def _options(given: Mapping[str, list[str]]) -> ReadOptions:
    def takes_many(name: str) -> bool:
        return get_origin(ReadOptions.model_fields[name].annotation) is tuple

    try:
        return ReadOptions.model_validate(
            {name: values if takes_many(name) else values[-1] for name, values in given.items()}
        )
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        detail = f"--{name.replace('_', '-')}: {first['msg']}."
        raise InvalidInput("invalid_option", detail, name) from None


def _typed_options(context: typer.Context) -> Iterator[str]:
    """The options of the command, as they can be typed again."""
    for parameter in context.command.params:
        name = parameter.name or ""
        origin = context.get_parameter_source(name)
        if name == "paths" or origin is None or origin.name != "COMMANDLINE":
            continue
        given = context.params[name]
        if isinstance(given, bool):
            yield (parameter.opts if given else parameter.secondary_opts)[0]
        else:
            for value in given if isinstance(given, tuple | list) else [given]:
                yield f"{parameter.opts[0]} {shlex.quote(str(value))}"
