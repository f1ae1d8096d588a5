"""What every rule must do, whatever its formula."""

import json
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np

from loadmix.arrays import Arrays, Floats
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import HOUR
from loadmix.domain.forecast import Forecast
from loadmix.domain.panel import Day, Panel
from loadmix.engine import snapshot
from loadmix.rules.base import Block
from loadmix.rules.core.state import InvalidState
from loadmix.testing.subject import PARIS, Subject, joined, make_panel

LARGEST_STATE = 1_000_000  # bytes, with three experts and four slots a day


class Nonconformity(AssertionError):
    """A rule's failure, in words for its author."""


def weights(subject: Subject) -> None:
    _check_weights(subject, subject.issued, subject.panel.forecasts)


def repeatable(subject: Subject) -> None:
    _require(
        _same(joined(subject.issued), joined(subject.issue(subject.days))),
        "Two runs on the same data differ. Seed random choices, and keep no state in the class.",
    )


def order(subject: Subject) -> None:
    names, columns = ("e2", "e0", "e3", "e1"), [2, 0, 3, 1]
    days = [d._replace(experts=names, forecasts=d.forecasts[:, columns]) for d in subject.days]
    _require(
        _same(joined(subject.issue(days)), joined(subject.issued), 1e-7),
        "The forecast depends on the order of the experts. Let experts who tie share the weight.",
    )


def saving(subject: Subject) -> None:
    """With observations so late that several rounds wait, and an expert who joins meanwhile."""
    late = Calendar(PARIS.timezone, observation_delay=30 * HOUR)
    days = _with_a_late_expert(list(subject.panel.days(late)))
    by_date = {day.round.date: day for day in days}
    learner, issued = subject.learner(days, late), []
    for day in days:
        issued += [forecast for _, forecast in learner.replay([day])]
        saved = _copied(snapshot.save(learner))
        for name, array in saved.items():
            _require(array.dtype.kind in "biuf", f"{name} is in `saved`, but holds no numbers.")
        try:
            learner = snapshot.load(subject.learner(days, late), saved, by_date.__getitem__)
        except InvalidState as error:
            raise Nonconformity(
                f"A saved state does not load: {error}. A value must keep the type that it starts "
                "with (write 0.0, not 0), and its shape unless `grows` names the axes that change."
            ) from error
    _require(
        _same(joined(issued), joined(subject.issue(days, late))),
        "The forecast changes when the state is saved and loaded, as at a restart. Name in `saved` "
        "every attribute that `learn` changes.",
    )


def predicting(subject: Subject) -> None:
    learner = subject.learner(subject.days)
    list(learner.replay(subject.days[:6]))
    rule, block = learner.rule, learner.block(subject.days[6])
    before, first = _copied(rule.state()), rule.predict(block).weights.copy()
    for name, array in rule.state().items():
        _require(_same(array, before[name]), f"`predict` changes {name}. Only `learn` may.")
    again = rule.predict(block).weights
    _require(_same(first, again), "Predicting a round a second time gives other weights.")
    json.dumps(rule.parameters(), allow_nan=False)


def inputs(subject: Subject) -> None:
    learner = subject.learner(subject.days)
    for day in subject.days[:4]:
        block, observed = learner.block(day), day.observed.copy()
        before = _as_bytes(block, observed)
        memo = learner.rule.predict(block).memo
        learner.rule.learn(block, observed, np.empty((len(observed), 0)) if memo is None else memo)
        _require(
            _as_bytes(block, observed) == before,
            "It writes to the arrays that it is given, which other rules read too. Copy them.",
        )


def units(subject: Subject) -> None:
    panel = subject.panel
    small = replace(panel, observed=panel.observed / 1000, forecasts=panel.forecasts / 1000)
    _require(
        _same(joined(subject.issue(small.days(PARIS))) * 1000, joined(subject.issued), 1e-6),
        "The same load in gigawatts gives another forecast than in megawatts.",
    )


def identical_experts(subject: Subject) -> None:
    alone, tolerance = make_panel(days=6, experts=1), 1e-9 if subject.spec.kind.convex else 0.01
    for names in (("a",), ("a", "b", "c")):
        panel = replace(alone, experts=names, forecasts=alone.forecasts.repeat(len(names), 1))
        found = joined(subject.issue(panel.days(PARIS)), "weights")
        _require(
            np.allclose(found, 1 / len(names), atol=tolerance),
            "A lone expert, or identical experts in equal shares, must get all the weight.",
        )


