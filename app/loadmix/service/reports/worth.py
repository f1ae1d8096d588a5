"""What each expert of a series is worth. The replays run once the transaction is over."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date

from loadmix.arrays import Floats
from loadmix.domain.panel import Day
from loadmix.engine.builtin_experts.catalogue import new_learner
from loadmix.evaluation.assembly import assemble
from loadmix.evaluation.worth import SERVICE_BUDGET, affordable_rounds, replay_without_each, without
from loadmix.service.reports.record import PeriodRecord
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import RuleState


def prepare_worth(series: Series, past: PeriodRecord) -> Callable[[], PeriodRecord]:
    """Reads the rounds, and gives the function that replays them, which reads nothing more."""
    rule, retired = series.config.rule, {n for n, own in series.experts.items() if own.retired}
    experts = [name for name in past.record.panel.experts if name not in retired]
    setup = replace(series.setup, quantiles=())
    dates = list(series.store.rounds.between(date.min, past.span.last))
    count = min(affordable_rounds(SERVICE_BUDGET, setup, len(experts)), len(dates))
    days = list(RuleState(series, rule).days(dates[-count], dates[-1])) if count else []

    def replay(expert: str | None, check_time: Callable[[], None]) -> Floats:
        own: list[Day] = [without(day, expert) for day in days]
        learner = new_learner(rule, setup)
        learner.history = lambda: own
        rounds = learner.replay(own, lambda _: check_time())
        return assemble(past.record.panel, ((day.round, made) for day, made in rounds)).values

    def run() -> PeriodRecord:
        replays, notes = replay_without_each(replay, experts, (count, len(dates)), SERVICE_BUDGET)
        return replace(past, record=replace(past.record, replays=replays, notes=notes))

    return run
