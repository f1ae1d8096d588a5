"""Warnings in the words of the person on duty: once each, in local time, with what to do."""

import ast
import datetime
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from loadmix.domain.events import ROUTINE
from loadmix.domain.warning import Note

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

# A name as Python quotes it. Whatever is inside is the user's, and stays as it is.
_NAME = re.compile(r"""(?<!\w)('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)""")
_SILENT = re.compile(rf"Expert {_NAME.pattern} has sent nothing")
_ADVICE = re.compile(
    r"(?<=\.) (?:Check|Allow|Send|If|Unless|PATCH|Retire|In|They are|The server's) .*"
)
_STAMP = re.compile(r"\b\d{4}-\d\d-\d\d(?:T\d\d:\d\d[\d:.]*(?:Z|[+-][\d:]*\d)?)?")
_AMOUNT = re.compile(r"(reaches|by up to|where) (\d+(?:\.\d+)?(?:e[+-]\d+)?)")
_PLAINER = {
    " sleeps on ": " is left out on ",
    "is deactivated": "is switched off",
    "is awake on": "has a forecast for",
    "left null": "left empty",
    "`": "",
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
            facts.insert(0, _nothing_from([_unquoted(name) for name in silent]))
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
    """Of a period that is over, about which there is nothing to do."""
    found = (concerns_of([note], unit)[0] for note in notes)
    facts: dict[str, list[str]] = {}
    for concern in found:
        facts.setdefault(concern.topic, []).extend(concern.facts)
    return [Concern(topic, "note", tuple(dict.fromkeys(own))) for topic, own in facts.items()]


def _nothing_from(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return f"Nothing came from {', '.join(f'“{name}”' for name in names[:_MOST_NAMES])}{more}."


def day_text(day: datetime.date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def time_text(moment: datetime.datetime) -> str:
    return f"{day_text(moment)}, {moment:%H:%M}"


def amount(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}".strip() if abs(value) >= 100 else f"{value:.3g} {unit}".strip()


def _fact(code: str, detail: str, unit: str) -> str:
    if code == "overridden":  # it ends with a person's own words
        return _STAMP.sub(_local, detail, count=1)
    parts = []
    for rank, part in enumerate(_NAME.split(detail)):
        if rank % 2:
            parts.append(f"“{_unquoted(part)}”")
            continue
        text, cut = _ADVICE.subn("", part) if code in _WORDS else (part, 0)
        text = _AMOUNT.sub(lambda found: f"{found[1]} {amount(float(found[2]), unit)}", text)
        for jargon, plain in _PLAINER.items():
            text = text.replace(jargon, plain)
        parts.append(_STAMP.sub(_local, text))
        if cut:
            break
    return "".join(parts)


def _local(found: re.Match[str]) -> str:
    """The service writes times with the series' offset, so their clock is the local one."""
    try:
        moment = datetime.datetime.fromisoformat(found[0])
    except ValueError:
        return found[0]
    return time_text(moment) if "T" in found[0] else day_text(moment)


def _unquoted(name: str) -> str:
    try:
        return str(ast.literal_eval(name))
    except (SyntaxError, ValueError):
        return name[1:-1]
