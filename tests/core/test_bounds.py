from dataclasses import replace

import numpy as np

from tests.support.panels import make_panel, play


def test_a_corrected_forecast_and_its_quantiles_stay_within_the_bounds():
    capped = make_panel(days=40, experts=1, asleep=0)
    observed = np.minimum(capped.observed + 3000, 55_000)
    panel = replace(capped, observed=observed, forecasts=np.minimum(capped.forecasts, 55_000))
    assert play(panel, "auto")[-1].values.max() > 55_000
    last = play(panel, "auto", bounds=(None, 55_000))[-1]
    assert last.values.max() == last.quantile_table().max() == 55_000
    np.testing.assert_allclose(panel.forecasts[-48:, 0] + last.correction, last.values, rtol=1e-14)
