"""The zone that a file states outside its table: in a title, a list of particulars or a footer."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from itertools import pairwise

from loadmix.formats.account import Account, shown
from loadmix.formats.options import option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.times.zone_columns import zone_in_cell
from loadmix.formats.times.zones import abbreviations, zone_in_name

_TIMES_IN = re.compile(
    r"\b((?:\w+_)?(?:times?|timestamps|hours|heures)) (?:are |is )?[ie]n ([^,;]+)", re.IGNORECASE
)
_ABBREVIATION = re.compile(r"[(\[]([A-Z]{2,4}T)[)\]]")
_CLOCK = re.compile(r"(?<![-+\d:])\d\d?:\d\d")
_ALSO_WORDS = re.compile(r"(?<!\()\b(?:west|est|wet)\b", re.IGNORECASE)
_LOCAL_CLOCK = words.LOCAL | words.SUMMER_TIME


def zone_in_notes(
    notes: list[list[str]], column: str, local: tzinfo, account: Account
) -> tuple[tzinfo | None, str]:
    """The zone that is stated for a column of times, if any, and the text that states it."""
    lines = [", ".join(filter(None, row))[:1000] for row in notes]
    labelled = [text for _, text in sorted(_labelled(notes), key=lambda each: each[0])]
    labelled += _ABBREVIATION.findall(column)  # the local zone's, or else one that is not known
    sentences = sorted(_TIMES_IN.findall(",".join(lines)), key=lambda each: each[0] != column)
    for text in labelled + [text for _, text in sentences]:
        if zone := zone_in_name(text, local):
            return zone, text
        if text.upper() in abbreviations(local):
            return local, text
        if text in labelled and (zone := zone_in_cell(text, local)):
            return zone, text
    remedy = f"If that is wrong, give {option('file_timezone', 'ZONE')}."
    for line in filter(_may_describe_table, lines):
        if zone := zone_in_name(_ALSO_WORDS.sub("", line), local):
            detail = f"Times were taken to be in {zone}, because of {shown(line)}. {remedy}"
            if abbreviations(zone) != abbreviations(local):
                account.warn("timezone_assumed", detail)
            return zone, line
    if labelled:
        detail = f"{shown(labelled[0])} is no known zone, so times were read in {local}. {remedy}"
        account.warn("timezone_assumed", detail)
    return None, ""


def _labelled(notes: list[list[str]]) -> Iterator[tuple[int, str]]:
    """What follows a label such as 'Time zone', stands beside it or stands under it."""
    for row, below in pairwise([*notes, []]):
        for at, cell in enumerate(row):
            if label := words.ZONE_LABEL.search(cell[:1000]):
                after = re.sub(r"^[^:=+-]*[:=]", "", cell[label.end() : 1000])
                for text in map(str.strip, (after, *row[at + 1 : at + 2], *below[at : at + 1])):
                    if text and not words.ZONE_LABEL.search(text):
                        yield words.zone_label_rank(cell), text


def _may_describe_table(line: str) -> bool:
    """Not when the file was made, nor an offset that the local clock has for part of the year."""
    return len(_CLOCK.findall(line)) != 1 and not words.has(line, words.ISSUE | _LOCAL_CLOCK)
