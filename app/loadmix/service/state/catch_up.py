"""After a change: the rules learn what they can, and the guards check every observation."""

from datetime import date

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.outdating import Change, last_informed
from loadmix.domain.settings import SeriesConfig
from loadmix.domain.windows import FOREVER
from loadmix.engine.learner import NEVER, REVIEW, Learner
from loadmix.engine.state_versions import flags_version, guarded_rules
from loadmix.service.health.observed import review_observations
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
    version = flags_version(series.config)
    stored_are_current, summary.judged_in_format = summary.judged_in_format == version, None
    for rule in (*series.builtins, *series.config.rules):
        with isolated(series, rule):
            state, screened = RuleState(series, rule), None
            position = state.at(target, coming, tick)
            if summary.judged_in_format is None and rule in flagging_rules(series.config):
                enough = stored_are_current or position.learner.flagged_since == NEVER
                screened = screen_to_end(state, position if enough else None, coming)
                _store_flags(series, screened[0])
                summary.judged_in_format = version
            if rule == series.config.rule:
                _, learned_until = screened or screen_to_end(state, position, coming)
            _forget_old_flags(position.learner)
    for day in series.config.later_days:
        state = RuleState(series, series.config.rule, day)
        with isolated(series, state.label):
            _forget_old_flags(state.at(target, coming).learner)
    if series.changed:
        release_pins(series, {})
        update_rmse(series, front.observed_until)
        review_observations(series)
    return learned_until


def follow(series: Series, change: Change) -> None:
    """For a change of forecasts, which as a rule comes before any observation that it bears on."""
    first, until = change.first_round, series.summary.observed_until
    if first and until and (first == date.min or series.calendar.date_of(until - 1) >= first):
        catch_up(series)


def flagging_rules(config: SeriesConfig) -> list[str]:
    """Any one of these gives the series' flags: guards and bounds flag alike under every rule."""
    return guarded_rules(config) or config.rules


def screen_to_end(
    state: RuleState, start: Position | None, coming: date
) -> tuple[Learner, int | None]:
    """The guards once they have seen every observation, and the last one usable for `coming`.

    Without `start`, they begin at the first round.
    """
    start = start or Position(state.fresh(), date.min, None)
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


def _store_flags(series: Series, guards: Learner) -> None:
    first = series.store.flags.replace(guards.flagged_since, guards.flagged)
    if first is not None:
        outdate_errors(series, series.calendar.date_of(first))


def _forget_old_flags(learner: Learner) -> None:
    """They are final, and stored."""
    since = learner.flagged_since = max(learner.flagged_since, learner.cutoff - REVIEW)
    learner.flagged = {key: why for key, why in learner.flagged.items() if key[0] >= since}
