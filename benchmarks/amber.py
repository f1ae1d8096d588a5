"""How often "Can I trust it?" is not green on real load, and which planted faults it catches.

Each panel is played through the service at its own timing: two months are imported, and then each
day's observations and forecasts come in. Health is read as each deadline passes. A round is clean
if every expert and the meter delivered every slot of it and of the two rounds before.
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import numpy as np

from benchmarks.panels import load_issued
from loadmix.domain.durations import format_clock, format_duration
from loadmix.domain.panel import Day, Panel
from loadmix.domain.settings import SeriesConfig
from loadmix.errors import LoadmixError
from loadmix.service.forecasts.submit import Submission, submit_and_issue
from loadmix.service.observations.observe import observe
from loadmix.service.reports.status import get_status
from loadmix.service.series.settings import checked, put_series
from loadmix.service.transaction import Caller
from loadmix.service.transfer.history import import_panel
from loadmix.store.database import Database
from loadmix.store.schema import migrate

PANELS = ("fr-rte", "be-load", "ercot", "nws/ISNE", "nws/TVA", "nws/BANC", "eia/MISO", "eia/SWPP")
IMPORTED, LIVE = 60, 300  # days


class Desk:
    """One series in a database of its own, on a clock that the rounds set."""

    def __init__(self, database: Database, name: str, rule: str) -> None:
        panel, calendar, country, *_ = load_issued(name)
        self.panel = _with_covariates(panel)
        self.days, self.now = list(self.panel.days(calendar)), 0.0
        self.caller = Caller(database, clock=lambda: self.now)
        self.now = self.days[IMPORTED].round.issue_at - 1
        config = SeriesConfig(
            timezone=calendar.timezone,
            resolution=format_duration(calendar.resolution),
            issue_time=format_clock(calendar.issue_time),
            lead_time=format_duration(calendar.lead_time),
            observation_delay=format_duration(calendar.observation_delay),
            country=country,
            rule=rule,
        )
        self.sent = int(self.panel.times.searchsorted(self.days[IMPORTED - 2].round.start))
        rows = slice(int(self.panel.times.searchsorted(self.days[IMPORTED].round.start)))
        past = self.panel.observed[rows].copy()
        past[self.sent :] = np.nan
        history = replace(
            self.panel,
            times=self.panel.times[rows],
            observed=past,
            forecasts=self.panel.forecasts[rows],
            covariates={key: values[rows] for key, values in self.panel.covariates.items()},
        )
        with self.caller.write() as transaction:
            put_series(transaction, "load", checked(config))
            import_panel(transaction.series("load"), history)

    def play(self, day: Day, meter: float = 1) -> list[str]:
        """Returns the codes of the concerns. `meter` scales the readings that come in."""
        self.now, times = day.round.issue_at, self.panel.times
        known = int(times.searchsorted(day.round.cutoff))
        experts = dict(zip(day.experts, day.forecasts.T, strict=True))
        with self.caller.writing("load") as series:
            observe(series, meter * self.panel.observed[self.sent : known], int(times[self.sent]))
        with suppress(LoadmixError), self.caller.writing("load") as series:  # if no expert spoke
            sent = Submission(day.round.date, experts=experts, covariates=day.covariates)
            submit_and_issue(series, sent)
        self.sent, self.now = known, self.now + 901
        with self.caller.read() as transaction:
            return [concern.code for concern in get_status(transaction, "load").health.concerns]


def _with_covariates(panel: Panel) -> Panel:
    columns = dict(zip(panel.experts, panel.forecasts.T, strict=True))
    weather = [name for name in columns if name.startswith("covariate:")]
    covariates = {name.removeprefix("covariate:"): columns.pop(name).copy() for name in weather}
    forecasts = np.column_stack(list(columns.values()))
    return replace(panel, experts=tuple(columns), forecasts=forecasts, covariates=covariates)


@contextmanager
def desk_of(name: str, rule: str = "auto") -> Iterator[Desk]:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Database(f"sqlite:///{folder}/amber.db")) as database,
    ):
        migrate(database)
        yield Desk(database, name, rule)


def amber_row(name: str) -> tuple[int, int, Counter[str]]:
    """The clean rounds, those of them that were not green, and the codes that made them so."""
    clean, amber, codes = 0, 0, Counter[str]()
    with desk_of(name) as desk:
        for rank in range(IMPORTED, min(IMPORTED + LIVE, len(desk.days) - 1)):
            found, recent = desk.play(desk.days[rank]), desk.days[rank - 2 : rank + 1]
            if not any(np.isnan(day.forecasts + day.observed[:, None]).any() for day in recent):
                clean, amber = clean + 1, amber + bool(found)
                codes.update(set(found))
    return clean, amber, codes


def _first_times(factor: float) -> Callable[[Day], Day]:
    return lambda day: day._replace(
        forecasts=day.forecasts * np.where(np.arange(len(day.experts)), 1, factor)
    )


def _first_cut_short(day: Day) -> Day:
    forecasts = day.forecasts.copy()
    forecasts[len(forecasts) // 2 :, 0] = np.nan
    return day._replace(forecasts=forecasts)


FAULTS: dict[str, tuple[Callable[[Day], Day], float]] = {
    "One expert in kW": (_first_times(1000), 1),
    "One expert halved": (_first_times(0.5), 1),
    "One expert sends half the slots": (_first_cut_short, 1),
    "Every expert halved": (lambda day: day._replace(forecasts=day.forecasts / 2), 1),
    "The meter 15% high": (lambda day: day, 1.15),
    "The meter at zero": (lambda day: day, 0),
}


def fault_codes(fault: str, rule: str) -> list[str]:
    spoil, meter = FAULTS[fault]
    with desk_of("ercot", rule) as desk:
        for day in desk.days[IMPORTED : IMPORTED + 10]:
            desk.play(day)
        return desk.play(spoil(desk.days[IMPORTED + 10]), meter)


def main() -> None:
    print("| Panel | Clean rounds | Not green | Causes, in rounds |\n|---|---|---|---|")
    totals = np.zeros(2)
    for name in sys.argv[1:] or PANELS:
        clean, amber, codes = amber_row(name)
        totals += clean, amber
        causes = ", ".join(f"`{code}` {count}" for code, count in codes.most_common())
        print(f"| {name} | {clean} | {amber / clean:.1%} | {causes} |", flush=True)
    print(f"| All | {totals[0]:.0f} | {totals[1] / totals[0]:.1%} | |")
    print("\n| Fault, on ercot | Under `auto` | Under `uniform` |\n|---|---|---|")
    for fault in FAULTS:
        found = (fault_codes(fault, rule) for rule in ("auto", "uniform"))
        cells = (", ".join(f"`{code}`" for code in codes) or "Not caught" for codes in found)
        print(f"| {fault} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
