"""The fields that a warning can have, and the sentences of each warning.

A sentence names fields in braces. A part in square brackets is left out if it names a field that
the warning lacks. The entry "code:reason" is used, if there is one, in place of "code".
"""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from typing_extensions import TypedDict


class Fields(TypedDict, total=False):
    """What a warning is about. Times are ISO 8601 with the series' offset."""

    reason: str  # which of the code's causes it is
    expert: str
    experts: list[str]
    sites: list[str]
    names: list[str]  # of covariates or settings, or of the expert that a new one resembles
    rule: str
    rules: list[str]  # in a backtest, those that raised it, if not all did
    date: str  # of a round
    slots: int
    total: int  # the slots of the whole round
    values: int
    first: str  # when the first of the slots or values starts
    last: str  # when the last of them starts
    until: str  # how far observations are known
    due: str
    days: int
    hours: float
    size: float  # in the series' unit
    usual: float
    share: float  # from 0 to 1
    level: float  # of an interval
    by: str  # the name of a key
    text: str  # a person's own words, or an error's
    settled: bool  # someone has dealt with it, so it is only good to know
    more: int  # in a backtest, how many further warnings of this code there were


class Where(TypedDict):
    """The fields that place a warning in a round."""

    slots: int
    first: str
    last: str
    sites: list[str]


class Wording(NamedTuple):
    fact: str
    remedy: str = ""  # for whoever calls the API; the dashboard has advice of its own


_WHERE = "{slots} from {first}[ at {sites}]"
_REFRESH = "repeat the noon call with refresh_weights."
_STALE = (
    "This version has learned from no observation after {until}, though the series declares "
    "them up to {due}."
)
_NO_EXPERT = f"No expert is awake on {_WHERE}: "
_FROM_THE_PAST = f"{_NO_EXPERT}filled from the observation a week earlier, else a day earlier"
_LATE = "The latest usable observation is {hours} h older than the series declares, so the "
_SEND_SOONER = "Send observations sooner, or set observation_delay."
_SEALED = (
    "{values} of {experts} would change slots of the round of {date} that are already observed "
    "or have begun, and so are sealed."
)
_CHECK_RUN = "If a date is wrong, DELETE …/runs/ID withdraws the run."
_CHECK_OVERRIDE = "Check its unit and slots."

