"""`loadmix.backtest` on arrays and frames."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import loadmix
from loadmix.evaluation import python_api as notebook
from tests.support.panels import make_panel, play

PANEL = make_panel(days=10)
Y, F = PANEL.observed, PANEL.forecasts
INDEX = pd.to_datetime(PANEL.times, unit="s", utc=True).tz_convert("Europe/Paris")
FRAME = pd.DataFrame(F, INDEX, PANEL.experts).assign(observed=Y)
ISO = [moment.isoformat() for moment in INDEX]
PARIS = {"timezone": "Europe/Paris"}


def run(*data, **options):
    return loadmix.backtest(*data, **{"rules": "mlpol", "quantiles": ()} | options)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ([FRAME], {}),
        ([FRAME.astype("Float64")], {}),
        ([FRAME.rename(columns={"observed": "load"})], {"target": "load"}),
        ([FRAME.reset_index(drop=True).assign(time=ISO)], PARIS),
        ([FRAME.assign(remark="text")], {"experts": PANEL.experts}),
        ([FRAME["observed"], FRAME.drop(columns="observed")], {}),
        ([Y, F], {"times": PANEL.times, **PARIS}),
        ([Y, np.ma.array(np.nan_to_num(F), mask=np.isnan(F))], {"times": INDEX}),
        ([Y.tolist(), np.where(np.isnan(F), None, F).tolist()], {"times": ISO, **PARIS}),
        ([Y, dict(zip(PANEL.experts, F.T, strict=True))], {"times": INDEX.to_pydatetime()}),
    ],
)
def test_every_form_of_input_gives_the_forecasts_of_the_engine(data, options):
    expected = np.concatenate([each.values for each in play(PANEL, "mlpol", quantiles=())])
    result = run(*data, **options)
    assert_array_equal(result.forecast, expected)
    assert result.warnings == ()


def test_without_times_rows_make_rounds_and_nothing_is_dated():
    observed, forecasts = np.full(30, 10), np.tile([10, 14], (30, 1))
    result = run(observed, forecasts, resolution="PT1H")
    assert result.forecast.tolist() == [12] * 24 + [10] * 6
    assert "every 24 rows make a round" in result.warnings[0].detail
    assert result.scores.start is None and result.scores.rules["mlpol"].splits == {}
    assert result.to_frame()["time"].tolist() == list(range(30))
    assert repr(result) == "<Backtest of 30 slots, 2 experts, 1 warnings. RMSE: mlpol 1.78885>"


def test_daily_data_at_midnight_needs_no_settings():
    days = pd.date_range("2021-03-26", periods=5, tz="Europe/Paris")
    result = run(pd.DataFrame({"observed": 10, "a": 10, "b": 14}, days))
    assert result.forecast.tolist() == [12, 10, 10, 10, 10]
    assert "issued at 00:00" in result.warnings[0].detail


def test_covariates_are_context_and_built_ins_are_experts():
    frame = FRAME.assign(temperature=5.0, **{"covariate:wind": 2.0})
    result = run(frame, covariates=["temperature"], builtins="yesterday")
    assert result.experts == (*PANEL.experts, "builtin.yesterday")
    found = {name: values[0] for name, values in result.record.panel.covariates.items()}
    assert found == {"temperature": 5, "wind": 2}


def test_confidence_multiplies_a_weight():
    result = run([0], {"a": [0], "b": [6]}, confidence={"b": [0.5]})
    assert result.forecast.tolist() == [2]


def test_a_period_runs_from_one_round_to_another_or_between_times():
    result = run(FRAME)
    scores = result.score("2021-03-27", "2021-03-28", switches=[2])
    assert (scores.start, scores.slots) == ("2021-03-27T12:00:00+01:00", 46 + 48)
    assert "best_sequence_2" in scores.oracles
    assert result.score(INDEX[3], ISO[10], oracles=False).slots == 7


def test_the_frame_of_results_has_a_row_for_each_rule_slot_and_site():
    forecasts = np.arange(8.0).reshape(2, 2, 2)
    rules, sites = ["uniform", "mlpol"], ["n", "s"]
    frame = run(np.zeros((2, 2)), forecasts, times=INDEX[:2], rules=rules, sites=sites).to_frame()
    assert frame.iloc[7].tolist() == [INDEX[1], "mlpol", 0, 6.5, "s"]
    assert frame.shape == (8, 5)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([Y], {}, "Pass the experts' forecasts"),
        ([Y, F.T], {}, "a column for each expert"),
        ([Y[:0], F[:0]], {}, "a value by slot"),
        ([[1, 2], [[1, 2], [3]]], {}, "rows of equal length"),
        ([[1, 2], {"a": [1]}], {}, "Column 'a' has shape"),
        ([[1, np.inf], [[1], [2]]], {}, "observed holds inf at [1]"),
        ([["1", "2"], [[1], [2]]], {}, "observed must hold numbers"),
        ([FRAME.assign(remark="7")], {}, "Column 'remark' must hold numbers"),
        ([FRAME.drop(columns="observed")], {}, "no column 'observed'"),
        ([FRAME.rename(columns={"e1": "e0"})], {}, "'e0' appears 2 times"),
        ([FRAME["observed"], FRAME[::-1]], {}, "different indexes"),
        ([FRAME[::-1]], {}, "times[1] is not after"),
        ([FRAME.tz_convert(None)], PARIS, "no UTC offset"),
        ([Y, F], {"times": ISO}, "do not name their zone"),
        ([Y, F], {"times": INDEX[1:]}, "477 times for 478"),
        ([Y, F], {"times": INDEX.insert(1, pd.NaT)[:-1]}, "times[1] is NaT"),
        ([Y, F], {"times": PANEL.times * 1000, **PARIS}, "seconds since 1970"),
        ([Y, F], {"experts": ["a"]}, "4 columns for 1 experts"),
        ([Y, F], {"covariates": Y}, "covariates by name"),
        ([Y, F], {"confidence": F}, "between 0 (asleep) and 1"),
        ([FRAME], {"covariates": ["sun"]}, "no column 'sun'"),
        ([FRAME], {"resolution": "PT1H"}, "off the PT1H grid"),
        ([FRAME], {"observation_delay": 12}, "observation_delay is text"),
        ([FRAME], {"rules": []}, "rules is empty"),
        ([FRAME], {"rules": "best"}, "Unknown rule 'best'"),
        ([FRAME], {"update": "daily"}, "'round' or 'slot'"),
        ([FRAME], {"quantiles": [5, 95]}, "strictly between 0 and 1"),
        ([FRAME], {"bounds": 0}, "a pair of numbers"),
        ([FRAME], {"country": "France"}, "Unknown country"),
    ],
)
def test_bad_input_is_refused_with_its_cause(data, options, cause):
    with pytest.raises(loadmix.LoadmixError, match=re.escape(cause)):
        run(*data, **options)


@pytest.mark.parametrize("switches", [-1, 2.5, "5"])
def test_a_number_of_switches_is_a_whole_number(switches):
    with pytest.raises(ValueError, match="whole number from 0"):
        loadmix.best_sequence(FRAME, switches=switches)


def test_the_import_is_light_and_the_api_does_not_load_pandas():
    script = (
        "import sys, loadmix\n"
        "print({'numpy', 'httpx', 'pydantic'} & set(sys.modules))\n"
        "print(loadmix.backtest.__name__, 'pandas' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("set()\nbacktest False\n", "")


def test_arrays_need_no_pandas(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    scores = run([1, 1], [[2, 4], [2, 4]], times=ISO[:2], **PARIS).scores
    assert (scores.rules["mlpol"].rmse, scores.oracles["best_convex"].rmse) == (2, 1)


def test_every_export_exists_and_no_module_shadows_one():
    modules = {path.stem for path in Path(loadmix.__file__).parent.iterdir()}
    assert not modules & set(loadmix.__all__)
    assert all(callable(getattr(loadmix, n)) for n in loadmix.__all__ if n != "__version__")
    assert re.fullmatch(r"\d+\.\d+\.\d+", loadmix.__version__)


def test_the_examples_in_the_docstring_and_the_manual_hold():
    manual = Path(__file__).parents[2] / "docs" / "backtest.md"
    for failed, attempted in (doctest.testmod(notebook), doctest.testfile(str(manual), False)):
        assert attempted and not failed
