"""Experts' quantiles, mixed by `auto`: the table of docs/quantiles.md."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from benchmarks import wind
from benchmarks.panels import SHARED
from benchmarks.wind import LEVELS
from loadmix.arrays import Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.panel import Panel
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.evaluation.record import Record
from loadmix.formats.options import ReadOptions
from loadmix.formats.reader import read_panel
from loadmix.rules.quantile.weights import pinball

ELIA = Calendar.parse("Europe/Brussels", "PT15M", "18:00", "PT6H", "PT1H")
REFERENCES = {"be-load-quantiles": "day_ahead", "be-solar-quantiles": "day_ahead_18"}
MONTH = 30


def elia(name: str) -> Panel:
    path = next((SHARED / "real").glob(f"{name}.csv*"))
    return read_panel(path.read_bytes(), ReadOptions(), timezone=ELIA.timezone).panel


def compare(panel: Panel, calendar: Calendar, reference: str) -> Floats:
    """The pinball loss of an expert, of `auto` on medians and of the mix, then their coverage.

    The expert's quantiles stand in until ours exist. Coverage leaves out observations of zero.
    """
    setup = Setup(calendar, LEVELS, country="BE")
    theirs = np.column_stack([panel.expert_quantiles[reference, level] for level in LEVELS])
    mixed = run_backtest(panel, setup, ["auto"])
    alone = run_backtest(replace(mixed.panel, expert_quantiles={}), setup, ["auto"])
    ours = [record.rules["auto"].quantile_table() for record in (alone, mixed)]
    tables = np.array([theirs, *(np.where(np.isnan(table), theirs, table) for table in ours)])
    observed = panel.observed
    inside = (tables[..., 0] <= observed) & (observed <= tables[..., -1])
    losses = pinball(observed[:, None], tables, np.array(LEVELS)).mean(axis=(1, 2))
    return np.concatenate([losses, inside[:, observed > 0].mean(axis=1)])


def months(panel: Panel) -> Iterator[Panel]:
    for start in range(panel.times[0], panel.times[-1] - (MONTH - 1) * DAY, MONTH * DAY):
        yield Record(ELIA, panel, {}).between(start, start + MONTH * DAY).panel


def _row(title: str, panels: Sequence[Panel], calendar: Calendar, reference: str) -> None:
    means = np.mean([compare(panel, calendar, reference) for panel in panels], axis=0)
    cells = [f"{loss:.2f} ({covered:.1%})" for loss, covered in means.reshape(2, -1).T]
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def main() -> None:
    print("| Pinball loss (coverage) | The expert's own | `auto` on medians | With quantiles |")
    print("|---|--:|--:|--:|")
    for name, reference in REFERENCES.items():
        panel = elia(name)
        _row(name, [panel], ELIA, reference)
        _row("Each month of it, from no history", list(months(panel)), ELIA, reference)
    for title, flawed in (("exact", False), ("flawed", True)):
        panels = [wind.wind(MONTH, seed, flawed) for seed in range(20)]
        _row(f"20 months of generated wind, {title} vendors", panels, wind.CALENDAR, "best")


if __name__ == "__main__":
    main()
