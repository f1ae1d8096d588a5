"""Oracles against brute force, known answers and the reference tables."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import loadmix
from loadmix.errors import InvalidInput
from tests.support.panels import needs_shared, shared_panel

NAN = np.nan


def small(seed, rows, experts=3, asleep=0.3):
    random = np.random.default_rng(seed)
    observed = random.normal(20, 3, rows)
    forecasts = (
        observed[:, None] + random.normal(0, 1, (rows, experts)) + random.normal(size=experts)
    )
    sleeping = random.random((rows, experts)) < asleep
    sleeping[np.arange(rows), random.integers(experts, size=rows)] = False
    return observed, np.where(sleeping, NAN, forecasts)


def simplex_grid(steps=150):
    points = np.array(
        [(a, b, steps - a - b) for a in range(steps + 1) for b in range(steps + 1 - a)]
    )
    return points / steps


def mix_errors(weights, observed, forecasts, confidence=1.0):
    """Errors and awake mass, [candidates, rows]."""
    awake = ~np.isnan(forecasts) * confidence
    mass = weights @ awake.T
    with np.errstate(invalid="ignore"):
        return weights @ (np.nan_to_num(forecasts) * awake).T / mass - observed, mass


@pytest.mark.parametrize("seed", range(12))
def test_the_best_sequence_is_the_best_of_all_admissible_sequences(seed):
    observed, forecasts = small(seed, rows=8)
    paths = np.array(list(product(range(3), repeat=8)))
    errors = np.sqrt(((forecasts[np.arange(8), paths] - observed) ** 2).mean(axis=1))
    changes = np.count_nonzero(np.diff(paths), axis=1)
    for most in range(8):
        allowed = errors[(changes <= most) & ~np.isnan(errors)]
        if not len(allowed):
            with pytest.raises(InvalidInput, match=f"force more than {most} switches"):
                loadmix.best_sequence(observed, forecasts, switches=most)
            continue
        found = loadmix.best_sequence(observed, forecasts, switches=most)
        assert found.rmse == pytest.approx(allowed.min(), rel=1e-12)
        assert np.count_nonzero(np.diff(found.choices)) <= most
        assert_array_equal(found.forecast, forecasts[np.arange(8), found.choices])


def test_a_sequence_passes_over_slots_that_are_unobserved_or_have_nobody_awake():
    forecasts = [[1, 5], [1, NAN], [NAN, NAN], [9, 5]]
    found = loadmix.best_sequence([4, NAN, 4, 4], forecasts, switches=0)
    assert (found.rmse, found.coverage) == (1, pytest.approx(2 / 3))
    assert found.choices.tolist() == [1, -1, -1, 1]


def test_sites_share_one_sequence_and_take_the_mean_where_its_expert_sleeps():
    forecasts = [[[0, 2], [3, 0]], [[1, 9], [NAN, 4]]]
    found = loadmix.best_sequence(np.zeros((2, 2)), forecasts, sites=["n", "s"])
    assert found.choices.tolist() == [1, 1, 0, 0]
    assert found.forecast.tolist() == [2, 0, 1, 4]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", ["awake", "sleeping", "confident"])
def test_no_point_of_a_fine_grid_beats_the_convex_mixes(seed, kind):
    observed, forecasts = small(seed, rows=40, asleep=0 if kind == "awake" else 0.3)
    stated = np.random.default_rng(seed).choice([0.3, 1.0], forecasts.shape)
    confidence = stated if kind == "confident" else None

    def rmse(weights, weighted):
        errors, mass = mix_errors(
            weights, observed, forecasts, stated if kind == "confident" else 1
        )
        if weighted:
            return np.sqrt(np.nansum(mass * errors**2, axis=1) / mass.sum(axis=1))
        return np.sqrt((errors**2).mean(axis=1))

    for weighted in (False, True):
        found = loadmix.best_convex(observed, forecasts, confidence=confidence, weighted=weighted)
        assert found.weights.min() >= 0 and found.weights.sum() == pytest.approx(1)
        assert found.rmse == pytest.approx(rmse(found.weights[None], weighted)[0], rel=1e-9)
        assert found.rmse <= np.nanmin(rmse(simplex_grid(), weighted)) * (1 + 1e-9)


def test_a_specialist_can_take_all_the_weight_where_it_is_awake():
    observed = np.arange(60.0)
    forecasts = np.column_stack([observed + 2, np.where(observed % 4 == 0, observed, NAN)])
    found = loadmix.best_convex(observed, forecasts)
    assert found.rmse == pytest.approx(np.sqrt(3), rel=1e-6)
    assert found.coverage == 1


def test_the_linear_mix_is_least_squares_with_sleepers_at_zero():
    observed, forecasts = small(0, rows=200, experts=4)
    expected = np.linalg.lstsq(np.nan_to_num(forecasts), observed, rcond=None)[0]
    assert_allclose(loadmix.best_linear(observed, forecasts).weights, expected)


def test_the_renormalised_linear_mix_finds_the_weights_that_made_the_data():
    _, forecasts = small(1, rows=200)
    forecasts[:, 0] = np.random.default_rng(0).normal(20, 3, 200)
    weights = np.array([0.9, 0.4, -0.2])
    observed = weights.sum() * mix_errors(weights[None], 0, forecasts)[0][0]
    found = loadmix.best_linear(observed, forecasts, renormalised=True)
    assert_allclose(found.weights, weights, atol=1e-6)


def test_each_awake_set_gets_the_mix_that_is_best_on_its_own_slots():
    observed, forecasts = small(2, rows=90)
    sets = np.isnan(forecasts) @ [1, 2, 4]
    convex = linear = 0.0
    for rows in (sets == each for each in set(sets)):
        errors, _ = mix_errors(simplex_grid(), observed[rows], forecasts[rows])
        convex += np.nanmin((errors**2).sum(axis=1))
        linear += loadmix.best_linear(observed[rows], forecasts[rows]).rmse ** 2 * rows.sum()
    found = loadmix.best_by_awake_set(observed, forecasts)
    assert np.sqrt(convex / 90) * 0.999 < found.rmse <= np.sqrt(convex / 90)
    found = loadmix.best_by_awake_set(observed, forecasts, linear=True)
    assert found.rmse == pytest.approx(np.sqrt(linear / 90))


def test_the_best_expert_is_judged_where_awake_and_shows_how_often_that_is():
    forecasts = {"steady": [2, 2, 2, 2], "rare": [1, NAN, NAN, NAN], "never": [NAN] * 4}
    found = loadmix.best_expert([0, 0, 0, 0], forecasts)
    assert (found.detail, found.rmse, found.coverage) == ("rare", 1, 0.25)
    found = loadmix.best_expert([0, 0, 0, 0], forecasts, always_awake=True)
    assert (found.detail, found.rmse, found.coverage) == ("steady", 2, 1)
    assert loadmix.uniform_mix([0, 0, 0, 0], forecasts).forecast.tolist() == [1.5, 2, 2, 2]


@pytest.mark.parametrize(
    ("oracle", "options"),
    [
        ("best_convex", {}),
        ("best_convex", {"weighted": True}),
        ("best_linear", {}),
        ("best_linear", {"renormalised": True}),
        ("best_by_awake_set", {}),
        ("best_sequence", {"switches": 60}),
    ],
)
def test_unit_order_and_an_expert_who_never_wakes_change_nothing(oracle, options):
    observed, forecasts = small(3, rows=300, experts=4, asleep=0.2)
    solve = getattr(loadmix, oracle)
    expected = solve(observed, forecasts, **options).rmse
    other = np.column_stack([np.full(300, NAN), forecasts[:, ::-1]])
    for unit in (1e-9, 1e9):
        found = solve(observed * unit, other * unit, **options)
        assert found.rmse / unit == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("asleep", [0, 0.2])
def test_an_expert_in_the_wrong_unit_does_not_spoil_the_convex_mix(asleep):
    observed, forecasts = small(4, rows=300, experts=4, asleep=asleep)
    broken = np.column_stack([forecasts, observed * 1e6])
    clean = loadmix.best_convex(observed, forecasts).rmse
    assert loadmix.best_convex(observed, broken).rmse <= clean * (1 + 1e-6)


def shared(name):
    panel = shared_panel(name)
    return panel.observed, panel.forecasts


@needs_shared
@pytest.mark.parametrize(
    ("oracle", "options", "awake", "sleeping"),
    [
        ("best_expert", {"always_awake": True}, 1386.3801, 1386.3801),
        ("best_convex", {}, 1259.7183, 1349.1952),
        ("best_linear", {}, 1243.3653, None),
        ("best_sequence", {"switches": 5}, 1123.2232, 1141.9733),
        ("best_sequence", {"switches": 50}, 914.3645, 1001.7669),
        ("best_sequence", {}, 899.7841, 994.4921),
    ],
)
def test_oracles_match_the_reference_table(oracle, options, awake, sleeping):
    for name, expected in (("awake", awake), ("sleeping", sleeping)):
        if expected:
            found = getattr(loadmix, oracle)(*shared(f"reference/{name}.csv"), **options)
            assert found.rmse == pytest.approx(expected, abs=1e-4)


@needs_shared
@pytest.mark.parametrize(
    ("name", "expert", "uniform", "convex"),
    [("france", 1189.2, 1355.0, 1056.4), ("prices-de", 6.080, 5.984, 5.800)],
)
def test_oracles_match_the_figures_of_the_real_panels(name, expert, uniform, convex):
    data = shared(f"data/{name}.csv")
    found = loadmix.best_expert(*data, always_awake=True), loadmix.uniform_mix(*data)
    assert [each.rmse for each in found] == pytest.approx([expert, uniform], rel=1e-4)
    assert loadmix.best_convex(*data).rmse == pytest.approx(convex, rel=1e-4)


@needs_shared
def test_the_convex_mix_of_65_close_experts_meets_the_conditions_of_optimality():
    observed, forecasts = shared("data/regional.csv")
    found = loadmix.best_convex(observed, forecasts)
    slopes = (forecasts - observed[:, None]).T @ (found.forecast - observed) / len(observed)
    assert slopes.min() == pytest.approx(found.rmse**2, rel=1e-9)
    assert found.rmse < 1262.1