WORDINGS = {
    # The experts' values
    "expert_suspect": Wording(f"Expert {{expert}} is left out on {_WHERE}: {{reason}}."),
    "expert_doubtful": Wording(
        f"The values of {{expert}} on {_WHERE} look wrong: {{reason}}. They are used as sent, "
        "because nothing with a better record could replace them.",
        "Check them, and send them again if they are wrong.",
    ),
    "forecast_doubtful": Wording(
        f"The experts' values on {_WHERE} look wrong: {{reason}}. They are used as sent.",
        "Unless that is planned, check their inputs.",
    ),
    "clock_shifted": Wording(
        "Expert {expert} seems to run {hours} h {reason}[ at {sites}].",
        "Check the time zone of what it sends, above all after a clock change.",
    ),
    "clock_shifted:meter_early": Wording(
        "The observations[ at {sites}] seem to run {hours} h early.",
        "Check the meter's time zone, above all after a clock change.",
    ),
    "clock_shifted:meter_late": Wording(
        "The observations[ at {sites}] seem to run {hours} h late.",
        "Check the meter's time zone, above all after a clock change.",
    ),
    "experts_apart": Wording(
        "The experts[ at {sites}] differ by up to {size}[, where {usual} is usual].",
        "Check their units and inputs, and deactivate any that is wrong.",
    ),
    "level_unusual": Wording(
        "The forecast[ at {sites}] is far {reason} every day of the last weeks.",
        "Unless that is expected, check the experts' units.",
    ),
    "quantiles_suspect": Wording(
        f"The quantiles of {{expert}} are left out on {_WHERE}: they are too far from its values."
    ),
    "quantiles_crossed": Wording(
        "The quantiles of {expert} cross on {slots}[ from {first}][ at {sites}]: they are used in "
        "rising order."
    ),
    "quantiles_unused": Wording(
        "Quantiles of {experts} are stored but not used on slots with no value or median."
    ),
    # Who takes part
    "expert_missing": Wording("Expert {expert} has sent nothing for this round."),
    "expert_missing:several": Wording("Nothing came from {experts}."),
    "expert_missing:long_silent": Wording(
        "Nothing has come for over {days} days from {experts}.",
        "Retire those that have left, and deactivate those that will return.",
    ),
    "expert_rejected": Wording("Expert {expert} is left out of this call. {text}"),
    "expert_new": Wording("Expert {expert} is new, and has no record yet."),
    "expert_new:look_alike": Wording(
        "Expert {expert} is new, and is mixed as another model than {names}.",
        "If they are one, send it under one name and retire the other.",
    ),
    "expert_retired": Wording(
        "Left out, as retired: {experts}.",
        'PATCH the expert with {{"retired": false}} to bring it back.',
    ),
    "expert_deactivated": Wording("Expert {expert} is switched off on {slots} of {total}."),
    "expert_deactivated:stored": Wording(
        "The values are stored, but {expert} is switched off on slots of this round."
    ),
    "expert_deactivated:run": Wording(
        "The run is stored, but {expert} is switched off on some of its slots."
    ),
    # Runs
    "older_run_used": Wording(
        "Expert {expert} has no newer run for {slots}, so a run issued at {due} is used.",
        "Send its latest run: a new version follows.",
    ),
    "delivery_partial": Wording(
        "Expert {expert} usually covers the whole round, but has no value for {slots} of {total}.",
        "Send the rest: a new version follows.",
    ),
    "run_unusual:ahead": Wording(
        "The run is dated {due}, which is yet to come, and no round uses it before then.",
        "Check the time zone of `issued`.",
    ),
    "run_unusual:far_from_slots": Wording(
        "The run was issued at {due}, months before its first slot, {first}.", _CHECK_RUN
    ),
    "run_unusual:after_slots": Wording(
        "The run was issued at {due}, after its slots from {first}, so no round can use it.",
        "Give the time at which it was made as `issued`.",
    ),
    "slots_sealed:run": Wording(
        "{values} of the run are for slots that are already observed or have begun.",
        "They were left out. An admin's key may send past runs.",
    ),
    "after_gate": Wording(
        "The gate of the round of {date} closed at {due}, so its forecast of record stands.",
        "What was sent is kept, marked late. The noon call with refresh_weights and a `reason` "
        "makes a version from it.",
    ),
    "after_gate:not_out": Wording(
        "The round of {date} was not out when its gate closed, at {due}. Its first version is the "
        "forecast of record."
    ),
    "moved_after_deadline": Wording(
        "The forecast has moved by up to {size} after its deadline, {due}. enforce_gate seals only "
        "the slots that have begun.",
        "Set gate_closure to keep the forecast as it went out.",
    ),
    # The forecast
    "fallback_used": Wording(f"{_FROM_THE_PAST}."),
    "fallback_used:long_day": Wording(
        f"{_FROM_THE_PAST}, else, as the clocks go back and the round is longer, from the nearest "
        "forecast."
    ),
    "fallback_used:from_sum": Wording(f"{_NO_EXPERT}filled with what its sum leaves for it."),
    "no_awake_expert": Wording(
        f"{_NO_EXPERT}left without a forecast, as nothing was observed a week or a day earlier."
    ),
    "correction_large": Wording(
        "The correction[ at {sites}] reaches {size}[, where {usual} is usual].",
        "Check the latest observations.",
    ),
    "correction_degraded:estimated": Wording(
        f"{_LATE}correction estimates the missing errors.", _SEND_SOONER
    ),
    "correction_degraded:left_out": Wording(
        f"{_LATE}correction leaves out the latest errors.", _SEND_SOONER
    ),
    "intervals_failing": Wording(
        "The {level} interval[ at {sites}] has lately held {share} of the observations.",
        "Allow a wider margin until it has caught up.",
    ),
    "forecast_moved": Wording(
        "This version differs from the last by up to {size}[ at {sites}].",
        "Check what changed, and tell whoever used the last one.",
    ),
    "overridden": Wording("{slots} from {first} set by hand[, by {by}].[ Reason: {text}]"),
    "sums_broken": Wording(
        "The values set by hand on {slots} from {first} do not add up under the present sums and "
        "bounds. They stand as they are.",
        "Lift or change an override.",
    ),
    "round_not_reissued": Wording(
        "The round of {date} is out, and was made with {expert}.",
        "Send the noon call again for a version without it.",
    ),
    "round_not_reissued:in_part": Wording(
        "The other slots stay as they were, though their inputs have changed since, as when an "
        "expert is retired.",
        "Send the noon call again to bring them up to date.",
    ),
    "switch_off_cancelled": Wording(
        "This also cancels a later switch-off of {expert}, from {first}.",
        "Send keep_planned to keep such plans.",
    ),
    "override_unusual": Wording(
        "The override lies up to {size} from the rule's forecast.", _CHECK_OVERRIDE
    ),
    "override_unusual:out_of_bounds": Wording(
        "The override lies up to {size} from the rule's forecast, and outside the bounds.",
        _CHECK_OVERRIDE,
    ),
    # Copies
    "history_resampled:finer": Wording(
        "The history has longer slots than the copy, so it is level within each of them.",
        "Intervals will be too narrow at first. Import finer history if you have it.",
    ),
    "history_resampled:coarser": Wording(
        "The history was merged into longer slots. One that it covers only in part is empty."
    ),
    "history_flatters": Wording(
        "The copy asks for some slots sooner than the experts submitted them, so its history is "
        "better than their forecasts will be. Runs keep their issue times and are not affected.",
        "Go by the scores of the rounds that the copy issues itself.",
    ),
    # Rules
    "covariate_ignored": Wording("The rule has no room for more covariates. Ignored: {names}."),
    "prior_unused": Wording("The prior names {expert}, which is not an expert so far."),
    "rule_failed": Wording("{rule} failed.[ {text}]"),
    "rule_replaced": Wording("{rule} is published in place of {text}, which failed."),
    "settings_pinned": Wording(
        "This round keeps the settings that it was first issued with: {names}.",
        "refresh_weights applies the new ones.",
    ),
    "weights_carried_over": Wording(
        "This version keeps the weights of the one before, renormalised where the experts' values "
        "have changed, because the state that the round was first issued from is not kept.",
        "A change of confidence or covariates alone takes effect with refresh_weights.",
    ),
    "weights_outdated": Wording(
        "Observations up to {until} are stored now, but the round keeps the weights that it was "
        "first issued with.",
        "Repeat the noon call with refresh_weights to use them.",
    ),
    # When a round goes out
    "issued_automatically": Wording(
        "The round was not out by its deadline, {due}, so it was issued from what had been "
        "submitted.",
        "Check the scheduler; its call is still taken.",
    ),
    "issued_automatically:refreshed": Wording(
        "The round had been issued before its observations were in, so at its deadline it was "
        "issued again with what they teach."
    ),
    "issued_late": Wording(
        "Every slot was already sealed. The round is made from what was submitted in time."
    ),
    "date_far_ahead": Wording(
        "The round of {date} is not due for another {days} days.",
        "If the date is a mistake, DELETE …/forecasts/{date} withdraws what was sent.",
    ),
    "withdrawn": Wording("The round was withdrawn.", "Do not use this forecast."),
    "slots_sealed": Wording(_SEALED, "They were left out."),
    "slots_sealed:override": Wording(
        _SEALED.replace("{experts}", "the override"), "They were left out."
    ),
    "slots_sealed:whole_round": Wording(
        "Every slot of the round is sealed, so its forecast stays as it was issued."
    ),
    "slots_sealed:imported": Wording(
        "The round was imported and is sealed, so it is replayed here, and not issued."
    ),
    "slots_left_over": Wording("Left over, outside the round of {date}: {values}."),
    "slots_left_out": Wording("The values leave out {slots} of the round's {total}."),
    "unknown_parameter": Wording(
        "This route has no query parameter {text}.", "The nearest that it has is {names}."
    ),
    "unknown_parameter:unlike_any": Wording(
        "This route has no query parameter {text}.[ It has {names}.]"
    ),
    # Observations
    "forecasts_replaced": Wording(
        "The import changed {values} that {experts} already had.",
        "If the file is another expert's, import each file again under a name of its own.",
    ),
    "observations_reverted": Wording(
        "{values} from {first} went back to what they were before an earlier revision.",
        "If an old file was sent by mistake, send the newer one again.",
    ),
    "observations_stale": Wording(
        _STALE,
        f"If they always come this late, raise observation_delay. Once they are in, {_REFRESH}",
    ),
    "observations_stale:early": Wording(
        f"{_STALE} The round was issued ahead of its time.", f"Once they are in, {_REFRESH}"
    ),
    "observations_stale:flagged": Wording(
        f"{_STALE} Later ones are flagged.", f"Once they are revised or confirmed, {_REFRESH}"
    ),
    "observations_stale:excluded": Wording(
        f"{_STALE} Later ones are excluded.", f"If that is lifted, {_REFRESH}"
    ),
    "observation_suspect": Wording(
        "{values} from {first}: {reason}.",
        "Stored, but not scored, nor learned from by a rule with guards, until revised or sent "
        "again with `confirm`.",
    ),
    "observation_suspect:replay": Wording(
        "The observations of {slots} from {first} are set aside: {text}."
    ),
    "observation_suspect:update": Wording(
        "The update leaves out {values} from {first}, as flagged.", "Revise or confirm them."
    ),
    "observation_suspect:jump": Wording(
        "The observation[ at {sites}] that ends at {until} jumps far from the one before. The "
        "update follows it only once the next one bears it out."
    ),
    "observations_ahead": Wording(
        "{values} for slots that have not begun, from {first}. They are stored, and will be "
        "learned from.",
        "If the date is a mistake, DELETE …/observations takes them back.",
    ),
    "observations_ahead:update": Wording("The update leaves out {values} of slots not yet begun."),
    "exclusion_unusual:long": Wording(
        "Nothing is learned or scored for {days} days.", "Check the dates."
    ),
    "exclusion_unusual:far": Wording(
        "The period is far from today, and holds no observation.", "Check the dates."
    ),
    "observations_missing": Wording("Nothing is stored or learned for {values} sent as null."),
    "no_forecasts": Wording("Stored, but no expert has forecast their round: {values}."),
    "no_new_observations": Wording(
        "No sound observation[ at {sites}] is newer than {until}, so there is nothing to correct "
        "the day-ahead forecast by.",
        "POST the latest observations first.",
    ),
    "day_ahead_unchanged": Wording(
        "The latest observations[ at {sites}] are {share} {reason} the day-ahead forecast, which "
        "stays as it was issued.",
        "POST …/forecasts/{date}/intraday issues the rest of the round from them.",
    ),
    # The health of a series
    "forecast_missed": Wording("There is no forecast for the round from {first}, due by {due}."),
    "observations_stopped": Wording("Observations stop at {until}."),
    "observations_stopped:never": Wording("Nothing is observed."),
    "observations_flagged": Wording(
        "Flagged as wrong, and not learned from: {values} from {first}[ at {sites}]."
    ),
    "forecast_off": Wording(
        "Since {first}, observations[ at {sites}] run {size} {reason} the forecast."
    ),
    "forecast_outdated": Wording(
        "The observations have changed since the forecast was made. Issued again, it would move "
        "by up to {size}[ at {sites}]."
    ),
    "error_high": Wording("The last week's RMSE is {size}, where {usual} is usual."),
}

