"""Observations, experts, covariates and sites, in wide tables and long ones."""

import pytest

from tests.support.files import experts, listing, observed, read, refusal, timed, warned

A, B = "2024-01-15T12:00Z", "2024-01-15T12:30Z"


def lines(*rows):
    return "\n".join(rows) + "\n"


@pytest.mark.parametrize(
    "text",
    [
        lines("time,expert,value", f"{A},observed,1", f"{A},gam,2", f"{B},gam,3", f"{B},GBM,4"),
        lines("Value,Model,Time", f"2,gam,{A}", f"4,GBM,{B}", f"3,gam,{B}", f"1,actual,{A}"),
        lines("time,observed,expert,forecast", f"{A},1,gam,2", f"{B},,gam,3", f"{B},,GBM,4"),
        lines("time,who,mw", f"{A},observed,1", f"{A},gam,2", f"{B},gam,3", f"{B},GBM,4"),
    ],
)
def test_a_long_table_reads_as_the_wide_one(text):
    reading = read(text, need="both")
    assert observed(reading) == [1, None]
    assert (experts(reading), reading.notes) == ({"gam": [2, 3], "GBM": [None, 4]}, ())


def test_the_columns_of_a_long_table_can_be_named():
    text = lines("time,id,low,mid", f"{A},7,1,2", f"{A},8,3,4")
    assert experts(read(text, expert_column="id", value_column="mid", experts=("7,8",))) == {
        "7": [2],
        "8": [4],
    }
    assert "--value-column" in refusal(text, expert_column="id").detail


def test_other_numbers_beside_a_long_table_are_not_experts():
    reading = read(lines("time,expert,value,horizon", f"{A},a,1,24", f"{A},b,2,24"))
    assert experts(reading) == {"a": [1], "b": [2]}
    assert "'horizon'" in warned(reading)["columns_ignored"]


def test_two_spellings_are_one_expert_unless_they_meet_in_a_slot():
    apart = read(lines("time,expert,value", f"{A},gam,1", f"{B},GAM.,2"))
    assert experts(apart) == {"gam": [1, 2]} and "'GAM.'" in warned(apart)["names_merged"]
    meeting = read(lines("time,expert,value", f"{A},gam,1", f"{A},GAM,2"))
    assert experts(meeting) == {"gam": [1], "GAM": [2]}


def test_an_expert_that_never_wakes_still_exists():
    assert experts(read(timed("observed,a,b", ["1,,ND", "2,,ND"]))) == {
        "a": [None, None],
        "b": [None, None],
    }


@pytest.mark.parametrize(
    "name", ["Observed", "y", "Actual Total Load [MW]", "Consommation", "load_mw"]
)
def test_the_observations_are_known_by_their_usual_names(name):
    reading = read(timed(f"Load forecast,{name}", ["1,2"]), need="both")
    assert (observed(reading), experts(reading)) == ([2], {"Load forecast": [1]})


def test_columns_that_cannot_be_told_are_listed_and_then_named():
    text = timed("ND,TSD,Wind", ["1,2,3"])
    error = refusal(text, need="both")
    assert "Columns found: 'ND', 'TSD', 'Wind'" in error.detail and "--observed" in error.detail
    reading = read(text, need="both", observed="nd", experts=("TSD",))
    assert (observed(reading), experts(reading)) == ([1], {"TSD": [2]})


def test_an_export_with_more_than_forecasts_needs_its_experts_named():
    text = timed("Consommation (MW),Prévision J-1 (MW),Prévision J (MW),Gaz (MW)", ["1,2,3,4"])
    assert "--experts" in refusal(text, need="both").detail
    reading = read(text, need="both", experts=("prevision j-1,Prévision J (MW)",))
    assert experts(reading) == {"Prévision J-1": [2], "Prévision J": [3]}


def test_what_is_needed_decides_what_a_lone_column_is():
    text = timed("meter 7", [5, 6])
    assert observed(read(text, need="observations")) == [5, 6]
    assert experts(read(text, need="forecasts")) == {"meter 7": [5, 6]}
    assert refusal(text, need="both").code == "no_observed_column"
    assert refusal(timed("observed", [5]), need="forecasts").code == "no_expert_column"
    assert refusal(timed("a,b", ["5,6"]), need="observations").code == "no_observed_column"


def test_a_forecast_taken_for_observations_is_flagged():
    assert "forecast_as_observed" in warned(read(timed("forecast", [5, 6]), need="observations"))


