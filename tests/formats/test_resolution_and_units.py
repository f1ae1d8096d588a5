"""Onto the series' grid and into its unit."""

import pytest

from tests.support.files import counted, experts, observed, read, refusal, timed, utc, warned


def test_finer_data_is_averaged():
    reading = read(timed("observed", [1, 2, 4, 8], 15), step=30)
    assert (utc(reading), observed(reading)) == (["00:00", "00:30"], [1.5, 6])
    assert "averaged from PT15M to PT30M" in warned(reading)["averaged"]


def test_slots_that_do_not_divide_the_series_are_weighted_by_time():
    assert observed(read(timed("observed", [3, 6, 9], 10), step=15)) == [4, 8]


def test_a_slot_covered_in_part_is_missing_with_a_warning():
    reading = read(timed("observed", [1, 3, 5, "", 7], 15), step=30)
    assert observed(reading) == [2, None, None]
    assert "2024-01-15T01:30:00+01:00" in warned(reading)["partial_slots"]


@pytest.mark.parametrize("pairs", [2, 12])
def test_a_column_on_every_other_quarter_hour_is_half_hourly(pairs):
    text = timed("observed,a", ["10,1", ",2", "20,3", ",4"] * (pairs // 2), 15)
    halves, hours = read(text, step=30), read(text, step=60)
    assert (observed(halves)[:2], experts(halves)["a"][:2]) == ([10, 20], [1.5, 3.5])
    assert (observed(hours)[0], experts(hours)["a"][0]) == (15, 2.5)
    assert experts(read(text, step=30, finer="first"))["a"][:2] == [1, 3]
    assert observed(read(text))[:4] == [10, None, 20, None]


def test_half_hourly_observations_among_quarter_hours_are_coarser_than_such_a_series():
    text = timed("observed,a", ["10,1", ",2"] * 8, 15)
    assert "'observed' has a value only every PT30M" in refusal(text, step=15).detail
    assert observed(read(text, step=15, fill="repeat")) == [10] * 16
    assert observed(read(text, step=15, file_resolution="PT15M")) == [10, None] * 8


def test_an_expert_may_sleep_every_other_slot():
    reading = read(timed("observed,a", ["1,10", "2,"] * 8), step=30)
    assert experts(reading) == {"a": [10, None] * 8} and "own_resolution" in warned(reading)


def test_coarser_data_is_refused_unless_told_how_to_fill_it():
    text = timed("observed", [10, 30], 60)
    assert "fill=repeat (--fill repeat)" in refusal(text, step=30).detail
    assert observed(read(text, step=30, fill="repeat")) == [10, 10, 30, 30]
    assert observed(read(text, step=30, fill="interpolate")) == [10, 15, 25, 30]
    assert utc(read(text, step=30, file_resolution="PT30M")) == ["00:00", "01:00"]


def test_a_gap_is_never_filled():
    text = counted("time", [f"2024-01-15T{hour:02}:00Z" for hour in (0, 1, 2, 3, 9)])
    reading = read(text, step=30, fill="interpolate")
    assert (utc(reading)[-3:], observed(reading)[-3:]) == (["03:30", "09:00", "09:30"], [4, 5, 5])


def test_a_file_may_turn_from_hours_to_quarter_hours():
    text = timed("observed", [5] * 24, 60) + timed(
        "observed", [1, 2, 3, 6], 15, "2024-01-16T00:00Z"
    )
    assert observed(read(text, step=60)) == [5] * 24 + [3]
    assert refusal(text, step=30).code == "too_coarse"


@pytest.mark.parametrize(
    ("clocks", "step", "row"),
    [
        ("12:10 12:40 13:10", 30, 2),
        ("12:00 12:30 13:07", 30, 4),
        ("12:00 12:30 13:15", 30, 4),
        ("12:00 12:30 13:00 13:30 13:45 14:00", 30, 6),
        ("12:00 12:30 13:00 13:30 13:45 14:00", None, 6),
        ("12:00 12:30 13:00:30", 30, 4),
    ],
)
def test_a_time_off_the_grid_is_refused_and_never_rounded(clocks, step, row):
    error = refusal(counted("time", [f"2024-01-15 {each}" for each in clocks.split()]), step=step)
    assert error.code == "off_grid" and error.detail.startswith(f"Row {row} ")


def test_daily_data_with_gaps_keeps_its_resolution_across_a_clock_change():
    reading = read(counted("time", [f"2021-03-{day} 20:00" for day in (26, 28, 29)]))
    assert (reading.resolution, utc(reading)) == (86_400, ["19:00", "18:00", "18:00"])


@pytest.mark.parametrize("hours", [2, 6])
def test_slots_of_several_hours_follow_the_wall_clock(hours):
    times = [f"2021-10-{day} {hour:02}:00" for day in (29, 30) for hour in range(0, 24, hours)]
    if hours == 6:
        times += [f"2021-10-31 {hour:02}:00" for hour in range(0, 24, hours)]
    reading = read(counted("time", times), step=60 * hours)
    assert observed(reading) == list(range(1, len(times) + 1))
    assert len(read(counted("time", times), step=1440).panel.times) == len(times) * hours // 24


@pytest.mark.parametrize(
    ("header", "unit", "value"),
    [
        ("observed (kW)", "MW", 0.5),
        ("observed [GW]", "MW", 500_000),
        ("observed_mw", "kW", 500_000),
        ("observed in MWh", "MW", 1000),
        ("observed (kWh)", "MW", 1),
        ("observed (MW)", "MWh", 250),
        ("observed", "EUR/MWh", 500),
    ],
)
def test_a_stated_unit_is_converted(header, unit, value):
    reading = read(timed(header, [500, 500]), unit=unit, step=30)
    assert (observed(reading), reading.unit) == ([value, value], unit)
    assert ("unit_converted" in warned(reading)) == (value != 500)


@pytest.mark.parametrize(
    "text",
    [
        "Load in kW\n" + timed("observed", [500, 500]),
        timed("observed", [500, 500]).replace("\n", "\n,kW\n", 1),
        timed("observed,unit", ["500,kW", "500,KW"]),
        timed("observed", ["500 kW", "500 kW"]),
    ],
)
def test_the_unit_may_stand_in_a_title_a_row_a_column_or_the_cells(text):
    assert observed(read(text, unit="MW")) == [0.5, 0.5]


def test_energy_is_summed_and_shared_out():
    quarters = timed("observed (MWh)", [1, 2, 3, 4], 15)
    assert observed(read(quarters, step=60, unit="MWh")) == [10]
    assert observed(read(quarters, step=30, unit="MW")) == [6, 14]
    hours = timed("observed (MWh)", [8, 4], 60)
    assert observed(read(hours, step=30, unit="MWh", fill="repeat")) == [4, 4, 2, 2]


def test_a_short_day_of_energy_is_divided_by_its_23_hours():
    text = "date,observed (MWh)\n2021-03-27,240\n2021-03-28,230\n"
    assert observed(read(text, step=1440, unit="MW")) == [10, 10]
    assert observed(read(text, unit="MW")) == [10, 10]
    assert observed(read(text, step=60, unit="MW", fill="repeat")) == [10] * 47


def test_without_a_unit_experts_take_that_of_the_observations_and_lose_their_label():
    reading = read(timed("a (kW),observed [MW],b_gw,c_mw,d", ["1000,2,3,4,5"]))
    assert experts(reading) == {"a": [1], "b": [3000], "c_mw": [4], "d": [5]}
    assert reading.unit == "MW" and "'d'" in warned(reading)["unit_assumed"]


def test_units_that_do_not_convert_are_refused():
    assert refusal(timed("observed (MW)", [1]), unit="EUR/MWh").code == "incompatible_unit"
    assert refusal(timed("observed,unit", ["1,kW", "2,MW"])).code == "mixed_units"
    assert refusal(timed("observed (GW)", ["1e14"]), unit="kW").code == "value_out_of_range"


@pytest.mark.parametrize(
    ("name", "megawatts"),
    [
        ("Load \u3014MWh\u3015", 1000),
        ("Load【kW】", 0.5),
        ("Load {GW}", 500_000),
        ("Load\uff08\uff4b\uff37\uff09", 0.5),
        ("Load (average kW)", 0.5),
        ("Load [kilowatts]", 0.5),
        ("Load (K W)", 0.5),
        ("Load (kW; meter 7)", 0.5),
        ("Load (кВт)", 0.5),
        ("Load [MWh/h]", 500),
        ("Load [kWh/30min]", 1),
        ("Load (kWh per half hour)", 1),
        ("Load [15分kWh]", 2),
        ("Load (万kW)", 5000),
        ("Load (千kWh)", 1000),
        ("Load (1000 kW)", 500),
        ("Load (x10 MW)", 5000),
        ("Load ('000 kW)", 500),
        ("Load (10³ MW)", 500_000),
        ("Load (kW x 100)", 50),
        ("Load in thousands of kW", 500),
        ("ConsumptionMWh", 1000),
        ("load_kw_avg", 0.5),
        ("Price [EUR/MWh]", 500),
        ("price_eur_mwh", 500),
        ("Farm (250 kW)", 500),
        ("ProductionLt100MW", 500),
    ],
)
def test_a_unit_is_read_however_a_name_writes_it(name, megawatts):
    text = timed(name, [500, 500])
    assert observed(read(text, need="observations", unit="MW")) == [megawatts] * 2


@pytest.mark.parametrize(
    ("title", "megawatts"),
    [
        ("単位[万kW平均]", 5000),
        ("Unit: 1,000 kW", 500),
        ("All values are gigawatts", 500_000),
        ("Verbrauch, kWh", 1),
        ("A plant of 100 kW", 500),
        ("Prices in €/MWh", 500),
    ],
)
def test_a_unit_is_read_however_a_title_writes_it(title, megawatts):
    assert observed(read(f"{title}\n" + timed("observed", [500, 500]), unit="MW"))[0] == megawatts


def test_a_row_of_units_may_name_the_time():
    text = ",Verbrauch,Preis\n" + timed("kWh,Euro/MWh", ["500,1", "500,1"]).replace("time", "Zeit")
    assert observed(read(text, need="observations", unit="MW")) == [1, 1]


def test_a_unit_that_is_not_understood_is_never_converted():
    text = timed("observed (kW/3)", [1, 2])
    assert observed(read(text)) == [1, 2] and "--file-unit" in refusal(text, unit="MW").detail
    assert observed(read(text, unit="MW", file_unit="10 MW")) == [10, 20]
