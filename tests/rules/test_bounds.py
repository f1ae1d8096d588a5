"""The guarantees of Devaine's theorems 1 and 2, for square losses in [0, 1]."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.rules import make_block, make_rule, teach

STEPS, EXPERTS, SWITCHES = 1000, 4, 3
each_nature = pytest.mark.parametrize("nature", ["random", "hostile", "shifting"])


def play(spec, nature, seed):
    """The rule's loss at each step, and the experts', NaN where asleep."""
    random, rule = np.random.default_rng(seed), make_rule(spec, EXPERTS)
    forecasts = random.random((STEPS, EXPERTS))
    if nature != "random":
        forecasts = forecasts.round()
    stars = random.permutation(EXPERTS).repeat(STEPS // EXPERTS)  # three switches
    asleep = random.random(forecasts.shape) < 0.3
    asleep[range(STEPS), stars] = False
    forecasts[asleep] = np.nan
    mixes, observed = np.empty(STEPS), random.random(STEPS)
    for step in range(STEPS):
        block = make_block(forecasts[step : step + 1], step)
        mixes[step] = rule.predict(block).weights[0] @ block.forecasts[0]
        if nature == "hostile":  # sees the forecast, and answers with the worst outcome for it
            observed[step] = mixes[step] < 0.5
        elif nature == "shifting":
            observed[step] = forecasts[step, stars[step]]
        teach(rule, block, observed[step : step + 1])
    return (mixes - observed) ** 2, (forecasts - observed[:, None]) ** 2


def best_sequence(losses):
    """The least loss of a sequence of awake experts with at most SWITCHES changes."""
    best = np.zeros((SWITCHES + 1, EXPERTS))
    for row in np.nan_to_num(losses, nan=np.inf):
        best[1:] = np.minimum(best[1:], best[:-1].min(axis=1, keepdims=True))
        best += row
    return best.min()


@each_nature
@pytest.mark.parametrize(("gradient", "largest"), [(False, 1), (True, 2)])
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
def test_ewa_is_nearly_as_good_as_each_expert_while_it_is_awake(nature, gradient, largest, seed):
    eta = np.sqrt(np.log(EXPERTS) / STEPS) / largest
    own, theirs = play(f"ewa:eta={eta},gradient={gradient}", nature, seed)
    regrets = np.nancumsum(own[:, None] - theirs, axis=0)
    assert regrets.max() <= 2 * largest * np.sqrt(STEPS * np.log(EXPERTS))


def tracking_bound():
    alpha = SWITCHES / (STEPS - 1)
    entropy = -alpha * np.log(alpha) - (1 - alpha) * np.log(1 - alpha)
    cost = (SWITCHES + 1) * np.log(EXPERTS) + (STEPS - 1) * entropy
    return f"eta={np.sqrt(8 * cost / STEPS)},gradient=false", alpha, np.sqrt(STEPS * cost / 2)


@each_nature
@settings(max_examples=3)
@given(seed=st.integers(0, 2**32))
def test_fixed_share_is_nearly_as_good_as_the_best_sequence_of_experts(nature, seed):
    rate, alpha, bound = tracking_bound()
    own, theirs = play(f"fixed_share:{rate},alpha={alpha}", nature, seed)
    assert own.sum() - best_sequence(theirs) <= bound


def test_the_tracking_bound_is_tight_enough_to_catch_a_rule_that_does_not_track():
    own, theirs = play("uniform", "shifting", seed=0)
    assert own.sum() - best_sequence(theirs) > tracking_bound()[2]
