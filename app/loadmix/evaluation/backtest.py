"""Replays a panel through the engine that the service runs."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Literal

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.calendar import Round
from loadmix.domain.expert_quantiles import with_medians
from loadmix.domain.experts import builtin_name
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day, Panel
from loadmix.domain.sums import with_sites
from loadmix.domain.warning import Note
from loadmix.engine.builtin_experts.catalogue import builtin_learner
from loadmix.engine.learner import AllDays, Learner
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.evaluation.assembly import assemble
from loadmix.evaluation.intraday import parse_lead, replay_intraday
from loadmix.evaluation.record import Record
from loadmix.evaluation.replay_notes import replay_notes
from loadmix.evaluation.worth import (
    BACKTEST_BUDGET,
    Replays,
    affordable_rounds,
    replay_without_each,
    without,
)
from loadmix.rules.catalogue import parse_spec
from loadmix.rules.core.holidays import check_country

UpdateMode = Literal["round", "slot"]
Progress = Callable[[int], None]


def run_backtest(
    panel: Panel,
    setup: Setup,
    rules: Sequence[str],
    update: UpdateMode = "round",
    progress: Progress | None = None,
    builtins: Sequence[str] = (),
    *,
    intraday: str | None = None,
    worth: bool = False,
) -> Record:
    """Each rule's forecasts of a panel, as the service would have issued them.

    With `update="slot"` every slot is a round of its own, issued as it starts. `progress` is
    given the number of slots just done: they add up to the panel's, for each replay. There is
    one for each distinct rule, as many again with `intraday` (a lead), and with `worth` one more
    than there are experts. `builtins` names built-in experts to add to the panel.
    """
    if update not in ("round", "slot"):
        detail = f"update is 'round' or 'slot', not {update!r}."
        raise InvalidInput("invalid_update", detail, "update")
    lead = None if intraday is None else parse_lead(intraday, setup.calendar)
    if lead and update == "slot":
        detail = "intraday updates a round that is under way. Leave it out, or update by round."
        raise InvalidInput("invalid_update", detail, "intraday")
    specs = {text: parse_spec(text) for text in rules}
    country = None if setup.country is None else check_country(setup.country)
    setup = replace(setup, sites=panel.sites, country=country)
    panel = with_sites(panel, setup.sites)
    if builtins or panel.expert_quantiles:
        _days(panel, setup)  # refuses times off the grid, with the remedy
        panel = with_builtins(with_medians(panel, setup.calendar), setup, builtins)
    days = cache(lambda: _days(panel, setup))
    frame, delay = setup.frame, setup.calendar.observation_delay
    if update == "slot":
        frame = frame._replace(gap=delay)

    def history() -> Iterator[Day]:
        return iter(days()) if update == "round" else _slot_by_slot(days(), delay, setup.width)

    learners = {text: Learner(spec.build(frame), setup, history) for text, spec in specs.items()}
    mixes = {text: _run(panel, each, history, update, progress) for text, each in learners.items()}
    # Guards do not depend on the rule, so every rule that has them flags the same observations.
    flagged = flagged_rows(panel, (key for each in learners.values() for key in each.flagged))
    record = Record(setup.calendar, panel, mixes, country=country, flagged=flagged)
    if lead:
        updates = {}
        for text, spec in specs.items():
            fresh = Learner(spec.build(frame), setup)
            updates[text] = replay_intraday(panel, days(), fresh, mixes[text], lead, progress)
        record = replace(record, intraday=updates)
    if worth:
        replays, notes = _worth(panel, setup, next(iter(specs)), update, progress)
        record = replace(record, replays=replays, notes=notes)
    return record.with_summed_observations(setup.summed)


def run_days_ahead(
    panels: Sequence[Panel],
    setup: Setup,
    rules: Sequence[str],
    update: UpdateMode = "round",
    progress: Progress | None = None,
    builtins: Sequence[str] = (),
    *,
    intraday: str | None = None,
    worth: bool = False,
) -> list[Record]:
    """`run_backtest` on the panel of each day ahead, with learners of its own for each.

    `intraday` and `worth` concern day 1 alone.
    """
    first = run_backtest(
        panels[0], setup, rules, update, progress, builtins, intraday=intraday, worth=worth
    )
    records = [first]
    for day, panel in enumerate(panels[1:], 2):
        later = replace(setup, calendar=setup.calendar.for_day(day))
        records.append(run_backtest(panel, later, rules, update, progress, builtins))
    return records


def flagged_rows(panel: Panel, flags: Iterable[tuple[int, int]]) -> Bools:
    """Which rows of a panel are among some (slot start, site)."""
    width = max(len(panel.sites), 1)
    rows = (panel.times[:, None] * width + np.arange(width)).ravel()
    return np.isin(rows, [start * width + site for start, site in flags])


def with_builtins(panel: Panel, setup: Setup, names: Iterable[str]) -> Panel:
    """The panel with a column for each built-in expert."""
    setup = replace(setup, sites=panel.sites)
    learners = {builtin_name(name): builtin_learner(name, setup) for name in names}
    for taken in sorted(learners.keys() & set(panel.experts)):
        detail = f"The panel already has a column {taken!r}. Drop it, or do not ask for it again."
        raise InvalidInput("duplicate_expert", detail, "builtins")
    if not learners:
        return panel
    added = np.column_stack([column_of(panel, learner) for learner in learners.values()])
    confidence = panel.confidence
    return replace(
        panel,
        experts=(*panel.experts, *learners),
        forecasts=np.hstack([panel.forecasts, added]),
        confidence=None if confidence is None else np.hstack([confidence, np.ones(added.shape)]),
    )


def column_of(panel: Panel, learner: Learner) -> Floats:
    """A learner's day-ahead forecast of each row of a panel."""
    rounds = learner.replay(panel.days(learner.setup.calendar))
    return assemble(panel, ((day.round, forecast) for day, forecast in rounds)).values


