"""GL_MarketDocument, in and out."""

from datetime import UTC, date, datetime
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from loadmix.errors import LoadmixError, TooLarge
from loadmix.formats.writers.entsoe import NAMESPACE, write_forecast
from tests.support.files import experts, listing, observed, read, refusal, utc, warned

ISSUED = datetime(2021, 10, 30, 10, 0, 5, 250, tzinfo=UTC)
LONG_ROUND = Calendar("Europe/Paris").round(date(2021, 10, 30))


def series(points, curve="A01", start="00", end="04", step="PT60M", unit="MAW", more=""):
    body = "".join(
        f"<Point><position>{at}</position><quantity>{value}</quantity></Point>"
        for at, value in points
    )
    return (
        f"<TimeSeries>{more}<quantity_Measure_Unit.name>{unit}</quantity_Measure_Unit.name>"
        f"<curveType>{curve}</curveType><Period><timeInterval><start>2024-01-15T{start}:00Z</start>"
        f"<end>2024-01-15T{end}:00Z</end></timeInterval><resolution>{step}</resolution>{body}"
        "</Period></TimeSeries>"
    )


def document(*parts, process="A16"):
    head = f'<GL_MarketDocument xmlns="{NAMESPACE}"><process.processType>{process}'
    return f"{head}</process.processType>{''.join(parts)}</GL_MarketDocument>"


def write(values, at=LONG_ROUND, **changes):
    settings = {"unit": "MW", "series": "<france>", "version": 2, "issued_at": ISSUED} | changes
    return write_forecast(at, values, **settings)


@pytest.mark.parametrize(
    ("curve", "values"), [("A01", [1.234, None, 7, None]), ("A03", [1.234, 1.234, 7, 7])]
)
def test_an_omitted_position_is_missing_or_repeats_by_curve_type(curve, values):
    reading = read(document(series([(3, 7), (1, "1.234")], curve)))
    assert (observed(reading), utc(reading)[2], reading.unit) == (values, "02:00", "MW")


def test_periods_of_different_resolutions_join_into_one_column():
    quarters = series([(1, 2000), (3, 4000)], "A03", "01", "02", "PT15M")
    text = document(series([(1, 5000)], end="01"), quarters, process="A01").replace("MAW", "KWT")
    assert experts(read(text, step=60, unit="MW")) == {"day-ahead": [5, 3]}
    assert refusal(text, step=30).code == "too_coarse"


def test_time_series_that_differ_are_named_by_what_differs():
    kinds = [f"<businessType>{code}</businessType>" for code in ("A60", "A61")]
    parts = [series([(1, rank)], end="01", more=kind) for rank, kind in enumerate(kinds)]
    cancelled = series([(1, 9)], more="<cancelledTS>A01</cancelledTS>")
    reading = read(document(*parts, cancelled, process="A31"))
    assert experts(reading) == {"week-ahead A60": [0], "week-ahead A61": [1]}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (document(series([(5, 1)])), "outside 1 to 4"),
        (document(series([(1, 1), (1, 2)])), "repeated"),
        (document(series([(1, 1), (2, "x"), (3, 3)])), "'x' is not a number"),
        (document(series([(1, "x")], end="01")), "'x' is not a number"),
        (document(series([(1, 1)], "A05")), "Curve type 'A05'"),
        (document(series([(1, 1)], step="P1Y")), "'P1Y'"),
        (document(series([(1, 1)]))[:-3], "broken"),
        (document(), "no rows"),
        ("<Ack><Reason><text>No matching data</text></Reason></Ack>", "No matching data"),
    ],
)
def test_a_faulty_document_is_refused_with_its_cause(text, said):
    assert said in refusal(text).detail


def test_entities_and_endless_periods_are_refused():
    entity = '<!DOCTYPE a [<!ENTITY b "c">]>' + document(series([(1, "&b;")]))
    endless = document(series([(1, 1)], "A03", step="PT1M")).replace("<end>2024", "<end>2099")
    assert isinstance(refusal(entity), TooLarge) and isinstance(refusal(endless), TooLarge)


