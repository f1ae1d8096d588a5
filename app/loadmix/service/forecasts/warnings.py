"""The warnings that the service adds to an issued round."""

from collections.abc import Iterator, Sequence

import numpy as np

from loadmix.domain.calendar import Round
from loadmix.domain.durations import DAY
from loadmix.domain.experts import BUILTINS, builtin_name
from loadmix.domain.forecast import Forecast
from loadmix.domain.override import overrides_of, set_by_hand
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.settings import LEARNING
from loadmix.domain.versioning import Version
from loadmix.domain.warning import Note, warn
from loadmix.service.experts.enrol import newcomer_notes
from loadmix.service.series.stored import Series
from loadmix.service.state.pins import pin_is_current, pinned_config
from loadmix.service.state.rule_state import RuleState, isolated

_LONG_SILENCE = 14  # days after which an absence is no news, and such experts share one warning
_LARGE_OVERRIDE = 0.25  # of the round's largest value: more than weather does, less than a halving


def missing_experts(series: Series, inputs: RoundInputs) -> list[str]:
    """Those that have submitted before, are neither retired nor deactivated, and sent nothing."""
    silent = series.experts.keys() - inputs.forecasts.keys() - set(map(builtin_name, BUILTINS))
    return [
        expert.name
        for expert in map(series.expert, sorted(silent))
        if expert.first_date < inputs.round.date
        and not (expert.retired or inputs.within(expert.deactivated).all())
    ]


def round_notes(series: Series, inputs: RoundInputs, published: Forecast) -> Iterator[Note]:
    at, known = inputs.round, series.experts
    yield from far_ahead_notes(series, at)
    yield from _missing_notes(series, inputs)
    spoke = sorted(n for n in {*inputs.forecasts, *series.builtins} if not known[n].retired)
    yield from newcomer_notes(series, spoke, at.date)
    for name in spoke:
        if (off := known[name].deactivated) and (count := inputs.within(off).sum() // inputs.width):
            yield warn("expert_deactivated", expert=name, slots=count, total=at.size)
    yield from _override_notes(series, inputs, published)
    if not inputs.issued and series.gate.sealed(inputs, issuing=True).all():
        yield warn("issued_late")
    if changed := series.config.differences(pinned_config(series, inputs), ("rule", *LEARNING)):
        yield warn("settings_pinned", names=list(changed))


def far_ahead_notes(series: Series, at: Round) -> list[Note]:
    if not series.gate.is_far_ahead(at):
        return []
    days = int((at.issue_at - series.now) // DAY)
    return [warn("date_far_ahead", date=str(at.date), days=days)]


def stale_notes(series: Series, inputs: RoundInputs, learned_until: int | None) -> list[Note]:
    """Worded so that it stays true when the observations come in later."""
    at, calendar = inputs.round, series.calendar
    first = min((expert.first_date for expert in series.experts.values()), default=at.date)
    known = calendar.round(first).start if learned_until is None else learned_until
    if known > at.cutoff - calendar.resolution:
        return []
    reason = ""
    if series.now < at.cutoff:
        reason = "early"
    elif series.store.flags.between(known, at.cutoff):
        reason = "flagged"
    elif any(start < at.cutoff and until > known for start, until in series.excluded.get(None, ())):
        reason = "excluded"
    until, due = calendar.stamp(known), calendar.stamp(at.cutoff)
    return [warn("observations_stale", reason=reason, until=until, due=due)]


def outdated_notes(series: Series, inputs: RoundInputs, earlier: Sequence[Version]) -> list[Note]:
    """If an open round would learn from later observations, were it pinned now."""
    current = pin_is_current(series.config, inputs.issuance)
    if current or not earlier or series.gate.sealed(inputs).all():
        return []
    with isolated(series, rule := series.config.rule):
        learned = RuleState(series, rule).at(inputs.round.date).learner.learned()
        if learned and learned > (earlier[0].forecast.learned_until or 0):
            return [warn("weights_outdated", until=series.calendar.stamp(learned))]
    return []


def _missing_notes(series: Series, inputs: RoundInputs) -> Iterator[Note]:
    gone = []
    for name in missing_experts(series, inputs):
        if (inputs.round.date - series.experts[name].last_date).days > _LONG_SILENCE:
            gone.append(name)
        else:
            yield warn("expert_missing", expert=name)
    if gone:
        yield warn("expert_missing", reason="long_silent", experts=gone, days=_LONG_SILENCE)


def _override_notes(series: Series, inputs: RoundInputs, published: Forecast) -> Iterator[Note]:
    if not (standing := [each for each in overrides_of(inputs) if each.rows.any()]):
        return
    for override in standing:
        slots, (_, key, reason) = np.flatnonzero(override.rows) // inputs.width, override.source
        first, count = series.calendar.stamp(inputs.round.starts[slots[0]]), len(set(slots))
        yield warn("overridden", slots=count, first=first, by=key or "", text=reason or "")
    values = set_by_hand(inputs)
    moves, (low, high) = np.abs(published.overrides()), series.setup.bounds
    level = np.abs(np.nan_to_num(published.values - published.overrides())).max()
    outside = (low is not None and (values < low).any()) or (
        high is not None and (values > high).any()
    )
    if outside or moves.max() > _LARGE_OVERRIDE * level > 0:
        yield warn("override_unusual", size=moves.max(), reason="out_of_bounds" if outside else "")