def _days(panel: Panel, setup: Setup) -> list[Day]:
    try:
        return list(panel.days(setup.calendar))
    except InvalidInput as error:
        if error.code != "off_grid":
            raise
        remedy = "Set the resolution, and the issue and lead times, which place the grid, to fit."
        raise InvalidInput(error.code, f"{error.detail} {remedy}", error.field) from None


def _slot_by_slot(days: Sequence[Day], delay: int, width: int) -> Iterator[Day]:
    horizon = np.zeros(1, np.int64)
    for day in days:
        at = day.round
        for rank, start in enumerate(at.starts.tolist()):
            slot, rows = slice(rank, rank + 1), slice(rank * width, (rank + 1) * width)
            grid = at.starts[slot], at.ends[slot], at.local[slot], at.phase[slot], horizon
            yield Day(
                Round(at.date, start, start - delay, *grid),
                day.experts,
                day.forecasts[rows],
                day.observed[rows],
                {name: values[rows] for name, values in day.covariates.items()},
                None if day.confidence is None else day.confidence[rows],
                expert_quantiles={key: own[rows] for key, own in day.expert_quantiles.items()},
            )


def _run(
    panel: Panel, learner: Learner, history: AllDays, update: UpdateMode, progress: Progress | None
) -> Forecast:
    def rounds() -> Iterator[tuple[Round, Forecast]]:
        done, day = 0, None
        for day, forecast in learner.replay(history()):
            yield day.round, forecast
            if progress:
                before, done = done, int(panel.times.searchsorted(day.round.end))
                progress(done - before)
        if day is not None:
            learner.advance(day.round.end)

    if update == "round" or (whole := _short_cut(learner, panel)) is None:
        whole = assemble(panel, rounds(), weights=True)
    elif progress:
        progress(len(panel.times))
    notes = replay_notes(panel, learner, whole)
    return replace(whole, parameters=learner.rule.parameters(), notes=notes)


def _short_cut(learner: Learner, panel: Panel) -> Forecast | None:
    from loadmix.engine.slots.replay import replay_slots

    return replay_slots(learner, panel)


def _worth(
    panel: Panel, setup: Setup, rule: str, update: UpdateMode, progress: Progress | None
) -> tuple[Replays, tuple[Note, ...]]:
    days, setup = _days(panel, setup), replace(setup, quantiles=())
    # A round of one slot costs about as much as a whole one.
    cost = setup.calendar.slots_per_day if update == "slot" else 1
    count = min(affordable_rounds(BACKTEST_BUDGET, setup, len(panel.experts)) // cost, len(days))
    start = days[-count].round.start if count else None
    part = Record(setup.calendar, panel, {}).between(start).panel

    def replay(expert: str | None, check_time: Callable[[], None]) -> Floats:
        check_time()
        record = run_backtest(without(part, expert), setup, [rule], update, progress)
        if progress:
            progress(len(panel.times) - len(part.times))
        skipped = np.full(len(panel.observed) - len(part.observed), np.nan)
        return np.concatenate([skipped, record.rules[rule].values])

    return replay_without_each(replay, panel.experts, (count, len(days)), BACKTEST_BUDGET)
