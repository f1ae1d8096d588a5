"""What is written, in any style, reads back."""

import csv
import io
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from loadmix.errors import LoadmixError
from loadmix.formats.writers.csv import write_csv
from tests.support.files import experts, observed, read, timed, workbook

CHANGES = {
    "Europe/Paris": (1616893200, 1635642000),
    "America/New_York": (1615705200, 1636264800),
    "Australia/Lord_Howe": (1617462000, 1633188600),
    "Asia/Kolkata": (1616893200,),
}
SHAPES = ["%Y-%m-%dT%H:%M:%S%z", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M", "%b %d, %Y %I:%M %p"]
VALUES = st.none() | st.floats(-1e15, 1e15) | st.integers(-99_999, 99_999).map(lambda n: n / 1000)
NAMES = ["observed", "gam", "Été, v2", '=say "no"']


@st.composite
def tables(draw):
    zone = draw(st.sampled_from(sorted(CHANGES)))
    step, width = draw(st.sampled_from([900, 1800])), draw(st.integers(2, 4))
    change = draw(st.sampled_from(CHANGES[zone]))
    before, after = draw(st.integers(5, 9)), draw(st.integers(5, 9))
    times = list(range(change - before * step, change + after * step, step))
    row = st.lists(VALUES, min_size=width, max_size=width)
    return zone, times, draw(st.lists(row, min_size=len(times), max_size=len(times)))


def laid_out(table, spell, long, backwards):
    zone, times, values = table
    labels = [spell(datetime.fromtimestamp(at, ZoneInfo(zone))) for at in times]
    names = NAMES[: len(values[0])]
    rows = [[label, *row] for label, row in zip(labels, values, strict=True)]
    if long:
        rows = [[row[0], *pair] for row in rows for pair in zip(names, row[1:], strict=True)]
    return [["time", *(["expert", "value"] if long else names)], *rows[:: -1 if backwards else 1]]


def assert_reads_back(data, table, **options):
    zone, times, values = table
    reading = read(data, zone, need="both", **options)
    assert reading.panel.times.tolist() == times
    columns = {"observed": observed(reading)} | experts(reading)
    assert columns == dict(zip(NAMES, map(list, zip(*values, strict=True)), strict=False))


@given(tables(), st.sampled_from(SHAPES), st.booleans(), st.booleans(), st.data())
def test_text_in_any_style_reads_back(table, shape, long, backwards, data):
    separator, mark, missing, ending, encoding = (
        data.draw(st.sampled_from(choices))
        for choices in (
            ",;\t|",
            ".,",
            ["", "ND", "-"],
            ["\n", "\r\n"],
            ["utf-8", "utf-16", "cp1252"],
        )
    )

    def spelled(cell):
        return (
            missing
            if cell is None
            else cell
            if type(cell) is str
            else repr(cell).replace(".", mark)
        )

    text = io.StringIO()
    rows = laid_out(table, lambda moment: moment.strftime(shape), long, backwards)
    csv.writer(text, delimiter=separator, lineterminator=ending).writerows(
        map(spelled, row) for row in rows
    )
    content = text.getvalue().encode(encoding)
    try:
        assert_reads_back(content, table)
    except LoadmixError as error:
        assert error.code == "ambiguous_number"
        assert_reads_back(content, table, decimal="point" if mark == "." else "comma")


@given(tables(), st.booleans())
def test_the_projects_own_csv_reads_back(table, long):
    header, *rows = laid_out(table, lambda moment: moment, long, False)
    assert_reads_back(write_csv(header, rows), table)


@settings(max_examples=15)
@given(tables(), st.booleans(), st.booleans())
def test_a_workbook_reads_back(table, long, backwards):
    zone, times, values = table
    stored = [[cell and float(f"{cell:.15g}") for cell in row[:3]] for row in values]
    rows = laid_out((zone, times, stored), lambda at: at.replace(tzinfo=None), long, backwards)
    assert_reads_back(workbook(Data=rows), (zone, times, stored))


@given(st.lists(st.text("0123456789.-+eE nNaAiIfF_x\t#", max_size=5), min_size=2, max_size=2))
def test_the_short_cut_for_clean_files_agrees_with_the_long_way(cells):
    def outcome(**options):
        try:
            return experts(read(timed("a,b", ["1,2", ",".join(cells), "3,4"]), **options))
        except LoadmixError as error:
            return error.detail

    assert outcome() == outcome(header_row=1)


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "\t=a", " =a", "'=a", "''-a", "\ra"])
def test_a_name_that_looks_like_a_formula_stays_text_and_reads_back(name):
    text = write_csv(["time", name], [["2024-01-15T12:00Z", -1.5]])
    assert list(csv.reader(io.StringIO(text))) == [
        ["time", "'" + name],
        ["2024-01-15T12:00Z", "-1.5"],
    ]
    assert experts(read(text)) == {name: [-1.5]}


def test_numbers_are_written_unrounded_and_missing_ones_empty():
    row = [0.1 + 0.2, np.float64(-1e-7), np.int64(-3), np.nan, None, "a,b"]
    assert write_csv("abcdef", [row]).splitlines()[1] == '0.30000000000000004,-1e-07,-3,,,"a,b"'
