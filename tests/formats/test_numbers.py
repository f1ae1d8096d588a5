"""Decimal marks, thousands, missing values and what is not a number."""

import numpy as np
import pytest

from loadmix.formats.containers.clean_csv import read_clean
from tests.support.files import experts, observed, read, refusal, timed


def column(*cells, header="observed"):
    return timed(header, cells, separator=";")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1234.5", 1234.5),
        ("1234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u202f234", 1234),
        ("1'234.5", 1234.5),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("0,123", 0.123),
        ("1,2345E+03", 1234.5),
        ("\u221212.5", -12.5),
        ("(12.5)", -12.5),
        ("12.5-", -12.5),
        (" +12 ", 12),
        ("12.5 MW", 12.5),
        *((marker, None) for marker in ("", "ND", "n/a", "N/A", "-", "NaN", "null", "#N/A", "n/e")),
    ],
)
def test_a_cell_reads_as_its_author_meant(cell, value):
    assert observed(read(column(cell, "7"))) == [value, 7]


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)]
)
def test_thousands_or_decimals_are_refused_with_the_row_and_the_option(cell, point, comma):
    text = column("7", cell)
    error = refusal(text)
    assert error.code == "ambiguous_number"
    assert error.detail.startswith("Row 3, column 'observed'") and "--decimal" in error.detail
    assert observed(read(text, decimal="point")) == [7, point]
    assert observed(read(text, decimal="comma")) == [7, comma]


def test_another_cell_or_column_settles_the_mark():
    assert observed(read(column("1.234", "2,5"))) == [1234, 2.5]
    assert observed(read(column("1.234;2,5", "7;1", header="observed;a"))) == [1234, 7]
    assert observed(read(column("1.234;2.5", "7;1", header="observed;a"))) == [1.234, 7]


def test_a_point_between_commas_is_a_decimal_point_and_a_quoted_comma_stays_open():
    assert observed(read(timed("observed", ["1.234", "ND"]))) == [1.234, None]
    assert refusal(timed("observed", ['"1,234"', "7"])).code == "ambiguous_number"


@pytest.mark.parametrize("separator", [",", ";"])
@pytest.mark.parametrize(
    "cell",
    ["about 5", "inf", "-Infinity", "1e400", "2e15", "#DIV/0!", "1_000", "1.2.3", "5%", "5²"],
)
def test_stray_text_and_endless_numbers_are_refused_with_row_and_column(cell, separator):
    rows = [f"1{separator}2", f"3{separator}{cell}", f"5{separator}6"]
    error = refusal(timed(f"observed{separator}gam", rows, separator=separator))
    assert error.detail.startswith(f"Row 3, column 'gam': {cell!r}")


def test_two_decimal_marks_in_one_column_are_refused():
    assert refusal(column("1.5", "2.5", "3,5")).detail.startswith("Row 4")


def test_more_ways_to_write_a_missing_value_can_be_given():
    assert observed(read(column("-9999.0", "panne", "3"), missing=("-9999", "Panne"))) == [
        None,
        None,
        3,
    ]
    assert observed(read(timed("observed", [-9999, 3]), missing=("-9999",))) == [None, 3]


def test_a_column_that_is_not_chosen_may_hold_anything():
    text = timed("observed,a,b", ["1,2,3", "4,5,oops", "7,8,9"])
    assert experts(read(text, experts=("a",))) == {"a": [2, 5, 8]}


@pytest.mark.parametrize(
    "cell", ["", "0.1", "-3", "1E5", "0.30000000000000004", "1.", ".5", "+2", "007", " 4", "NaN"]
)
def test_a_long_clean_file_gives_the_numbers_that_python_does(cell):
    """It is read in parts, each by the fastest parser that takes its spellings."""
    rows = [[cell if row in (1, 9999) else f"{row}.25"] * 3 for row in range(12_000)]
    clean = read_clean("time,a,b,c\n" + "".join(f"2024-01-01,{','.join(r)}\n" for r in rows))
    expected = [[float(each or "nan") for each in row] for row in rows]
    np.testing.assert_array_equal(np.column_stack(list(clean.values.values())), expected)


@pytest.mark.parametrize("cell", ["true", "null", "[1]", "1-2", "-", "1e"])
def test_what_only_looks_like_json_is_not_read_as_a_clean_number(cell):
    assert read_clean(f"time,a,b\n2024-01-01,1,2\n2024-01-02,{cell},2\n") is None


@pytest.mark.parametrize("last", [-7, 0.25, 1e-05])
def test_runs_of_empty_cells_are_missing_among_whole_numbers_and_others(last):
    reading = read(timed("a,b,c,d", ["1,,,", ",,,", f",,,{last}"]))
    blank = [None] * 3
    assert experts(reading) == {
        "a": [1, None, None],
        "b": blank,
        "c": blank,
        "d": [None, None, last],
    }