def test_covariates_come_by_prefix_or_option_and_are_never_converted():
    text = timed("observed,a,covariate:temp,solar (kW)", ["1,2,3,4"])
    reading = read(text, unit="MW", file_unit="GW", covariates=("solar",))
    covariates = {name: listing(values) for name, values in reading.panel.covariates.items()}
    assert (covariates, experts(reading)) == ({"solar (kW)": [4], "temp": [3]}, {"a": [2000]})


def test_sites_are_sorted_or_in_the_order_given():
    text = lines("time,Site,observed,a", f"{A},west,1,2", f"{A},NA,3,4", f"{B},west,5,6")
    reading = read(text)
    assert (reading.panel.sites, observed(reading)) == (("NA", "west"), [3, 1, None, 5])
    given = read(text, sites=("west", "east", "NA"), step=30)
    assert experts(given) == {"a": [2, None, 4, 6, None, None]}
    assert refusal(text, sites=("west",)).detail.startswith("Row 3, column 'Site': 'NA'")
    assert refusal(timed("observed", [1]), sites=("west",)).code == "missing_site"


def test_a_long_table_may_have_sites_under_any_name():
    text = lines("time,zone,expert,value", f"{A},2,a,1", f"{A},1,a,2", f"{A},1,b,3")
    reading = read(text, site_column="zone")
    assert (reading.panel.sites, experts(reading)) == (("1", "2"), {"a": [2, 1], "b": [3, None]})


def test_a_confidence_column_belongs_to_its_expert():
    text = timed("a,b,confidence:b", ["1,2,0.25", "3,4,"])
    assert read(text).panel.confidence.tolist() == [[1, 0.25], [1, 1]]
    assert read(text, experts=("a",)).panel.confidence is None
    assert refusal(text.replace("0.25", "25")).code == "invalid_confidence"


def test_a_long_table_may_hold_one_expert_whose_name_is_a_number():
    assert experts(read(timed("expert,value", ["7,1", "7,2"]))) == {"7": [1, 2]}


def test_a_column_that_says_where_a_reading_came_from_does_not_split_the_observations():
    text = timed("source,value", ["meter,1", "estimate,2"])
    assert observed(read(text, need="observations")) == [1, 2]


def test_experts_may_bear_the_names_of_other_kinds_of_column():
    text = lines("date,observed,h,unit,vendor", "2024-01-15,1,500,5,7", "2024-01-16,2,600,6,8")
    assert experts(read(text)) == {"h": [500, 600], "unit": [5, 6], "vendor": [7, 8]}


@pytest.mark.parametrize(
    "names",
    [
        "Min,Max,MCR,Pct Min,Pct Most Likely,Pct Actual",
        "Minimum (MW),Maximum (MW),Installed capacity (MW)",
        "Max",
        "Upper forecast",
        "Pmax,Forecast_MaxMW,Wind Min Plan,Wind Max Plan,Available MW",
        "Low,High,Capacity,Actual (%)",
        "wind_min,wind_max,wind_pct",
        "monitoredcapacity,loadfactor",
        "Capacité,Kapazität,% of peak,Forecast error",
    ],
)
def test_a_bound_a_capacity_or_a_percentage_is_never_an_expert(names):
    text = timed(f"Actual,Most Likely,{names}", ["1,2" + ",9" * len(names.split(","))])
    reading = read(text, need="both")
    assert (observed(reading), experts(reading)) == ([1], {"Most Likely": [2]})
    last = names.split(",")[-1]
    assert last in warned(reading)["columns_ignored"]
    assert list(experts(read(text, need="both", experts=(last,))).values()) == [[9]]


@pytest.mark.parametrize(
    "header",
    [
        "observed,max_entropy,MinTrace,gam 15 min,error_correction",
        "observed (%),a (%),b",
        "observed,a (%),b (%)",
        "actual capacity,capacity a,capacity b",
    ],
)
def test_experts_that_only_sound_like_those_are_kept(header):
    names = header.split(",")
    reading = read(timed(header, [",".join("1" * len(names))]), need="both", step=30)
    assert (reading.panel.experts, reading.notes) == (tuple(names[1:]), ())


def test_a_capacity_alone_makes_no_panel_and_is_still_converted():
    text = timed("observed,capacity", ["1,2"])
    assert refusal(text, need="both").code == "no_expert_column"
    assert experts(read(text)) == {"capacity": [2]}