def perfect_experts(subject: Subject) -> None:
    panel = make_panel(days=6)
    panel.forecasts[:] = panel.forecasts * 0 + panel.observed[:, None]
    _require(
        _same(joined(subject.issue(panel.days(PARIS))), panel.observed, 1e-9),
        "Experts who are all exactly right give a forecast that is not. Is a loss of 0 divided by?",
    )


def late_expert(subject: Subject) -> None:
    days = _with_a_late_expert(subject.days)
    _check_weights(subject, subject.issue(days)[6:], joined(days[6:], "forecasts"))


def sites(subject: Subject) -> None:
    panel = two_sites()
    _check_weights(subject, subject.issue(panel.days(PARIS), sites=panel.sites), panel.forecasts)


def ten_years(subject: Subject, resolution: int = 6 * HOUR, stride: int = 1) -> None:
    """In watts, where sums overflow soonest. It plays one round in every `stride`."""
    calendar, days = _ten_years(resolution)
    days = days[::stride]
    learner = subject.learner(days, calendar)
    with np.errstate(over="raise"):
        values = joined(forecast for _, forecast in learner.replay(days))
    observed, mean = joined(days, "observed"), np.nanmean(joined(days, "forecasts"), axis=1)
    _require(
        np.linalg.norm(values - observed) < 1.3 * np.linalg.norm(mean - observed),
        "Over ten years in watts, its error is 30% or more above that of the plain mean.",
    )
    size = sum(array.nbytes for array in snapshot.save(learner).values())
    _require(size < LARGEST_STATE, f"After ten years its state takes {size:,} bytes. Bound it.")


CHECKS: dict[str, Callable[[Subject], None]] = {
    check.__name__: check
    for check in (
        *(weights, repeatable, order, saving, predicting, inputs, units),
        *(identical_experts, perfect_experts, late_expert, sites, ten_years),
    )
}


def two_sites() -> Panel:
    north, south = make_panel(days=8, seed=1), make_panel(days=8, seed=2)
    south.observed[48:96] = np.nan
    observed = np.stack([north.observed, south.observed], axis=1).ravel()
    forecasts = np.stack([north.forecasts, south.forecasts], axis=1).reshape(-1, 4)
    return Panel(north.times, observed, north.experts, forecasts, sites=("north", "south"))


def _check_weights(subject: Subject, issued: list[Forecast], forecasts: Floats) -> None:
    found, asleep = joined(issued, "weights"), np.isnan(forecasts)
    anyone = ~asleep.all(axis=1)
    _require(
        np.isfinite(found).all() and np.isfinite(joined(issued)[anyone]).all(),
        "A weight or a forecast is not finite. An observation may be NaN, and in some rows every "
        "expert is asleep.",
    )
    _require(not found[asleep].any(), "An expert has weight where it is asleep.")
    if subject.spec.kind.convex:
        _require(
            found.min() >= 0 and np.allclose(found.sum(axis=1), anyone, atol=1e-12, rtol=1e-7),
            "Weights are negative, or do not sum to 1 over the awake experts. If that is meant, "
            "set `convex = False`.",
        )


def _with_a_late_expert(days: list[Day]) -> list[Day]:
    early = [d._replace(experts=d.experts[:3], forecasts=d.forecasts[:, :3]) for d in days[:6]]
    return early + days[6:]


@cache
def _ten_years(resolution: int) -> tuple[Calendar, list[Day]]:
    calendar = Calendar("UTC", resolution)
    panel = make_panel(days=3653, experts=3, calendar=calendar, first=date(2010, 1, 1))
    watts = replace(panel, observed=panel.observed * 1e6, forecasts=panel.forecasts * 1e6)
    return calendar, list(watts.days(calendar))


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Nonconformity(otherwise)


def _same(one: Floats, other: Floats, tolerance: float = 0) -> bool:
    return one.shape == other.shape and np.allclose(one, other, tolerance, 0, equal_nan=True)


def _copied(arrays: Arrays) -> Arrays:
    return {name: array.copy() for name, array in arrays.items()}


def _as_bytes(block: Block, observed: Floats) -> list[bytes]:
    return [part.tobytes() for part in (*block, observed) if isinstance(part, np.ndarray)]
