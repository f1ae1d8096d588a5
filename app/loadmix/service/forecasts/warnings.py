"""The warnings that the service adds to an issued round."""

from loadmix.arrays import Bools
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import Sheet
from loadmix.domain.settings import LEARNING, SeriesConfig
from loadmix.domain.warning import Note
from loadmix.service.ledger import Ledger


def missing_experts(ledger: Ledger, sheet: Sheet) -> list[str]:
    """Those that have submitted before, are not deactivated, and have sent nothing."""
    return [
        name
        for name in ledger.speakers()
        if name not in sheet.forecasts
        and ledger.experts[name].first_date < sheet.round.date
        and not sheet.within(ledger.deactivated.get(name, ())).all()
    ]


def absence_notes(ledger: Ledger, sheet: Sheet, missing: list[str]) -> list[Note]:
    notes = [
        Note("expert_missing", f"Expert {name!r} has sent nothing for this round, and sleeps.")
        for name in missing
    ]
    for name, windows in sorted(ledger.deactivated.items()):
        if name in sheet.forecasts and (count := sheet.within(windows).sum() // sheet.width):
            detail = f"Expert {name!r} is deactivated on {count} of {sheet.round.size} slots."
            notes.append(Note("expert_deactivated", detail))
    return notes


def stale_notes(ledger: Ledger, sheet: Sheet, learned_until: int | None) -> list[Note]:
    cutoff = sheet.round.cutoff
    first = min((row.first_date for row in ledger.experts.values()), default=sheet.round.date)
    known = ledger.calendar.round(first).start if learned_until is None else learned_until
    if known > cutoff - ledger.calendar.resolution:
        return []
    detail = (
        f"There is no usable observation after {ledger.stamp(known)}, but the series declares "
        f"them up to {ledger.stamp(cutoff)}. Post them and ask again with refresh_weights, or "
        "raise observation_delay."
    )
    return [Note("observations_stale", detail)]


def closed_note(day: Day) -> Note:
    detail = (
        f"The state that the round of {day.round.date} was issued from is no longer kept. "
        "The change is stored, but only refresh_weights issues a new version."
    )
    return Note("round_closed", detail)


def timing_notes(ledger: Ledger, sheet: Sheet, pinned: SeriesConfig, sealed: Bools) -> list[Note]:
    notes = []
    if not sheet.version and sealed.all():
        detail = "Every slot was already sealed. The round is made from what was submitted in time."
        notes.append(Note("issued_late", detail))
    if changed := ledger.config.differences(pinned, ("rule", *LEARNING)):
        detail = f"The round keeps the {', '.join(changed)} that it was pinned with."
        notes.append(Note("settings_pinned", f"{detail} refresh_weights applies the new ones."))
    return notes
