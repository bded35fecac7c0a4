import csv
import io
import os
import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import openpyxl
import pytest
from builders import random_grid

from gridward.base.errors import InputError
from gridward.formats.tables.read import TableFile

ROWS = [["bus", "device", "p_mw"], ["16", 'RTU "A",\nrack; 2', "1.5"], ["3", "Süd", "-20"]]


def table_of(text, *required):
    return TableFile(text.encode(), "t.csv").table(*required)


def column(cells, delimiter=";"):
    rows = "".join(f'{row}{delimiter}"{cell}"\n' for row, cell in enumerate(cells))
    return table_of(f"row{delimiter}x\n{rows}", "x")


def problems(table):
    return [f"{fault.place}: {fault.problem}" for fault in table.faults]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def saved(book):
    book.save(file := io.BytesIO())
    return TableFile(file.getvalue(), "t.xlsx")


@pytest.mark.parametrize("delimiter", ",;\t|")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_dialects_titles_comments_and_empty_rows(delimiter, encoding):
    rows = [["Devices by bus, 2024"], [], [" BUS", "Device ", "P (MW)"], ROWS[1], ["", "", ""]]
    rows += [["# a comment"], ROWS[2]]
    csv.writer(text := io.StringIO(), delimiter=delimiter).writerows(rows)
    table = TableFile(text.getvalue().encode(encoding), "t.csv").table("bus", "device")
    assert table.integers("bus") == [16, 3]
    assert table.texts("device") == [ROWS[1][1], "Süd"]
    assert table.numbers("p_mw").tolist() == [1.5, -20]
    assert (table.row_numbers, table.faults) == ([4, 7], [])


def test_a_kind_is_told_from_the_header():
    file = TableFile(b"sep=;\nScan\nPlugin ID;Host\n1;a\n", "t.csv")
    assert file.has("plugin id", ("ip", "host"))
    assert not file.has("plugin id", "cve")
    assert file.headings() == ("Plugin ID", "Host")


def test_a_missing_column_is_named_with_the_nearest():
    with pytest.raises(InputError, match=r"row 2: there is no column 'device'. Is 'devise' meant"):
        table_of("Title\nbus,devise\n1,a\n", "bus", "device")


def test_workbooks():
    rows = [["Title"], ["Bus", "x", "when", "on"], [16.0, 1.234, datetime(2024, 2, 1, 3), True]]
    book = workbook(notes=[["Read me"]], data=[*rows, [None, "2,5", None, False]], old=rows)
    book["data"].merge_cells("A3:A4")
    table = saved(book).table("bus", "x")
    assert table.integers("bus") == [16, 16]
    assert table.numbers("x").tolist() == [1.234, 2.5]
    assert table.timestamps("when") == [datetime(2024, 2, 1, 3), None]
    assert table.yes_no("on") == [True, False]
    assert table.warnings == ("t.xlsx: only sheet 'data' was read, not 'old'.",)


def test_workbooks_that_cannot_be_trusted():
    with pytest.raises(InputError, match="cell B2: its formula was never computed"):
        saved(workbook(data=[["bus", "x"], [1, "=1+1"]])).table("bus")
    with pytest.raises(InputError, match="damaged"):
        TableFile(b"PK\x03\x04 and no more", "t.xlsx")
    with pytest.raises(InputError, match="xls"):
        TableFile(b"\xd0\xcf\x11\xe0", "t.xls")


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (
            ["1,5", "1.234", "1.234,5", "1 234,5", "−2", "1,5E+2"],
            ";",
            [1.5, 1234, 1234.5, 1234.5, -2, 150],
        ),
        (
            ["1.5", "1,234", "1,234.5", "1'234.5", "1,234,567"],
            ",",
            [1.5, 1234, 1234.5, 1234.5, 1234567],
        ),
        (["1,234"], ";", [1.234]),
        (["1.234"], ",", [1.234]),
        (["1.234", "0.5"], ";", [1.234, 0.5]),
        (["", "n/a", "0,125"], "\t", [np.nan, np.nan, 0.125]),
    ],
)
def test_numbers(cells, delimiter, expected):
    table = column(cells, delimiter)
    np.testing.assert_array_equal(table.numbers("x"), expected)
    assert table.faults == []


@pytest.mark.parametrize(
    ("cell", "delimiter", "problem"),
    [
        ("1.234", ";", "could be 1.234 or 1234"),
        ("1,234", ",", "could be 1.234 or 1234"),
        ("85%", ",", "percentage"),
        *[
            (cell, ",", "not a number")
            for cell in ("12 MW", "1_0", "inf", "1e999", "1,2,3", "#N/A")
        ],
    ],
)
def test_what_is_not_clearly_a_number_is_refused(cell, delimiter, problem):
    table = column([cell], delimiter)
    assert np.isnan(table.numbers("x")).all()
    assert problem in table.faults[0].problem


def test_another_column_settles_a_decimal_mark_but_never_makes_thousands():
    assert table_of("x\ty\n1,234\t0,5\n", "x").numbers("x").tolist() == [1.234]
    table = table_of('x,ports\n1.234,"22,80"\n', "x")
    assert np.isnan(table.numbers("x")).all()
    assert "could be 1.234 or 1234" in table.faults[0].problem


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-02-13T15:30", "2024/2/13 15:30:00", "13.02.2024 15:30", "13/02/2024 15:30"),
        *("2/13/24 3:30 PM", "13-Feb-2024 15:30", "Tue, February 13, 2024 3:30 p.m."),
        "20240213T153000",
    ],
)
def test_spellings_of_a_time(cell):
    assert column([cell]).timestamps("x") == [datetime(2024, 2, 13, 15, 30)]


