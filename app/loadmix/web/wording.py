"""Warnings in the words of the person on duty: once each, in local time, with what to do."""

import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from loadmix.domain.events import ROUTINE
from loadmix.domain.warning import Note, counted
from loadmix.web.plain import NAME, plainly, unquoted, with_first_time

Level = Literal["bad", "warn", "note"]  # do not use as it is; check first; good to know
LEVELS: tuple[Level, ...] = ("bad", "warn", "note")


@dataclass(frozen=True)
class Concern:
    topic: str  # concerns of one topic have one cause, and only the first is told
    level: Level
    facts: tuple[str, ...]
    advice: str = ""
    date: datetime.date | None = None  # the round and the site to go to
    site: str | None = None


class _Words(NamedTuple):
    level: Level
    advice: str = ""
    topic: str = ""  # by default, the code
    fact: str = ""  # by default, the warning's own text up to its advice to programmers


CHECK_EXPERTS = "Compare the experts in the chart, and switch off any that is wrong."
CHECK_METER = "Check the meter's feed."
CONFIRM_OR_EXCLUDE = "Confirm real load, and exclude a fault or an outage."
WIDER_MARGIN = "Allow a wider margin than the interval shows."
SET_BY_HAND = "Get an expert's forecast in, or override those slots."
_REFRESH = "Have the round issued again with refreshed weights."
_TELL_ADMIN = "Tell the administrator."
_LATE = "It was made without the latest observations."

_WORDS = {
    **dict.fromkeys(ROUTINE, _Words("note")),
    "withdrawn": _Words("bad", "Do not use it.", fact="This version was withdrawn."),
    "no_awake_expert": _Words("bad", SET_BY_HAND, "holes"),
    "fallback_used": _Words("bad", SET_BY_HAND),
    "rule_replaced": _Words("bad", _TELL_ADMIN, "rule"),
    "rule_failed": _Words("warn", _TELL_ADMIN, "rule"),
    "forecast_doubtful": _Words(
        "bad", "Unless that is expected, ask for new forecasts or override the slots.", "level"
    ),
    "experts_apart": _Words("warn", CHECK_EXPERTS, "experts"),
    "correction_large": _Words(
        "warn", "Check the latest observations, and exclude any that are wrong."
    ),
    "expert_suspect": _Words("warn", "Ask for a corrected forecast. The others cover for it."),
    "expert_missing": _Words("warn", "Ask for the forecast, or switch the expert off."),
    "expert_rejected": _Words("warn", "Its values could not be read: ask for them again."),
    "intervals_failing": _Words("warn", WIDER_MARGIN, "interval"),
    "forecast_moved": _Words("warn", "Tell whoever used the last one."),
    "override_unusual": _Words("warn", "Make sure that these values are meant."),
    "observations_stale": _Words("warn", f"{CHECK_METER} Then {_REFRESH.lower()}", "meter", _LATE),
    "correction_degraded": _Words("warn", CHECK_METER, "meter", _LATE),
    "weights_outdated": _Words("warn", _REFRESH, "meter", _LATE),
    "observation_suspect": _Words("warn", CHECK_METER),
    "issued_automatically": _Words(
        "warn",
        "Check the scheduling system.",
        fact="Nobody asked for this round in time, so it was issued from what had come in.",
    ),
    "issued_late": _Words(
        "warn", "Check the scheduling system.", fact="It was issued after all its slots had begun."
    ),
    "date_far_ahead": _Words("warn", "If the date is a mistake, have the round withdrawn."),
    "slots_left_out": _Words("warn", "Check the times of what was sent."),
    "slots_sealed": _Words(
        "note", fact="Slots that had begun or were observed stay as they were issued."
    ),
    "settings_pinned": _Words(
        "note", fact="The settings have changed. This round keeps those that it was issued with."
    ),
    "weights_carried_over": _Words("note", fact="It keeps the weights of the version before."),
    "quantiles_suspect": _Words("warn", "Ask for corrected ones. The interval does without them."),
    "quantiles_crossed": _Words("note"),
    "quantiles_unused": _Words("note"),
}
_UNKNOWN = _Words("warn")

_SILENT = re.compile(rf"Expert {NAME.pattern} has sent nothing")
_RULES = re.compile(r"(?:[a-z].*?: (?=[A-Z]))?")  # those that raised it, if not all did
_MORE = re.compile(r"And (\d+) more of this kind")
_UNDATED = {  # in a backtest, their examples would not say when
    "correction_degraded": "The latest observations were missing",
    "correction_large": "The correction was far larger than usual",
    "experts_apart": "The experts differed far more than usual",
    "intervals_failing": "The interval had lately been too narrow",
}
_MOST_NAMES = 6


def concerns_of(notes: Iterable[Note], unit: str) -> list[Concern]:
    """One for each code. A code that is not known here is told whole, as one to check."""
    by_code: dict[str, list[str]] = {}
    for code, detail in notes:
        by_code.setdefault(code, []).append(detail)
    found = []
    for code, details in by_code.items():
        words = _WORDS.get(code, _UNKNOWN)
        silent = [match[1] for detail in details if (match := _SILENT.match(detail))]
        facts = [words.fact or _fact(code, own, unit) for own in details if not _SILENT.match(own)]
        if silent:
            facts.insert(0, _nothing_from([unquoted(name) for name in silent]))
        distinct = tuple(dict.fromkeys(facts))
        found.append(Concern(words.topic or code, words.level, distinct, words.advice))
    return _once_each(found)


def _once_each(concerns: Iterable[Concern]) -> list[Concern]:
    """The gravest first, and of each topic only that."""
    kept: dict[str, Concern] = {}
    for concern in sorted(concerns, key=lambda each: LEVELS.index(each.level)):
        kept.setdefault(concern.topic, concern)
    return list(kept.values())


def to_check(concerns: Iterable[Concern]) -> list[Concern]:
    return [concern for concern in _once_each(concerns) if concern.level != "note"]


def in_hindsight(notes: Iterable[Note], unit: str) -> list[Concern]:
    """Of a period that is over: for each kind, an example and how often it came."""
    kinds: dict[tuple[str, str], list[str]] = {}
    for code, detail in notes:
        rules = _RULES.findall(detail)[0]
        kinds.setdefault((code, rules), []).append(detail.removeprefix(rules))
    found = []
    for (code, rules), details in kinds.items():
        count = sum(int(more[1]) if (more := _MORE.match(own)) else 1 for own in details)
        facts = [_fact(code, own, unit) for own in details if not _MORE.match(own)] or [""]
        if code in _UNDATED:
            facts = [f"{_UNDATED[code]}, {counted(count, 'time')}."]
        elif count > 2:
            facts.insert(1, f"And {count - 1:,} more of this kind.")
        found.append(Concern(rules + code, "note", (rules + facts[0], *facts[1:])))
    return found


def _nothing_from(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return f"Nothing came from {', '.join(f'“{name}”' for name in names[:_MOST_NAMES])}{more}."


def _fact(code: str, detail: str, unit: str) -> str:
    if code == "overridden":  # it ends with a person's own words
        return with_first_time(detail)
    return plainly(detail, unit, whole=code not in _WORDS)
