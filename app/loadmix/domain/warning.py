"""A warning: something that was degraded or ignored."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self, Unpack, cast

from pydantic import GetCoreSchemaHandler
from pydantic_core import core_schema

from loadmix.domain.wording import FOR_PROGRAMS, Fields, Style, counted, fill, wording_of

__all__ = ["Fields", "Note", "counted", "distinct", "to_stored", "warn"]


class _Pair(NamedTuple):
    code: str
    detail: str


class Notice(Fields):
    """A warning. Which of the other fields it has depends on its code."""

    code: str
    detail: str


class Note(_Pair):
    """One entry of `warnings`. In JSON it is an object; in Python, also the pair (code, detail).

    Make one with `warn`. Those of the file reader, and those that early releases stored, have no
    `fields`.
    """

    fields: Fields = {}

    def __new__(cls, code: str, detail: str, fields: Fields | None = None) -> Self:
        note = super().__new__(cls, code, detail)
        note.fields = fields or {}
        return note

    def fact(self, style: Style = FOR_PROGRAMS) -> str:
        """What happened, without the remedy. The whole `detail`, if the fields do not tell."""
        try:
            return fill(wording_of(self.code, self.fields).fact, self.fields, style)
        except KeyError:
            return self.detail

    def model_dump(self, **_: Any) -> dict[str, Any]:
        """As for every other part of an answer."""
        return {"code": self.code, "detail": self.detail, **self.fields}

    @classmethod
    def __get_pydantic_core_schema__(
        cls, _: Any, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        notice = handler.generate_schema(Notice)
        return core_schema.no_info_after_validator_function(
            lambda found: cls(found.pop("code"), found.pop("detail"), found),
            core_schema.no_info_before_validator_function(_as_object, notice),
            serialization=core_schema.plain_serializer_function_ser_schema(
                _as_object, return_schema=notice
            ),
        )


def _as_object(given: Any) -> Any:
    return given.model_dump() if isinstance(given, Note) else given


def warn(code: str, **fields: Unpack[Fields]) -> Note:
    """A warning, worded by `WORDINGS`. Fields that are empty or NaN are left out."""
    plain = {name: _plain(value) for name, value in fields.items()}
    kept = cast(Fields, {name: value for name, value in plain.items() if value is not None})
    sentences = " ".join(filter(None, wording_of(code, kept)))
    return Note(code, fill(sentences, plain, FOR_PROGRAMS), kept)


def _plain(value: Any) -> Any:
    """As JSON can hold it, or None."""
    if hasattr(value, "tolist"):  # from NumPy
        value = value.tolist()
    if isinstance(value, float):
        return float(f"{value:.6g}") if math.isfinite(value) else None
    return None if value in ("", []) else value


def to_stored(notes: Iterable[Note]) -> list[tuple[Any, ...]]:
    """For a JSON column. `Note(*entry)` reads each entry back."""
    return [(*note, note.fields) if note.fields else tuple(note) for note in notes]


def distinct(notes: Iterable[Note]) -> list[Note]:
    return list(dict.fromkeys(notes))
