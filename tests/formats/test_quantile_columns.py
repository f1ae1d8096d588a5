"""Experts' quantiles, under the names and in the layouts that vendors use."""

import pytest

from tests.formats.test_convert import run
from tests.support.files import experts, listing, observed, read, refusal, timed, warned

A = "2024-01-15T12:00Z"


def quantiles(reading):
    return {key: listing(values)[0] for key, values in reading.panel.expert_quantiles.items()}


@pytest.mark.parametrize(
    "names",
    [
        "vendor@0.1,vendor@0.9",
        "vendor @ .10,vendor@0.90",
        "vendor P10,vendor P90",
        "vendor_q10,vendor_q90",
        "vendor_q0.1,vendor_q0.9",
        "vendorP10,vendorP90",
        "vendor10,vendor90",
        "vendor_10,vendor_90",
        "vendorconfidence10,vendorconfidence90",
        "P10 vendor,P90 vendor",
        "vendor (P10),vendor (P90)",
        "vendor_quantile_0.1,vendor_quantile_0.9",
        "vendor 10th percentile,vendor 90th percentile",
        "vendor 10%,vendor 90%",
        "vendor_POE90,vendor_POE10",
        "vendor-lo-80,vendor-hi-80",
        "vendor lower 80%,vendor upper 80%",
        "vendor_lower_10,vendor_upper_90",
        "vendor P10 (MW),vendor_p90_mw",
    ],
)
def test_the_usual_names_are_quantiles_and_not_experts(names):
    reading = read(timed(f"observed,vendor,{names},gam", ["1,5,4,6,7"]), need="both")
    assert experts(reading) == {"vendor": [5], "gam": [7]}
    assert quantiles(reading) == {("vendor", 0.1): 4, ("vendor", 0.9): 6}


@pytest.mark.parametrize(
    ("header", "expert"),
    [
        ("Day-ahead forecast,Day-ahead P10,Day-ahead P90", "Day-ahead forecast"),
        ("Point Forecast,Lo 80,Hi 80", "Point Forecast"),
        ("forecast,quantile_P10,quantile_P90", "forecast"),
        ("mean,0.1,0.9", "mean"),
        ("gam,P10,P90", "gam"),
        ("load,load_p10,load_p90", "load"),
    ],
)
def test_quantiles_find_their_expert(header, expert):
    reading = read(timed(header, ["5,4,6"]), need="forecasts")
    assert experts(reading) == {expert: [5]}
    assert quantiles(reading) == {(expert, 0.1): 4, (expert, 0.9): 6}


@pytest.mark.parametrize(
    ("header", "expert"), [("P10,P50,P90", "forecast"), ("a@0.1,a@0.5,a@0.9", "a")]
)
def test_an_expert_may_have_nothing_but_quantiles(header, expert):
    reading = read(timed(f"observed,{header}", ["1,4,5,6"]), need="both", experts=(expert,))
    assert (observed(reading), experts(reading)) == ([1], {expert: [None]})
    assert quantiles(reading) == {(expert, 0.1): 4, (expert, 0.5): 5, (expert, 0.9): 6}


@pytest.mark.parametrize(
    "header",
    [
        "ar_p1,ar_p2,ar",
        "ridge_0.1,ridge_0.5,ridge",
        "mean,median,gam",
        "knn,knn10,knn20",
        "ma10,ma90,gam",
        "a@12,a@18,a",
        "low,high,b,c",
    ],
)
def test_models_whose_names_look_like_quantiles_stay_experts(header):
    row = ",".join("1" for _ in header.split(","))
    assert read(timed(header, [row])).panel.experts == tuple(header.split(","))


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("expert,quantile,value", ["observed,,1", "a,,5", "a,0.1,4", "a,0.9,6"]),
        ("y,model,percentile,forecast", ["1,a,mean,5", "1,a,10,4", "1,a,90,6"]),
        ("source,cumulative_probability,event_value", ["y,0.5,1", "a,,5", "a,0.1,4", "a,0.9,6"]),
        ("y,Probability of exceedance,a", ["1,,5", "1,90%,4", "1,10%,6"]),
        ("level,observed,a", ["point,1,5", "P10,1,4", "P90,1,6"]),
        ("expert,value,p10,p90", ["observed,1,,", "a,5,4,6"]),
        ("expert,value", ["observed,1", "a,5", "a@0.1,4", "a@0.9,6"]),
    ],
)
def test_a_long_table_may_give_levels_in_a_column_or_in_its_header(header, rows):
    reading = read(
        "\n".join([f"time,{header}", *(f"{A},{row}" for row in rows)]), need="both", step=30
    )
    assert (observed(reading), experts(reading), reading.notes) == ([1], {"a": [5]}, ())
    assert quantiles(reading) == {("a", 0.1): 4, ("a", 0.9): 6}


def test_bounds_with_no_level_are_left_out_unless_they_are_named():
    text = timed("y,yhat,yhat_lower,yhat_upper", ["1,5,4,6"])
    assert (experts(read(text)), quantiles(read(text))) == ({"yhat": [5]}, {})
    assert "'yhat_lower'" in warned(read(text))["columns_ignored"]
    assert experts(read(text, experts=("yhat_upper",))) == {"yhat_upper": [6]}


def test_quantiles_follow_their_expert_in_unit_resolution_and_choice():
    text = timed("a (kW),a P10,a P90,b,b@0.5", ["2000,1000,3000,1,1", "4000,3000,5000,1,1"])
    reading = read(text, step=60, unit="MW", experts=("a",))
    assert (experts(reading), quantiles(reading)) == ({"a": [3]}, {("a", 0.1): 2, ("a", 0.9): 4})


def test_one_level_given_twice_is_refused():
    assert "same quantile" in refusal(timed("a,a@0.1,a P10", ["1,2,3"])).detail


def test_convert_writes_quantiles_so_that_they_read_back(tmp_path):
    text = timed("y,A,A-lo-90,A-hi-90,B P10 (kW),B P50 (kW)", ["1,5,4,6,7,8"])
    (tmp_path / "in.csv").write_text(text)
    written = run(tmp_path / "in.csv", "--timezone", "UTC").stdout
    assert written.splitlines()[0] == "time,y,A,A@0.05,A@0.95,B@0.1 (kW),B@0.5 (kW)"
    assert quantiles(read(written)) == quantiles(read(text))


@pytest.mark.parametrize(
    "names", ["lower,upper", "P10,P90", "ci_lower,ci_upper", "a_upper,b_lower", "c P90,d_q10"]
)
def test_bounds_that_are_nobodys_are_left_out(names):
    reading = read(timed(f"y,a,b,{names}", ["1,5,5,4,6"]))
    assert (reading.panel.experts, quantiles(reading)) == (("a", "b"), {})
    assert names.split(",")[1] in warned(reading)["columns_ignored"]