def test_a_forecast_has_the_elements_of_the_schema_in_their_order():
    codes = {"sender": "10XAAAAAAAAAAAAA", "area": "10YBBBBBBBBBBBBB"}
    root = fromstring(write([1e-7] + [5e4] * 49, **codes))
    flat = [(each.tag.removeprefix(f"{{{NAMESPACE}}}"), each.text.strip()) for each in root.iter()]
    assert len(flat[1][1]) <= 35 and flat[1][0] == "mRID"
    assert flat[2:31] == [
        ("revisionNumber", "2"),
        ("type", "A65"),
        ("process.processType", "A01"),
        ("sender_MarketParticipant.mRID", codes["sender"]),
        ("sender_MarketParticipant.marketRole.type", "A39"),
        ("receiver_MarketParticipant.mRID", "UNSPECIFIED"),
        ("receiver_MarketParticipant.marketRole.type", "A33"),
        ("createdDateTime", "2021-10-30T10:00:05Z"),
        ("time_Period.timeInterval", ""),
        ("start", "2021-10-30T10:00Z"),
        ("end", "2021-10-31T11:00Z"),
        ("TimeSeries", ""),
        ("mRID", "1"),
        ("businessType", "A04"),
        ("objectAggregation", "A01"),
        ("outBiddingZone_Domain.mRID", codes["area"]),
        ("quantity_Measure_Unit.name", "MAW"),
        ("curveType", "A01"),
        ("Period", ""),
        ("timeInterval", ""),
        ("start", "2021-10-30T10:00Z"),
        ("end", "2021-10-31T11:00Z"),
        ("resolution", "PT30M"),
        ("Point", ""),
        ("position", "1"),
        ("quantity", "0.0000001"),
        ("Point", ""),
        ("position", "2"),
        ("quantity", "50000"),
    ]


def test_versions_of_a_round_are_one_document():
    def identity(**changes):
        return fromstring(write(np.ones(50), **changes))[0].text

    assert identity(version=3) == identity() != identity(series="spain")


def test_a_forecast_reads_back_exactly_with_its_gaps():
    values = np.random.default_rng(0).normal(0, 1e4, 50).round(9)
    values[[0, 7, 8]] = np.nan
    reading = read(write(values, unit="kW"), step=30)
    assert reading.panel.times.tolist() == LONG_ROUND.starts[~np.isnan(values)].tolist()
    assert (experts(reading)["day-ahead"], reading.unit) == (
        listing(values[~np.isnan(values)]),
        "kW",
    )


@pytest.mark.parametrize("minutes", [120, 360, 1440])
@pytest.mark.parametrize("day", [date(2021, 3, 28), date(2021, 10, 31)])
def test_long_slots_on_a_clock_change_read_back(day, minutes):
    at = Calendar("Europe/Paris", minutes * 60, 0).round(day)
    reading = read(write(np.arange(at.size), at), step=minutes)
    assert reading.panel.times.tolist() == at.starts.tolist()
    assert experts(reading) == {"day-ahead": list(range(at.size))}


@pytest.mark.parametrize(
    "changes", [{"unit": "EUR/MWh"}, {"area": "<FR>"}, {"version": 1000}, {"values": [1.0]}]
)
def test_what_the_format_cannot_carry_is_refused(changes):
    with pytest.raises(LoadmixError) as caught:
        write(**{"values": np.ones(50)} | changes)
    assert caught.value.field in changes


def test_the_unit_is_read_under_its_newer_name_and_its_absence_is_flagged():
    text = write(np.full(50, 500.0), unit="kW").decode()
    newer = read(text.replace("Measure_Unit", "Measurement_Unit"), unit="MW")
    assert experts(newer)["day-ahead"][0] == 0.5 and "unit_assumed" not in warned(newer)
    assert "--file-unit" in warned(read(text.replace("KWT", ""), unit="MW"))["unit_assumed"]


def test_slots_with_seconds_keep_their_length_across_a_gap():
    at = Calendar("UTC", 450, 0).round(date(2024, 1, 15))
    values = [None, *range(1, at.size)]
    document = write(values, at)
    assert b"<resolution>PT7M30S<" in document
    reading = read(document)
    assert (reading.panel.times.tolist(), experts(reading)["day-ahead"]) == (
        at.starts.tolist(),
        values,
    )


@pytest.mark.parametrize("value", [1e5 / 3, -1e5 / 3, -1e-9 / 3, 1e-300, -1e15, 99999.99999999999])
def test_a_quantity_has_at_most_17_characters(value):
    text = fromstring(write([value] * 50)).findtext(f".//{{{NAMESPACE}}}quantity")
    assert len(text) <= 17 and float(text) == pytest.approx(value, rel=1e-14, abs=1e-14)
