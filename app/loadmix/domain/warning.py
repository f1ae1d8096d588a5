"""A warning: something that was degraded or ignored."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from pydantic_core import core_schema


class Note(NamedTuple):
    """One entry of `warnings`. In JSON it is an object; in Python, also a pair."""

    code: str
    detail: str

    def model_dump(self, **_: Any) -> dict[str, str]:
        """As for every other part of an answer."""
        return self._asdict()

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        text = core_schema.typed_dict_field(core_schema.str_schema())
        fields = core_schema.typed_dict_schema(dict.fromkeys(cls._fields, text))
        given = core_schema.no_info_before_validator_function(_as_object, fields)
        as_object = core_schema.plain_serializer_function_ser_schema(
            _as_object, return_schema=fields
        )
        return core_schema.no_info_after_validator_function(
            lambda found: cls(**found), given, serialization=as_object, ref="Notice"
        )


def _as_object(given: Any) -> Any:
    return given._asdict() if isinstance(given, Note) else given


def distinct(notes: Iterable[Note]) -> list[Note]:
    return list(dict.fromkeys(notes))


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"
