"""The warnings that the service adds to an issued round."""

from collections.abc import Iterator, Sequence

import numpy as np

from loadmix.domain.calendar import Round
from loadmix.domain.durations import DAY
from loadmix.domain.experts import BUILTINS, builtin_name
from loadmix.domain.forecast import Forecast
from loadmix.domain.round_inputs import OVERRIDE, RoundInputs
from loadmix.domain.settings import LEARNING
from loadmix.domain.versioning import Version
from loadmix.domain.warning import Note, counted
from loadmix.engine.snapshot import STATE_FORMAT
from loadmix.service.experts.enrol import newcomer_notes
from loadmix.service.series.stored import Series
from loadmix.service.state.pins import pinned_config
from loadmix.service.state.rule_state import RuleState, isolated

_LONG_SILENCE = 14  # days after which an absence is no news, and such experts share one warning
_NAMES_SHOWN = 10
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
            detail = f"Expert {name!r} is deactivated on {count} of {at.size} slots."
            yield Note("expert_deactivated", detail)
    yield from _override_notes(series, inputs, published)
    if not inputs.issued and series.gate.sealed(inputs, issuing=True).all():
        detail = "Every slot was already sealed. The round is made from what was submitted in time."
        yield Note("issued_late", detail)
    if changed := series.config.differences(pinned_config(series, inputs), ("rule", *LEARNING)):
        detail = f"The round keeps the {', '.join(changed)} that it was pinned with."
        yield Note("settings_pinned", f"{detail} refresh_weights applies the new ones.")


def far_ahead_notes(series: Series, at: Round) -> list[Note]:
    if not series.gate.is_far_ahead(at):
        return []
    detail = (
        f"The round of {at.date} is not due for another {int((at.issue_at - series.now) // DAY):,} "
        f"days. If the date is a mistake, DELETE …/forecasts/{at.date} withdraws what was sent."
    )
    return [Note("date_far_ahead", detail)]


def stale_notes(series: Series, inputs: RoundInputs, learned_until: int | None) -> list[Note]:
    """Worded so that it stays true when the observations come in later."""
    at, calendar = inputs.round, series.calendar
    first = min((expert.first_date for expert in series.experts.values()), default=at.date)
    known = calendar.round(first).start if learned_until is None else learned_until
    if known > at.cutoff - calendar.resolution:
        return []
    advice = "If they always come this late, raise observation_delay. Once they are in"
    if series.now < at.cutoff:
        advice = "The round was issued ahead of its time. Once they are in"
    elif series.store.flags.between(known, at.cutoff):
        advice = "Later ones are flagged. Once they are revised or confirmed"
    elif any(start < at.cutoff and until > known for start, until in series.excluded):
        advice = "Later ones are excluded. If that is lifted"
    detail = (
        f"This version has learned from no observation after {calendar.stamp(known)}, though the "
        f"series declares them up to {calendar.stamp(at.cutoff)}. {advice}, repeat the noon call "
        "with refresh_weights."
    )
    return [Note("observations_stale", detail)]


def outdated_notes(series: Series, inputs: RoundInputs, earlier: Sequence[Version]) -> list[Note]:
    """If an open round would learn from later observations, were it pinned now."""
    issuance = inputs.issuance
    current = issuance.pinned_format == STATE_FORMAT and not issuance.pin_held
    if current or not earlier or series.gate.sealed(inputs).all():
        return []
    with isolated(series, rule := series.config.rule):
        learned = RuleState(series, rule).at(inputs.round.date).learner.learned()
        if learned and learned > (earlier[0].forecast.learned_until or 0):
            detail = (
                f"Observations up to {series.calendar.stamp(learned)} are stored now, but the "
                "round keeps the weights that it was first issued with. Repeat the noon call with "
                "refresh_weights to use them."
            )
            return [Note("weights_outdated", detail)]
    return []


def _missing_notes(series: Series, inputs: RoundInputs) -> Iterator[Note]:
    gone = []
    for name in missing_experts(series, inputs):
        if (inputs.round.date - series.experts[name].last_date).days > _LONG_SILENCE:
            gone.append(repr(name))
        else:
            detail = f"Expert {name!r} has sent nothing for this round, and sleeps."
            yield Note("expert_missing", detail)
    if gone:
        names = ", ".join(gone[:_NAMES_SHOWN]) + ", …" * (len(gone) > _NAMES_SHOWN)
        detail = (
            f"Silent for over {_LONG_SILENCE} days, and asleep: {counted(len(gone), 'expert')} "
            f"({names}). Retire those that have left, and deactivate those that will return."
        )
        yield Note("expert_missing", detail)


def _override_notes(series: Series, inputs: RoundInputs, published: Forecast) -> Iterator[Note]:
    values = inputs.columns.get(OVERRIDE)
    if values is None or not (given := ~np.isnan(values)).any():
        return
    source, slots = inputs.sources[OVERRIDE], np.unique(np.flatnonzero(given) // inputs.width)
    first = series.calendar.stamp(inputs.round.starts[slots[0]])
    detail = (
        f"{counted(len(slots), 'slot')} from {first} "
        f"set by hand, by {source.key}{f': {source.reason}' if source.reason else '.'}"
    )
    yield Note("overridden", detail)
    moves, (low, high) = np.abs(published.overrides()), series.setup.bounds
    level = np.abs(np.nan_to_num(published.values - published.overrides())).max()
    outside = (low is not None and (values < low).any()) or (
        high is not None and (values > high).any()
    )
    if outside or moves.max() > _LARGE_OVERRIDE * level > 0:
        detail = (
            f"The override lies up to {moves.max():,.6g} {series.config.unit} from the rule's "
            f"forecast{', and outside the bounds' if outside else ''}. Check its unit and slots."
        )
        yield Note("override_unusual", detail)
