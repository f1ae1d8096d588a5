"""A backtest as one HTML file that needs no server and no network."""

import re

from loadmix.evaluation.record import Record
from loadmix.evaluation.scores import oracle_forecasts
from loadmix.schemas.scores import Scores
from loadmix.version import __version__
from loadmix.web import assets, figures
from loadmix.web.hindsight import in_hindsight
from loadmix.web.markup import hashed, policy, render

MOST_ROWS_DRAWN = 250_000  # slots × sites in the chart of forecasts; the latest are kept

_IMPORT = re.compile(r'^import [^;]+ from "\./([\w-]+\.js)";\n', re.MULTILINE)
_EXPORT = re.compile(r"^export ", re.MULTILINE)
_SEQUENCE = re.compile(r"best_sequence_(\d+)")


def render_report(record: Record, scores: Scores, title: str, unit: str) -> str:
    """The first rule leads: its forecast is drawn, and the others are compared with it."""
    title, unit = _encodable(title), _encodable(unit)
    data = figures.as_json(_contents(record, scores, title, unit)).decode()
    style = "".join(map(assets.text, assets.STYLES))
    plotly, script = assets.text("plotly.min.js"), _joined("report.js", set())
    return render(
        "report.html",
        title=title,
        version=__version__,
        policy=policy([hashed(plotly), hashed(script)], [hashed(style)], "img-src data:"),
        style=style,
        plotly=plotly,
        script=script,
        data=data.replace("<", "\\u003c"),  # so that no name can end the element that holds it
    )


def _contents(record: Record, scores: Scores, title: str, unit: str) -> figures.Figure:
    lead = next(iter(record.rules), None)
    mix = None if lead is None else record.rules[lead]
    switches = [int(found[1]) for name in scores.oracles if (found := _SEQUENCE.fullmatch(name))]
    oracles = oracle_forecasts(record, sorted(switches)) if scores.oracles else {}
    weighted = {name: t.weights for name, t in record.rules.items() if t.weights is not None}
    return {
        "title": title,
        "unit": unit,
        "timezone": record.calendar.timezone,
        "experts": sorted(record.panel.experts),
        "sites": record.panel.sites,
        "rules": list(record.rules),
        "scores": scores,
        "notes": in_hindsight(scores.warnings, unit),
        "losses": figures.losses(record, mix, oracles),
        "timelines": _timelines(record, lead),
        "by_round": {name: figures.weights_by_round(record, w) for name, w in weighted.items()},
        "by_clock": {name: figures.weights_by_clock(record, w) for name, w in weighted.items()},
    }


def _timelines(record: Record, lead: str | None) -> list[figures.Figure]:
    kept = record.panel.times[-(MOST_ROWS_DRAWN // record.width) :]
    part = record.between(int(kept[0])) if len(kept) else record
    mix = None if lead is None else part.rules[lead]
    lines = [figures.timeline(part, mix, site) for site in range(record.width)]
    for site, line in enumerate(lines if lead in part.intraday else ()):
        line["intraday"] = figures.timeline(part, part.intraday[lead or ""], site)["values"]
    return lines


def _joined(name: str, seen: set[str]) -> str:
    """A module after those it imports, as one script. Their top-level names must all differ."""
    if name in seen:
        return ""
    seen.add(name)
    source = assets.text(name)
    needed = "".join(_joined(each, seen) for each in _IMPORT.findall(source))
    return needed + _EXPORT.sub("", _IMPORT.sub("", source))


def _encodable(text: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return text.encode(errors="replace").decode()
