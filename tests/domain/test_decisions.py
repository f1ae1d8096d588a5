"""Sealing, aligning, versioning and outdating, with no database."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from loadmix.domain.alignment import Aligned, Aligner, round_meant
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.experts import closest_name
from loadmix.domain.forecast import Forecast
from loadmix.domain.outdating import NOTHING, Change, change_between, first_outdated
from loadmix.domain.override import overridden, without_override
from loadmix.domain.round_inputs import BY_HAND, FORECAST, Column, RoundInputs, Source
from loadmix.domain.sealing import Gate, admit
from loadmix.domain.versioning import close, keeping, renormalised
from loadmix.errors import Conflict, InvalidInput
from loadmix.evaluation.significance import diebold_mariano
from loadmix.service.state.verify import TOLERANCE

NAN, HOUR, TODAY = np.nan, 3600, date(2024, 1, 10)
CALENDAR = Calendar("UTC", 6 * HOUR)
AT, A = CALENDAR.round(TODAY), Column(FORECAST, "a")
EMPTY, SOURCE = RoundInputs.empty(AT, 1), Source(AT.start, "key")


def observed(inputs, row, received=AT.end):
    rows, source = np.array([row]), Source(received, "meter")
    return inputs.with_readings(inputs.readings(rows, np.ones(1), np.zeros(1, bool), source))


def issued(at):
    return EMPTY.with_issuance(version=1, first_issued_at=at)


@pytest.mark.parametrize(
    "inputs, hours, enforced, issuing, sealed",
    [
        (issued(AT.start), 0.2, False, True, "...."),  # within the grace
        (issued(AT.start), 7, False, True, "xx.."),
        (issued(AT.start), 99, False, True, "xxxx"),
        (issued(AT.end), 99, False, True, "...."),  # played in the past
        (observed(issued(AT.end), 2), 99, False, True, "..x."),
        (observed(EMPTY, 0, AT.start + 6 * HOUR), 7, False, True, "...."),  # a live first issue
        (observed(EMPTY, 0, AT.start + 6 * HOUR), 7, False, False, "x..."),
        (observed(issued(AT.start), 3, AT.start), 1, False, True, "x..."),  # received ahead
        (observed(issued(0), 3, 0), -99, False, True, "...x"),  # a simulation of the future
        (EMPTY, 0.05, True, True, "...."),
        (EMPTY, 0.05, True, False, "x..."),
        (EMPTY, 1, True, True, "x..."),
    ],
)
def test_which_slots_are_sealed(inputs, hours, enforced, issuing, sealed):
    found = Gate(AT.start + hours * HOUR, 900, enforced).sealed(inputs, issuing)
    assert "".join(".x"[each] for each in found.tolist()) == sealed


def test_a_submission_changes_only_open_slots_that_it_covers():
    held, sealed = {A: np.array([1.0, 2, 3, 4])}, np.array([True, True, False, False])
    sent = Aligned(np.array([1.0, 9, 9, NAN]), np.array([True, True, True, False]))
    admitted = admit(held, {A: sent}, sealed)
    assert (admitted.columns[A].tolist(), admitted.refused) == ([1, 2, 9, 4], {"a": 1})
    assert [note.code for note in admitted.refusals(AT)] == ["slots_sealed"]
    with pytest.raises(Conflict):
        admit(held, {A: sent}, np.ones(4, bool)).refusals(AT)
    assert admit(held, {A: Aligned(held[A].copy(), sent.covered)}, sealed).columns == {}


def test_a_list_is_aligned_from_its_start_and_says_what_is_left():
    aligner = Aligner(CALENDAR, ["x", "y"], TODAY, int(AT.starts[2]))
    aligned = aligner.align({"y": np.array([1.0, 2, 3])}, "values")
    np.testing.assert_array_equal(aligned.values, [NAN] * 5 + [1, NAN, 2])
    assert [note.code for note in aligner.notes] == ["slots_left_over", "slots_left_out"]
    with pytest.raises(InvalidInput, match="has 3 values"):
        Aligner(CALENDAR, [], TODAY, None).align(np.ones(3), "values")
    hourly = Calendar("UTC", HOUR)
    assert [round_meant(hourly, AT.start - HOUR, count).day for count in (1, 24)] == [9, 10]


@pytest.mark.parametrize(
    "delay, row, days", [(0, 0, 1), (0, 3, 1), (6, 2, 1), (6, 3, 2), (720, 3, 31)]
)
def test_an_observation_outdates_only_the_rounds_whose_cutoff_it_meets(delay, row, days):
    before = EMPTY.with_columns({A: np.ones(4)}, SOURCE)
    change = change_between(before, observed(before, row))
    calendar = replace(CALENDAR, observation_delay=delay * HOUR)
    assert first_outdated(calendar, change) == TODAY + timedelta(days)


def test_forecasts_outdate_from_the_next_round_and_an_override_nothing():
    late, out = replace(CALENDAR, observation_delay=30 * DAY), issued(AT.start)
    change = change_between(out, out.with_columns({A: np.ones(4)}, SOURCE))
    assert (change, first_outdated(late, change)) == (
        Change(issues_from=TODAY),
        TODAY + timedelta(1),
    )
    assert (
        change_between(out, out.with_columns({Column(BY_HAND, "1"): np.ones(4)}, SOURCE)) == NOTHING
    )
    assert first_outdated(late, NOTHING) is None


def mix(experts, weights, inputs):
    weights, inputs = np.array(weights, float), np.array(inputs, float)
    values = np.nansum(weights * inputs, axis=1)
    return Forecast(values, None, {0.9: values + 1}, weights, tuple(experts), inputs)


def test_a_sealed_slot_keeps_all_that_was_said_of_it():
    old, new = mix("a", [[1], [1]], [[10], [10]]), mix("b", [[1], [1]], [[20], [20]])
    kept = keeping(new, overridden(old, np.array([12, 12.0]), (0, np.inf)), np.array([True, False]))
    assert (kept.values.tolist(), kept.override.tolist()) == ([12, 20], [2, 0])
    assert kept.weights_of(("a", "b")).tolist() == [[1, 0], [0, 1]]
    assert kept.quantiles[0.9].tolist() == [13, 21]
    assert without_override(kept).values.tolist() == [10, 20]


def test_issued_weights_are_renormalised_and_one_who_wakes_takes_its_share_of_a_replay():
    old = mix("abc", [[0.6, 0.3, 0.1], [0.75, 0.25, 0]], [[1, 1, 1], [1, 1, NAN]])
    replayed = mix("abc", [[0, 0.5, 0.5], [0.4, 0.4, 0.2]], np.ones((2, 3)))
    found = renormalised(old, replayed, np.array([[False, True, True], [True] * 3]))
    np.testing.assert_allclose(found, [[0, 0.75, 0.25], [0.6, 0.2, 0.2]])


def test_verify_forgives_another_processors_rounding_and_no_more():
    state = np.array([5e4, 1e-3, -7.0])
    assert close(state, state * (1 + 3e-7) + 1e-9, TOLERANCE)
    assert not close(state, state * 1.001, TOLERANCE)


@pytest.mark.parametrize(
    "name, like", [("GAM", "gam"), ("vendor ", "Vendor"), ("vendro", "Vendor"), ("trees", None)]
)
def test_a_name_is_recognised_through_a_slip(name, like):
    assert closest_name(name, ["gam", "Vendor"]) == like


def test_a_lead_by_chance_is_seldom_significant_and_a_real_one_mostly_is():
    noise = np.random.default_rng(0).normal(size=(400, 91))
    persistent = noise[:, 1:] + 0.5 * noise[:, :-1]
    chance, real = (
        np.mean([diebold_mariano(g + lead) < 0.05 for g in persistent]) for lead in (0, 0.5)
    )
    assert 0.02 < chance < 0.09 and real > 0.8
    assert (diebold_mariano(np.ones(9)), diebold_mariano(np.zeros(20))) == (None, 1)