# What {reason} stands for in a sentence. Any other reason stands for itself.
REASONS = {
    "out_of_bounds": "outside the series' bounds",
    "unit_slip": "many times too large, like a unit slip",
    "far": "abruptly far from what is expected",
    "frozen": "frozen, or a copy of the day before",
    "step": "an abrupt step from the slot before",
}

_MOST_NAMES = 10
_OPTIONAL = re.compile(r"\[(.*?)\]")


class Style(NamedTuple):
    """How names, times and amounts are written. By default, as a program would send them."""

    name: Callable[[str], str] = repr
    time: Callable[[str], str] = str
    date: Callable[[str], str] = str
    amount: Callable[[float], str] = "{:,.6g}".format


FOR_PROGRAMS = Style()


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def wording_of(code: str, fields: Fields) -> Wording:
    """Raises KeyError for a code that has none."""
    return WORDINGS.get(f"{code}:{fields.get('reason')}") or WORDINGS[code]


def fill(sentence: str, fields: Mapping[str, Any], style: Style) -> str:
    """Raises KeyError if the sentence needs a field that is not given. None is "unknown"."""
    texts = {name: _written(name, value, style) for name, value in fields.items()}

    def if_known(part: re.Match[str]) -> str:
        known = all(fields.get(name) is not None for name in re.findall(r"{(\w+)}", part[1]))
        return part[1] if known else ""

    return _OPTIONAL.sub(if_known, sentence).format_map(texts)


def _written(field: str, value: Any, style: Style) -> str:
    match field:
        case _ if value is None:
            return "unknown"
        case "expert":
            return style.name(value)
        case "experts" | "names":
            shown, rest = value[:_MOST_NAMES], value[_MOST_NAMES:]
            return ", ".join(map(style.name, shown)) + f" and {len(rest)} more" * bool(rest)
        case "sites":
            return ", ".join(value)
        case "slots" | "values":
            return counted(value, field.removesuffix("s"))
        case "first" | "until" | "due":
            return style.time(value)
        case "date":
            return style.date(value)
        case "size" | "usual":
            return style.amount(value)
        case "share" | "level":
            return f"{value:.0%}"
        case "days":
            return f"{value:,}"
        case "hours":
            return f"{value:.4g}"
        case "reason":
            return REASONS.get(value, str(value))
    return str(value)
