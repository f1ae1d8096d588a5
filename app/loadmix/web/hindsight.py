"""The warnings of a period that is over: for each kind, an example and how often it came."""

from collections.abc import Iterable

from loadmix.domain.warning import Note, counted
from loadmix.service.health.plain import plain_style

_UNDATED = {  # their examples would not say when
    "correction_degraded": "The latest observations were missing",
    "correction_large": "The correction was far larger than usual",
    "experts_apart": "The experts differed far more than usual",
    "intervals_failing": "The interval had lately been too narrow",
}


def in_hindsight(notes: Iterable[Note], unit: str) -> list[dict[str, object]]:
    """In the shape of concerns, as the pages list both alike."""
    kinds: dict[tuple[str, str], list[Note]] = {}
    for note in notes:
        rules = "; ".join(note.fields.get("rules", ()))
        kinds.setdefault((note.code, rules and f"{rules}: "), []).append(note)
    found: list[dict[str, object]] = []
    for (code, rules), group in kinds.items():
        count = sum(note.fields.get("more", 1) for note in group)
        examples = (note for note in group if "more" not in note.fields)
        facts = [note.fact(plain_style(unit)).removeprefix(rules) for note in examples] or [""]
        if code in _UNDATED:
            facts = [f"{_UNDATED[code]}, {counted(count, 'time')}."]
        elif count > 2:
            facts.insert(1, f"And {count - 1:,} more of this kind.")
        found.append({"id": rules + code, "level": "note", "facts": [rules + facts[0], *facts[1:]]})
    return found
