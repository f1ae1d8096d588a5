"""The forecasts that `Learner.replay` gives on rounds of one slot, in a few compiled passes."""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day, Panel
from loadmix.domain.warning import Note
from loadmix.engine.fill import filled
from loadmix.engine.learner import Learner
from loadmix.engine.slots.intervals import quantiles_of_every_slot
from loadmix.engine.slots.timeline import timeline
from loadmix.rules.base import Block
from loadmix.rules.core.every_slot import weigh_every_slot
from loadmix.rules.core.recursive import Recursive
from loadmix.rules.core.vectors import combine


def replay_slots(learner: Learner, panel: Panel) -> Forecast | None:
    """A new learner's forecast of a whole panel, or None if that takes the general loop.

    The learner is left with its rule's parameters and its flags, and is of no further use.
    """
    rule, screen = learner.rule, learner.screen
    more_steps = rule.options.guard or learner.sums or panel.expert_quantiles
    if more_steps or not isinstance(rule, Recursive) or not panel.experts:
        return None
    if (times := timeline(learner.setup.calendar, panel.times)) is None:
        return None
    learner.enrol(sorted(panel.experts))
    whole = Day(times.slots, panel.experts, panel.forecasts, panel.observed, {}, panel.confidence)
    given = learner.block(whole)
    block = screen.forecasts(given, learner.experts)[0]
    observed = screen.observations(block, np.array(panel.observed), None, learner.flagged)
    weights = weigh_every_slot(rule, block, observed, times.known, times.pauses)

    values, correction = np.empty(len(observed)), np.zeros(len(observed))
    combine(weights, block.forecasts, block.awake, values)
    if screen.bounded:
        held = screen.held(values)
        values, correction = held, np.nan_to_num(held - values)
    silent = np.isnan(values)
    if block.awake[silent].any() or np.isinf(values).any():
        raise ArithmeticError(f"{type(rule).__name__} gave a value that is not finite")

    # The learner skips a slot with neither an expert nor an observation.
    empty = (silent & np.isnan(panel.observed)).reshape(-1, learner.width).all(axis=1)
    quantiles = _quantiles(learner, block, observed, values, times.known, np.logical_not(empty))

    notes = [*_set_aside(learner, given, block), *rule.notes]
    if silent.any():
        past = _earlier(learner, block, observed, np.flatnonzero(silent), times.known)
        where = screen.where(block, silent)
        notes.append(Note("no_awake_expert", f"No expert is awake on {where}."))
        values[silent] = correction[silent] = past
        weights[np.isnan(values)] = np.nan
    columns = [learner.experts.index(name) for name in panel.experts]
    return Forecast(
        values,
        correction if silent.any() or correction.any() else None,
        quantiles,
        weights if learner.experts == panel.experts else weights.take(columns, axis=1),
        panel.experts,
        notes=tuple(notes),
    )


def _quantiles(
    learner: Learner, block: Block, observed: Floats, values: Floats, known: Ints, used: Bools
) -> dict[float, Floats]:
    setup, width = learner.setup, learner.width
    table = np.empty((len(setup.quantiles), len(values)))
    for site, intervals in enumerate(learner.intervals):
        rows = slice(site, None, width)
        own = block if width == 1 else block.rows(rows), observed[rows].copy(), values[rows].copy()
        table[:, rows] = quantiles_of_every_slot(intervals, *own, known, used, setup.limits).T
    return dict(zip(setup.quantiles, table, strict=True))


def _earlier(learner: Learner, block: Block, observed: Floats, rows: Ints, known: Ints) -> Floats:
    """What fills some rows, from the observations known when each is issued."""
    past, width, done = np.empty(len(observed)), learner.width, 0
    nothing = Forecast(np.full(width, np.nan))
    for slot in np.unique(rows // width).tolist():
        learned, own = slice(done, known[slot] * width), slice(slot * width, (slot + 1) * width)
        learner.recent.record(block.local[learned], observed[learned])
        past[own], done = filled(nothing, block.rows(own), learner.recent).values, learned.stop
    return past[rows]


def _set_aside(learner: Learner, given: Block, screened: Block) -> list[Note]:
    """The screen's notes, as it words them for each slot."""
    if screened is given:
        return []
    notes, width = list[Note](), learner.width
    for slot in np.unique(np.nonzero(screened.awake != given.awake)[0] // width).tolist():
        own = given.rows(slice(slot * width, (slot + 1) * width))
        notes += learner.screen.forecasts(own, learner.experts)[1]
    return notes
