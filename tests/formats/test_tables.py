"""Finding the table in a file of text, and what its columns are."""

import gzip

import pytest

from tests.support.files import experts, observed, read, refusal, timed, utc, warned

HEAD, ONE, TWO = "time,observed,Été\n", "2024-01-15 12:00,10.5,11\n", "2024-01-15 12:30,20,\n"
PLAIN = HEAD + ONE + TWO
SAVED = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "Unicode text": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "UTF-32": PLAIN.encode("utf-32"),
    "Western": PLAIN.encode("cp1252"),
    "a stray byte": PLAIN.encode().replace("é".encode(), b"\xe9"),
    "loose accents": PLAIN.replace("é", "e\u0301"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "Windows": PLAIN.replace("\n", "\r\n"),
    "old Mac": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "bars": PLAIN.replace(",", " | "),
    "spaces": PLAIN.replace(",", ", "),
    "a hint": "sep=;\n" + PLAIN.replace(",", ";"),
    "quotes": '"' + PLAIN.replace(",", '","').replace("\n", '"\n"')[:-1],
    "capitals": PLAIN.replace("time,observed", "TIME,Observed "),
    "a trailing separator": PLAIN.replace("\n", ",\n"),
    "a title": "Load, by the half-hour\nExported:,2024-02-01\n2024-01-15\n\n" + PLAIN,
    "comments": "# a, b, c, d\n" + HEAD + ONE + "# checked, 2\n" + TWO,
    "groups": "When,What,\n" + PLAIN,
    "units": HEAD + ",MW,MW\n" + ONE + TWO,
    "types": HEAD + "text,number,number\n" + ONE + TWO,
    "a footer": PLAIN + "\nTotal,30.5,11\nRows:,2\n2 rows; no warranty\n",
    "empty rows": "\n" + HEAD + ",,\n" + ONE + "  \n" + TWO + "\n\n",
    "unsorted": HEAD + TWO + ONE,
    "joined files": HEAD + ONE + HEAD + ONE + TWO,
    "a code fence": f"```csv\n{PLAIN}```\n",
    "remarks": "note," + "checked,".join([HEAD, ONE, TWO]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_is_saved(way):
    reading = read(SAVED[way], need="both")
    assert (utc(reading), observed(reading)) == (["11:00", "11:30"], [10.5, 20])
    assert experts(reading) == {"Été": [11, None]}


@pytest.mark.parametrize(
    ("way", "code", "text"),
    [
        ("Western", "encoding_assumed", "--encoding"),
        ("a footer", "rows_ignored", "Row 5 and 2 more"),
        ("joined files", "repeated_rows", "Row 2 and row 4"),
        ("remarks", "columns_ignored", "'note'"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(way, code, text):
    assert text in warned(read(SAVED[way]))[code]


def test_the_encoding_separator_and_header_can_be_given():
    text = "a:b:c\n" + PLAIN.replace("Été", "Łódź").replace(",", "^")
    reading = read(text.encode("cp1250"), encoding="cp1250", separator="^", header_row=2)
    assert experts(reading) == {"Łódź": [11, None]}


def test_another_script_in_its_code_page_is_recognised():
    name = "Прогноз потребления электроэнергии на следующие сутки"
    assert read(PLAIN.replace("Été", name).encode("cp1251")).panel.experts == (name,)


@pytest.mark.parametrize(
    ("content", "options", "said"),
    [
        ("", {}, "empty"),
        (HEAD, {}, "no rows"),
        ("a,b\n1,2\n", {}, "Columns found: 'a', 'b'"),
        (bytes(range(256)) * 4, {}, "not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, "xlsx or CSV"),
        ("<!DOCTYPE html><html></html>", {}, "web page"),
        (HEAD + ONE.replace(".", ",") + TWO, {}, "Row 2 has more cells"),
        (HEAD + ONE + "2024-01-15 12:30,2", {}, "Row 3 stops short"),
        (HEAD + ONE.replace("11", '"11') + TWO, {}, "Row 2 has a quote"),
        (HEAD + ONE + "time,Été,observed\n" + TWO, {}, "Row 3"),
        (HEAD + "garbled,1,2\n" + ONE + TWO, {}, "Row 2"),
        (PLAIN + "2024-01-15 1x:00,1,2\n", {}, "Row 4"),
        (timed("a,a", ["1,2"]), {}, "Two columns are called 'a'"),
        (timed(",a", ["1.5,2"]), {}, "Column 2 holds numbers but has no name"),
        (PLAIN.replace("Été", "负荷预测").encode("gbk"), {}, "Row 1 is not UTF-8"),
        (PLAIN, {"encoding": "rot13"}, "not a text encoding"),
        (PLAIN, {"encoding": "ascii"}, "Row 1 is not in the encoding"),
        (PLAIN, {"separator": "::"}, "cannot separate"),
        (PLAIN, {"observed": "load"}, "Columns found: 'observed', 'Été'"),
        (PLAIN, {"observed": "ete", "experts": ("Été",)}, "two roles"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_its_cause(content, options, said):
    assert said in refusal(content, **options).detail


def test_a_short_row_is_read_with_a_warning():
    reading = read(HEAD + ONE + "2024-01-15 12:30,20\n")
    assert experts(reading) == {"Été": [11, None]} and "Row 3" in warned(reading)["short_rows"]


def test_rows_that_disagree_are_refused_until_an_option_settles_them():
    text = PLAIN + "2024-01-15 12:00,11.5,\n"
    error = refusal(text)
    assert error.detail.startswith("Row 2 and row 4") and "--duplicates" in error.detail
    for keep, value in {"first": 10.5, "last": 11.5, "mean": 11}.items():
        reading = read(text, duplicates=keep)
        assert (observed(reading), experts(reading)) == ([value, 20], {"Été": [11, None]})
        assert keep in warned(reading)["conflicting_rows"]


def test_a_table_with_no_value_at_all_keeps_its_names():
    assert experts(read("Title\ntime;observed;a\n2024-01-15 12:00;;\n")) == {"a": [None]}
