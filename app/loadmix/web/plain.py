"""Times, amounts and the service's own sentences, as people write them."""

import ast
import datetime
import re

# A name as Python quotes it. Whatever is inside is the user's, and stays as it is.
NAME = re.compile(r"""(?<!\w)('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)""")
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


def day_text(day: datetime.date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def time_text(moment: datetime.datetime) -> str:
    return f"{day_text(moment)}, {moment:%H:%M}"


def amount(value: float, unit: str) -> str:
    return f"{value:,.0f} {unit}".strip() if abs(value) >= 100 else f"{value:.3g} {unit}".strip()


def with_first_time(detail: str) -> str:
    return _STAMP.sub(_local, detail, count=1)


def plainly(detail: str, unit: str, whole: bool = False) -> str:
    """A warning's detail. Unless it is wanted whole, its advice to programmers is cut."""
    parts = []
    for rank, part in enumerate(NAME.split(detail)):
        if rank % 2:
            parts.append(f"“{unquoted(part)}”")
            continue
        text, cut = (part, 0) if whole else _ADVICE.subn("", part)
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


def unquoted(name: str) -> str:
    try:
        return str(ast.literal_eval(name))
    except (SyntaxError, ValueError):
        return name[1:-1]
