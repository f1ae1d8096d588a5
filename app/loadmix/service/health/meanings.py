"""How grave each warning is, and what the person on duty should do about it."""

from collections.abc import Iterable
from typing import NamedTuple

from loadmix.domain.warning import Note
from loadmix.schemas.health import Level


class Meaning(NamedTuple):
    level: Level
    advice: str = ""
    cause: str = ""  # of several codes with one cause, only the gravest is told


ROUTINE = Meaning("note")
"""Something that a person chose, or input that was not needed."""

_UNKNOWN = Meaning("warn", "See the runbook.")

_SET_BY_HAND = "Get an expert's forecast in, or override those slots."
_TELL_ADMIN = "Tell the administrator."
_CHECK_SCHEDULER = "Check the scheduling system."
_CHECK_EXPERTS = "Compare the experts in the chart, and switch off any that is wrong."
_METER_LATE = Meaning(
    "warn", "Check the meter's feed. Once the readings are in, issue the round again.", "meter"
)

MEANINGS = {
    # Do not use the forecast as it is
    "forecast_missed": Meaning("bad", _CHECK_SCHEDULER),
    "withdrawn": Meaning("bad", "Do not use it."),
    "no_awake_expert": Meaning("bad", _SET_BY_HAND),
    "fallback_used": Meaning("bad", _SET_BY_HAND),
    "rule_replaced": Meaning("bad", _TELL_ADMIN, "rule"),
    "forecast_doubtful": Meaning(
        "bad", "Unless that is expected, ask for new forecasts or override the slots.", "level"
    ),
    # Check the experts
    "expert_doubtful": Meaning("warn", "Ask for a corrected forecast, or override the slots."),
    "expert_suspect": Meaning("warn", "Ask for a corrected forecast, or switch the expert off."),
    "expert_missing": Meaning("warn", "Ask for the forecast, or switch the expert off."),
    "expert_rejected": Meaning("warn", "Its values could not be read: ask for them again."),
    "delivery_partial": Meaning("warn", "Ask for the rest, or switch the expert off."),
    "older_run_used": Meaning("warn", "Ask for its latest run."),
    "experts_apart": Meaning("warn", _CHECK_EXPERTS, "experts"),
    "level_unusual": Meaning(
        "warn", "Unless that is expected, check the experts' units or override the slots.", "level"
    ),
    "clock_shifted": Meaning("warn", "Have its time zone checked, above all after a clock change."),
    "quantiles_suspect": Meaning("warn", "Ask for corrected ones. The interval does without them."),
    "slots_left_out": Meaning("warn", "Check the times of what was sent."),
    # Check the meter
    "observations_stopped": Meaning("warn", "Check the meter's feed.", "meter"),
    "observations_stale": _METER_LATE,
    "correction_degraded": _METER_LATE,
    "weights_outdated": Meaning("warn", "Issue the round again.", "meter"),
    "forecast_outdated": Meaning("warn", "Issue the round again.", "meter"),
    "observation_suspect": Meaning("warn", "Check the meter's feed."),
    "observations_flagged": Meaning("warn", "Confirm real load, and exclude a fault or an outage."),
    "correction_large": Meaning(
        "warn", "Check the latest observations. Exclude any that are wrong, and issue it again."
    ),
    # Check the forecast
    "forecast_off": Meaning(
        "warn", "If the meter is right, use an intraday update or override the rest of the round."
    ),
    "error_high": Meaning("warn", "Keep more reserve, and exclude any outage."),
    "intervals_failing": Meaning("warn", "Allow a wider margin than the interval shows."),
    "forecast_moved": Meaning("warn", "Tell whoever used the last one.", "moved"),
    "moved_after_deadline": Meaning("warn", "Tell whoever used the last one.", "moved"),
    "override_unusual": Meaning("warn", "Make sure that these values are meant."),
    "sums_broken": Meaning("warn", "Lift or change an override."),
    "round_not_reissued": Meaning("warn", "Issue the round again."),
    # Check the service and its callers
    "rule_failed": Meaning("warn", _TELL_ADMIN, "rule"),
    "issued_automatically": Meaning("warn", _CHECK_SCHEDULER),
    "issued_late": Meaning("warn", _CHECK_SCHEDULER),
    "date_far_ahead": Meaning("warn", "If the date is a mistake, have the round withdrawn."),
    # Good to know
    "after_gate": ROUTINE,
    "columns_ignored": ROUTINE,
    "covariate_ignored": ROUTINE,
    "expert_deactivated": ROUTINE,
    "expert_new": ROUTINE,
    "expert_retired": ROUTINE,
    "forecasts_replaced": ROUTINE,
    "key_names_expert": ROUTINE,
    "overridden": ROUTINE,
    "prior_unused": ROUTINE,
    "quantiles_crossed": ROUTINE,
    "quantiles_unused": ROUTINE,
    "round_reissued": ROUTINE,
    "settings_pinned": ROUTINE,
    "slots_left_over": ROUTINE,
    "slots_sealed": ROUTINE,
    "switch_off_cancelled": ROUTINE,
    "times_assumed": ROUTINE,
    "weights_carried_over": ROUTINE,
}


def meaning_of(note: Note) -> Meaning:
    """A code that is not listed is one to check."""
    return ROUTINE if note.fields.get("settled") else MEANINGS.get(note.code, _UNKNOWN)


def degraded(notes: Iterable[Note]) -> bool:
    """Whether a version with these warnings needs a look before it is used."""
    return any(meaning_of(note).level != "note" for note in notes)
