"""Parses JSON within limits, and refuses a key that is given twice."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from loadmix.api.problems import invalid
from loadmix.errors import InvalidInput, TooLarge

LARGEST_JSON = 16 * 2**20
# Once parsed, a short item weighs 20 times its text, so items are counted before parsing.
MOST_VALUES = 2_500_000
MOST_STRUCTURES = 200_000  # lists, objects and strings
MOST_KEYS = 2000  # in one object
_DEEPEST = 8  # objects within objects; no schema goes as deep

_M = TypeVar("_M", bound=BaseModel)


def as_model(data: bytes, model: type[_M]) -> _M:
    return validated(parsed(data, _object), model)


def parsed(data: bytes, objects: Callable[[list[tuple[str, Any]]], object]) -> Any:
    check_body_size(len(data), LARGEST_JSON)
    _check_count(data.count(b","), MOST_VALUES, "values")
    structures = data.count(b"[") + data.count(b"{") + data.count(b'"') // 2
    _check_count(structures, MOST_STRUCTURES, "lists, objects and strings")
    try:
        # NaN and Infinity come as text, so that the model can say where they are.
        return json.loads(data, object_pairs_hook=objects, parse_int=float, parse_constant=str)
    except RecursionError:
        raise InvalidInput("invalid_json", "The body is nested too deeply.", "body") from None
    except (json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InvalidInput("invalid_json", f"The body is not JSON: {error}.", "body") from None


def with_objects(value: Any, depth: int = _DEEPEST) -> Any:
    """What was parsed with objects as tuples of pairs, with dicts down to a depth."""
    if not depth or not isinstance(value, tuple):
        return value
    return _object([(key, with_objects(own, depth - 1)) for key, own in value])


def validated(document: Any, model: type[_M]) -> _M:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise invalid(error.errors(include_input=False)) from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    _check_count(len(pairs), MOST_KEYS, "keys in one object")
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InvalidInput("duplicate_key", f"{key[:60]!r} is given twice. Keep one.", key)
        found[key] = value
    return found


def check_body_size(size: int, most: int) -> None:
    if size > most:
        detail = f"The body is over {most // 2**20} MiB. Send it in several calls."
        raise TooLarge("body_too_large", detail, "body")


def _check_count(count: int, most: int, things: str) -> None:
    if count > most:
        detail = f"The body holds over {most:,} {things}. Send it in several calls."
        raise TooLarge("body_too_large", detail, "body")
