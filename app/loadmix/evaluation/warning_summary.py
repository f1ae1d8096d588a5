"""The warnings of a whole run, made short enough to read."""

from collections import defaultdict

from loadmix.domain.warning import Note
from loadmix.evaluation.record import Record

MOST_EXAMPLES = 3


def summarise_warnings(record: Record) -> tuple[Note, ...]:
    """The first warnings of each kind and a count of the rest. Rules that agree share a note."""
    raised_by: dict[Note, list[str]] = defaultdict(list)
    for name, mix in record.mixes.items():
        by_code: dict[str, list[Note]] = defaultdict(list)
        for note in mix.notes:
            by_code[note.code].append(note)
        for code, notes in by_code.items():
            shown = list(dict.fromkeys(notes))[:MOST_EXAMPLES]
            if more := len(notes) - len(shown):
                shown.append(Note(code, f"And {more} more of this kind.", {"more": more}))
            for note in shown:
                raised_by[note].append(name)
    everyone = list(record.mixes)
    return tuple(
        note if names == everyone else _of_rules(note, names) for note, names in raised_by.items()
    )


def _of_rules(note: Note, rules: list[str]) -> Note:
    return Note(note.code, f"{'; '.join(rules)}: {note.detail}", note.fields | {"rules": rules})
