"""The forecasts that `Learner.replay` gives on rounds of one slot, in a few compiled passes."""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day, Panel
from loadmix.domain.warning import Note, warn
from loadmix.engine.fill import from_the_past
from loadmix.engine.learner import Learner
from loadmix.engine.slots.intervals import quantiles_of_every_slot
from loadmix.engine.slots.timeline import timeline
from loadmix.rules.base import Block, anyone, weighted_sum
from loadmix.rules.core.every_slot import weigh_every_slot
from loadmix.rules.core.recursive import Recursive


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
    observed = screen.observations(given, np.array(panel.observed), None, learner.flagged)
    usable = given.awake * ~screen.outside(given.forecasts) if screen.bounded else given.awake
    fill = _fill(learner, given, observed, ~anyone(usable), times.known)
    block = screen.forecasts(given, learner.experts, fill if screen.bounded else None).block
    weights = weigh_every_slot(rule, block, observed, times.known, times.pauses)

    values = np.where(anyone(block.awake), weighted_sum(weights, block.forecasts), np.nan)
    correction = np.zeros(len(observed))
    if screen.bounded:
        held = screen.held(values)
        values, correction = held, np.nan_to_num(held - values)
    silent = np.isnan(values)
    if block.awake[silent].any() or np.isinf(values).any():
        raise ArithmeticError(f"{type(rule).__name__} gave a value that is not finite")

    # The learner skips a slot with neither an expert nor an observation.
    empty = (silent & np.isnan(panel.observed)).reshape(-1, learner.width).all(axis=1)
    quantiles = _quantiles(learner, block, observed, values, times.known, np.logical_not(empty))

    notes = [*_bounds_notes(learner, given, fill), *rule.notes]
    if silent.any():
        notes.append(warn("no_awake_expert", **learner.setup.where(block.start, silent)))
        values[silent] = correction[silent] = fill[silent]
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


def _fill(learner: Learner, block: Block, observed: Floats, rows: Bools, known: Ints) -> Floats:
    """What would fill some rows, from the observations known when each is issued."""
    fill, width, done = np.full(len(observed), np.nan), learner.width, 0
    for slot in np.unique(np.flatnonzero(rows) // width).tolist():
        learned, here = slice(done, known[slot] * width), slice(slot * width, (slot + 1) * width)
        learner.recent.record(block.local[learned], observed[learned])
        fill[here], done = from_the_past(learner.recent, block.local[here]), learned.stop
    return fill


def _bounds_notes(learner: Learner, given: Block, fill: Floats) -> list[Note]:
    """The screen's notes, as it words them for each slot."""
    screen, width, notes = learner.screen, learner.width, list[Note]()
    if screen.bounded:
        outside = anyone(given.awake * screen.outside(given.forecasts))
        for slot in np.unique(np.flatnonzero(outside) // width).tolist():
            here = slice(slot * width, (slot + 1) * width)
            notes += screen.forecasts(given.rows(here), learner.experts, fill[here]).notes
    return notes
