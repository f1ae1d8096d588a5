"""After a change: the rules learn what they can, and the guards judge every observation."""

from datetime import date

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.outdating import Change, last_informed
from loadmix.domain.warning import warn
from loadmix.domain.windows import FOREVER
from loadmix.engine.learner import NEVER, REVIEW, Learner
from loadmix.engine.snapshot import STATE_FORMAT
from loadmix.rules.catalogue import parse_spec
from loadmix.service.series.front import Front, coming_round, front_of
from loadmix.service.series.stored import Series
from loadmix.service.state.pins import release_pins
from loadmix.service.state.position import Position
from loadmix.service.state.recent_error import outdate_errors, update_rmse
from loadmix.service.state.rule_state import RuleState, Tick, isolated


def catch_up(series: Series, last: date | None = None, tick: Tick | None = None) -> int | None:
    """Returns how far the coming round will have learned. `last` is the last round changed.

    A rule moves on only to a round whose cutoff the observations reach, so that those which come
    slot by slot are learned once.
    """
    front, summary = front_of(series), series.summary
    reached = front
    if last and (until := series.inputs(last).observed_until()):
        reached = Front(front.last_issued, max(until, front.observed_until or 0))
    coming, learned_until = coming_round(series, reached), None
    target = min(last_informed(series.calendar, reached.observed_until or 0), coming)
    judged, summary.judged_in_format = summary.judged_in_format == STATE_FORMAT, None
    for rule in (*series.builtins, *series.config.rules):
        with isolated(series, rule):
            state = RuleState(series, rule)
            position = state.at(target, coming, tick)
            if rule == series.config.rule:
                whole = judged or position.learner.flagged_since == NEVER
                start = position if whole else Position(state.fresh(), date.min, None)
                guards, learned_until = judge(state, start, coming)
                first = series.store.flags.replace(guards.flagged_since, guards.flagged)
                if first is not None:
                    outdate_errors(series, series.calendar.date_of(first))
                summary.judged_in_format = STATE_FORMAT
            elif last and _guards_alone(series, rule):
                _note_own_flags(state, judge(state, position, coming)[0], last)
            _forget_old_flags(position.learner)
    if series.changed:
        release_pins(series, {})
        update_rmse(series, front.observed_until)
    return learned_until


def follow(series: Series, change: Change) -> None:
    """For a change of forecasts, which as a rule comes before any observation that it bears on."""
    first, until = change.forecasts_from, series.summary.observed_until
    if first and until and (first == date.min or series.calendar.date_of(until - 1) >= first):
        catch_up(series)


def judge(state: RuleState, start: Position, coming: date) -> tuple[Learner, int | None]:
    """The guards once they have seen every observation, and the last one usable for `coming`."""
    series, learner = state.series, start.learner
    last = series.calendar.date_of((series.summary.observed_until or 1) - 1)
    if last < start.date and not learner.pending:
        return learner, learner.learned()
    guards = learner.guards_alone()
    for _ in guards.replay(state.days(start.date, min(last, coming - ONE_DAY))):
        pass
    guards.advance(series.calendar.round(coming).cutoff)
    learned_until = guards.learned()
    for _ in guards.replay(state.days(coming, last)):
        pass
    guards.advance(FOREVER)
    return guards, learned_until


def _guards_alone(series: Series, rule: str) -> bool:
    """Whether a challenger has guards where the published rule has none."""
    if rule in series.builtins:
        return False
    return parse_spec(rule).options.guard and not parse_spec(series.config.rule).options.guard


def _note_own_flags(state: RuleState, guards: Learner, last: date) -> None:
    series = state.series
    since = series.calendar.round(last - ONE_DAY).start
    recent = {key for key in guards.flagged if key[0] >= since}
    if own := sorted(recent and recent - series.store.flags.between(since).keys()):
        note = warn(
            "observation_suspect",
            reason="challenger",
            rule=state.name,
            values=len(own),
            first=series.calendar.stamp(own[0][0]),
            text=guards.flagged[own[0]],
        )
        series.failures.append(note)


def _forget_old_flags(learner: Learner) -> None:
    """They are final, and stored."""
    since = learner.flagged_since = max(learner.flagged_since, learner.cutoff - REVIEW)
    learner.flagged = {key: why for key, why in learner.flagged.items() if key[0] >= since}
