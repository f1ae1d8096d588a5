"""Turns warnings into concerns: one for each cause, in plain words, with what to do."""

import datetime
import hashlib
from collections.abc import Iterable
from typing import get_args

from loadmix.domain.warning import Note, warn
from loadmix.schemas.health import Concern, Level
from loadmix.service.health.meanings import MEANINGS, Meaning, meaning_of
from loadmix.service.health.plain import plain_style

LEVELS: tuple[Level, ...] = get_args(Level)  # the gravest first


def concerns_of(
    notes: Iterable[Note], unit: str, day: datetime.date | None = None
) -> list[Concern]:
    """The gravest first. `day` is the round of the warnings that name none themselves."""
    groups: dict[tuple[str, Meaning, str | None], list[Note]] = {}
    for note in _with_missing_joined(list(notes)):
        about = str(day) if day else note.fields.get("date")
        groups.setdefault((note.code, meaning_of(note), about), []).append(note)
    by_cause: dict[tuple[str, str | None], Concern] = {}
    for code, meaning, about in sorted(groups, key=lambda key: LEVELS.index(key[1].level)):
        concern = _concern(groups[code, meaning, about], meaning, unit, about)
        by_cause.setdefault((meaning.cause or code + meaning.level, about), concern)
    return list(by_cause.values())


def cause_of(concern: Concern) -> str:
    meaning = MEANINGS.get(concern.code)
    return (meaning and meaning.cause) or concern.code


def _concern(notes: list[Note], meaning: Meaning, unit: str, about: str | None) -> Concern:
    code, style = notes[0].code, plain_style(unit)
    # A shifted clock is one fault, however many rounds it lasts.
    identity = repr((code, code != "clock_shifted" and about, sorted(map(_identity, notes))))
    return Concern(
        id=hashlib.sha256(identity.encode()).hexdigest()[:16],
        code=code,
        level=meaning.level,
        facts=list(dict.fromkeys(note.fact(style) for note in notes)),
        advice=meaning.advice,
        date=datetime.date.fromisoformat(about) if about else None,
        site=next((site for note in notes for site in note.fields.get("sites", ())), None),
    )


def _identity(note: Note) -> str:
    """An acknowledgement holds while this stays the same.

    The gap to the forecast is measured anew with each reading, and stays one concern for as long
    as it keeps its side.
    """
    if note.code == "forecast_off":
        return f"{note.fields.get('sites')} {note.fields.get('reason')}"
    return note.detail


def _with_missing_joined(notes: list[Note]) -> list[Note]:
    """One sentence for all the experts that sent nothing."""
    missing = [note for note in notes if note.code == "expert_missing" and "expert" in note.fields]
    if not missing:
        return notes
    names = [note.fields["expert"] for note in missing]
    joined = warn("expert_missing", reason="several", experts=names)
    return [joined, *(note for note in notes if note not in missing)]
