"""Withdraws a round that was sent in error. Its versions stay on record."""

from dataclasses import replace
from datetime import date

from loadmix.domain import events
from loadmix.domain.calendar import check_date
from loadmix.domain.round_inputs import Issuance
from loadmix.errors import Conflict, NotFound
from loadmix.schemas.forecasts import Withdrawal
from loadmix.service.forecasts.gate import check_reason
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import follow
from loadmix.service.state.changes import save_rounds
from loadmix.service.webhooks.outbox import announce


def withdraw(series: Series, day: date) -> Withdrawal:
    before = series.inputs(check_date(day))
    version = before.issuance.version
    if before.issued or before.columns:
        if before.observed_slots().any():
            detail = (
                f"The round of {day} has observations, so it cannot be withdrawn. If those are a "
                "mistake too, DELETE …/observations first; an exclusion leaves it out of scores."
            )
            raise Conflict("round_observed", detail, "date")
        check_reason(series, before)
        after = replace(before, columns={}, sources={}, issuance=Issuance(version, version))
        series.store.checkpoints.release(day)
        change = save_rounds(series, [(before, after)])
        series.summary.last_issued = series.store.rounds.last_issued()
        _amend_experts(series, day)
        series.record("withdraw", date=str(day), version=version, names=sorted(before.forecasts))
        if before.issued and series.row.any_webhook:
            told = events.withdrawn(series.name, series.calendar, day, version, series.source)
            announce(series.store.link, [told], series.now, series.wishes)
        follow(series, change)
    elif not version:
        raise NotFound("not_issued", f"Nothing was sent for the round of {day}.", "date")
    return Withdrawal(series=series.name, date=day, withdrawn=version, warnings=series.failures)


def _amend_experts(series: Series, day: date) -> None:
    """An expert that has spoken in no other round was part of the mistake.

    One that was retired or switched off stays on record, so that this holds when it speaks again.
    """
    with_runs = series.store.runs.experts()  # which still reach the rounds that they did
    spans: dict[str, list[date]] = {
        name: []
        for name, expert in series.experts.items()
        if day in (expert.first_date, expert.last_date) and expert.stored_as not in with_runs
    }
    for inputs in series.rounds() if spans else ():
        for name in spans.keys() & {*inputs.forecasts, *series.builtins}:
            spans[name].append(inputs.round.date)
    for name, dates in spans.items():
        expert = series.experts[name]
        if dates:
            series.store.experts.change(expert._replace(first_date=dates[0], last_date=dates[-1]))
        elif not (expert.retired or expert.switch_offs):
            series.store.experts.remove(expert)
    series.forget()