def test_offsets_and_the_end_of_a_day():
    noon = datetime(2024, 2, 13, 12, tzinfo=UTC)
    cells = ["2024-02-13T12:00Z", "13 Feb 2024 13:00 +0100", "2024-02-13 12:00 UTC", "1707825600"]
    times = column(cells).timestamps("x")
    assert times == [noon] * 4
    assert times[1].tzinfo == timezone(timedelta(hours=1))
    assert column(["2024-02-13 24:00"]).timestamps("x") == [datetime(2024, 2, 14)]


def test_ambiguous_times_are_refused():
    assert column(["01/02/2024", "13/02/2024"]).timestamps("x")[0] == datetime(2024, 2, 1)
    assert column(["01/02/2024", "01/13/2024"]).timestamps("x")[0] == datetime(2024, 1, 2)
    table = column(["01/02/2024", "2024-01-01T00:00Z", "2024-01-01 01:00", "2024-02-30"])
    table.timestamps("x")
    assert problems(table) == [
        "row 2, column 'x': '01/02/2024' could have the day or the month first",
        "row 4, column 'x': it has no UTC offset, but other times have one",
        "row 5, column 'x': '2024-02-30' is not a date and time",
    ]


def test_yes_and_no():
    table = column(["Yes", "TRUE", "x", "1", "WAHR", "n", "0", "False", "", "perhaps"])
    assert table.yes_no("x") == [True] * 5 + [False] * 3 + [None] * 2
    assert problems(table) == ["row 11, column 'x': 'perhaps' is neither yes nor no"]


def test_buses_by_number_name_and_alias():
    grid = random_grid(0, size=4).with_buses(number=[16, 2, 3, 4], name=["North  1", "3", "T", "T"])
    grid = replace(grid, aliases={20: 16}, dead_buses=(30,), other_names={20: "Annex"})
    table = column(["16.0", "Bus 2", "north 1", "3", "annex", "30", "T", "99", "16.5", "Nort 1"])
    assert table.bus_numbers("x", grid) == [16, 2, 16, 3, 20, 30, None, None, None, None]
    assert table.bus_positions("x", grid).tolist() == [0, 1, 0, 2, 0, -1, -1, -1, -1, -1]
    assert [fault.problem for fault in table.faults] == [
        "'T' is the name of buses 3, 4",
        "random-0 has no bus 99",
        "'16.5' is not a whole number",
        "random-0 has no bus named 'Nort 1'",
    ]
    assert "dead bus 30" in table.warnings[0]


def test_all_faults_are_raised_together_in_the_order_of_rows():
    table = table_of("a,b,b\n1,2,3\n,2\nx,1,2,5\n", "a")
    table.numbers("a", required=True)
    table.texts("b")
    with pytest.raises(InputError) as refusal:
        table.raise_faults()
    assert [f"{fault.place}: {fault.problem}" for fault in refusal.value.faults] == [
        "row 1, column 'b': two columns have this name",
        "row 3, column 'a': it is empty",
        "row 4: it has 4 cells, but the header has 3",
        "row 4, column 'a': 'x' is not a number",
    ]


def test_a_stray_quote_does_not_swallow_rows():
    assert table_of('a,b\n"1" ,"2" \n', "a").texts("b") == ["2"]
    with pytest.raises(InputError, match="row 2: a quoted cell is not closed"):
        table_of('a,b\n1,"x\n2,y\n3,"z"\n', "a")


def test_damaged_tables_end_in_values_or_faults():
    rng, grid, outcomes = random.Random(8), random_grid(0), set()
    pieces = [*',;\t"\n#.-+:/eT 0', "1", "12", "2024", "99999", "bus", "pm", "Jan", "²", "٣", "\0"]
    for _ in range(int(os.environ.get("GRIDWARD_FUZZ_ROUNDS", "400"))):
        text = "bus,x\n" + "".join(rng.choices(pieces, k=rng.randint(0, 12)))
        try:
            table = table_of(text, "bus")
            for read in (table.numbers, table.integers, table.timestamps, table.yes_no):
                assert len(read("bus")) == len(table)
            table.bus_positions("bus", grid)
            table.raise_faults()
            outcomes.add("read")
        except InputError as error:
            assert all(fault.problem and fault.cure for fault in error.faults)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_a_row_of_dashes_is_passed_over():
    table = table_of("bus,x\n-,[-]\n---,---\n3,-1\n", "x")
    assert (table.row_numbers, table.numbers("x").tolist()) == ([4], [-1])


def test_values_under_no_heading_get_a_warning():
    assert "column 3 has values but no heading" in table_of("bus,x,\n1,30,5\n", "x").warnings[0]
    assert not table_of(",bus,x,\n0,1,30,\n", "x").warnings


def test_a_bus_in_scientific_notation():
    grid = random_grid(0, size=4).with_buses(number=[1, 2, 23, 4])
    assert column(["2.3E+01", "4,0e+00"]).bus_numbers("x", grid) == [23, 4]
