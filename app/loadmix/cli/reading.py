"""The reader's command-line options, for every command that reads a file."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_origin

import typer
from pydantic import ValidationError
from pydantic.fields import FieldInfo

from loadmix.errors import InvalidInput
from loadmix.formats.options import ReadOptions

_R = TypeVar("_R")
_ALIASES = {"experts": ("--expert",), "covariates": ("--covariate",)}


def with_read_options(command: Callable[..., _R]) -> Callable[..., _R]:
    """Replace a command's `reading: ReadOptions` parameter with an option for each field."""
    signature = inspect.signature(command, eval_str=True)
    parameters = [each for each in signature.parameters.values() if each.name != "reading"]
    parameters += [_parameter(name, field) for name, field in ReadOptions.model_fields.items()]

    @functools.wraps(command)
    def wrapper(*arguments: Any, **named: Any) -> _R:
        given = {name: named.pop(name, None) for name in ReadOptions.model_fields}
        return command(*arguments, **named, reading=_options(given))

    wrapper.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {each.name: each.annotation for each in parameters}
    return wrapper


def read_bytes(path: Path) -> bytes:
    """The content of a file named on the command line."""
    from loadmix.formats.limits import LARGEST_FILE, check_file_size

    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        detail = f"Cannot read {path}: {error.strerror}. Check the path."
        raise InvalidInput("unreadable_file", detail, "file") from None
    check_file_size(len(data))
    return data


def _parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    kind = list[str] | None if get_origin(field.annotation) is tuple else field.annotation
    declared = typer.Option(
        "--" + name.replace("_", "-"),
        *_ALIASES.get(name, ()),
        help=field.description,
        rich_help_panel="Reading the file",
    )
    annotation = Annotated[kind, declared]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _options(given: dict[str, Any]) -> ReadOptions:
    try:
        return ReadOptions(**{name: value for name, value in given.items() if value is not None})
    except ValidationError as error:
        first = error.errors()[0]
        name = str(first["loc"][0])
        detail = f"--{name.replace('_', '-')}: {first['msg']}."
        raise InvalidInput("invalid_option", detail, name) from None
