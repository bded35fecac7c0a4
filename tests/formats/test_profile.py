import numpy as np
import pytest
from builders import RTS24

from gridward.base.errors import InputError
from gridward.formats.cases.read import read_case
from gridward.formats.readers.profile import read_profile

GRID = read_case(RTS24)
LOAD, AREA = GRID.buses.load_mw, GRID.buses.area
AUTUMN = "time,factor\n" + "".join(
    f"2025-10-26 0{hour}:00,0.{6 + at}\n" for at, hour in enumerate((1, 2, 2, 3))
)
SPRING = "time,factor\n" + "".join(f"2025-03-30 0{hour}:00,0.7\n" for hour in (0, 1, 3, 4))


@pytest.fixture
def read(tmp_path):
    def run(text, timezone=None):
        (tmp_path / "p.csv").write_text(text)
        return read_profile(tmp_path / "p.csv", GRID, timezone)

    return run


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        ("hour,load_mw\n1,1425", 0.5),
        ("hour,Load (GW)\n1,1.425", 0.5),
        ("hour;Load [%]\n1;50,0", 0.5),
        ("hour,factor,temperature\n1,0.5,20", 0.5),
        (f"hour,Area 2 (MW)\n1,{LOAD[AREA == 2].sum() / 2}", np.where(AREA == 2, 0.5, 1)),
        ("hour,area,load_factor\n1,2,0.5\n1,1,1", np.where(AREA == 2, 0.5, 1)),
        ("hour,3,bus_4_kw\n1,90,74000", np.where(GRID.buses.number == 3, 0.5, 1)),
        ("hour,bus,p_mw\n1,3,90", np.where(GRID.buses.number == 3, 0.5, 1)),
    ],
)
def test_every_layout_gives_its_loads_at_constant_power_factor(read, text, factor):
    profile = read(text)
    buses = profile.spread.applied(GRID, profile.steps.values[0]).buses
    assert buses.load_mw == pytest.approx(LOAD * factor)
    assert buses.load_mvar == pytest.approx(GRID.buses.load_mvar * factor)
    assert any("stays as it is" in note for note in profile.warnings) == (np.ndim(factor) == 1)


def test_rows_are_sorted_and_last_as_long_as_their_step(read):
    steps = read(
        "time,factor\n2025-01-01 00:30,0.7\n2025-01-01 00:00,0.5\n2025-01-01 00:15,0.6"
    ).steps
    assert steps.values[:, 0].tolist() == [0.5, 0.6, 0.7]
    assert steps.duration_h.tolist() == [0.25] * 3


@pytest.mark.parametrize("text", [AUTUMN, SPRING])
def test_a_zone_makes_a_change_of_the_clocks_an_even_series(read, text):
    profile = read(text, "Europe/Berlin")
    assert np.diff(profile.steps.time_s).tolist() == [3600] * 3
    assert (np.diff(profile.steps.values[:, 0]) >= 0).all()
    assert profile.is_utc and not profile.warnings


@pytest.mark.parametrize(
    "text",
    [
        "date,time,factor\n2025-01-15,23:00,1\n2025-01-16,0:00,1",
        "date,hour,factor\n2025-01-15,23,1\n2025-01-16,0,1",
        "Date,Hour,area 1,Remarks\n1/15/2025,24,700,cold\n1/16/2025,1,700,",
    ],
)
def test_the_date_may_have_a_column_of_its_own(read, text):
    assert read(text).steps.time_s.tolist() == [1736982000, 1736985600]


def test_offsets_need_no_zone(read):
    profile = read("time,factor\n2025-10-26T02:00+02:00,0.6\n2025-10-26T02:00+01:00,0.7")
    assert profile.steps.time_s.tolist() == [1761436800, 1761440400]


def test_a_gap_is_named_and_not_counted(read):
    profile = read(SPRING)
    assert profile.steps.duration_h.sum() == 4
    (note,) = profile.warnings
    assert "1 h are missing" in note and "after 2025-03-30T01:00" in note and "--timezone" in note


@pytest.mark.parametrize(
    ("text", "zone", "words"),
    [
        (AUTUMN, None, "row 4.*repeats the time of row 3.*--timezone"),
        (AUTUMN + "2025-10-26 02:00,0.5", "Europe/Berlin", "row 6.*repeats"),
        (SPRING + "2025-03-30 02:00,0.5", "Europe/Berlin", "skip this time"),
        (SPRING, "Mars/Olympus", "no such zone"),
        ("time,factor\n,0.5", None, "it is empty"),
        ("hour,factor\n1,", None, "it is empty"),
        ("hour,factor", None, "no rows"),
        ("hour,bus 99\n1,5", None, "no bus 99"),
        ("hour,area 9\n1,5", None, "no area 9"),
        ("hour,area,mw\n1,9,5", None, "no area 9"),
        ("hour,bus,mw\n1,3,90\n1,4,70\n2,3,90", None, "bus 4 lacks 1 time.*hour 2"),
        ("hour,bus 3,3\n1,90,90", None, "for bus 3 too"),
        ("hour,load_mw,area 1\n1,2000,500", None, "by area and by system"),
        ("hour,load_mw\n1,2850000", None, "typically.*load_kw"),
        ("hour,load\n1,0.8", None, "peaks at 0.8 MW.*load_factor"),
        ("hour,factor\n1,80", None, "load_percent"),
        ("hour\n1", None, "no column gives a load"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, zone, words):
    with pytest.raises(InputError, match=words):
        read(text, zone)


def test_a_table_with_the_newest_first_keeps_the_repeated_hour_in_order(read):
    header, *rows = AUTUMN.splitlines()
    steps = read("\n".join([header, *rows[::-1]]), "Europe/Berlin").steps
    assert steps.values[:, 0].tolist() == [0.6, 0.7, 0.8, 0.9]


@pytest.mark.parametrize(
    ("days", "hours"), [("10-25 10-26 10-27 10-28", 25), ("03-29 03-30 03-31 04-01", 23)]
)
def test_a_day_on_which_the_clocks_change_has_its_own_length(read, days, hours):
    rows = "".join(f"2025-{day},1\n" for day in days.split())
    profile = read(f"date,factor\n{rows}", "Europe/Berlin")
    assert (profile.steps.duration_h.tolist(), profile.warnings) == ([24, hours, 24, 24], ())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("hour,area 1,area 2,area 3,area 4\n1,705,627,768,0.75", "area 4 peaks at 0.75 MW"),
        ("time,hour,factor\n2025-01-01,1,1", "not the column 'hour'"),
        ("step,factor\n1,1", "taken to last an hour"),
    ],
)
def test_what_may_be_misread_is_named(read, text, words):
    (warning,) = read(text).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("header", "times", "minutes"),
    [
        ("Year,Month,Day,Period", [f"2020,2,29,{period}" for period in (1, 2, 3)], 60),
        ("Year,Month,Day,Period", [f"2020,2,29,{period}" for period in range(1, 289)], 5),
        ("year,month,day,hour,minute", ["2020,2,29,0,0", "2020,2,29,0,30"], 30),
        ("day,month,year,time", ["29,2,2020,00:00", "29,2,2020,00:15"], 15),
        ("year,month,day", ["2020,2,29", "2020,3,1"], 1440),
        ("date,period", [f"2020-02-29,{period}" for period in range(1, 49)], 30),
    ],
)
def test_the_parts_of_a_date_are_a_time(read, header, times, minutes):
    profile = read(f"{header},load_mw\n" + "".join(f"{time},2000\n" for time in times))
    assert profile.steps.time_s.tolist() == [
        1582934400 + 60 * minutes * n for n in range(len(times))
    ]
    assert not any("not used" in warning for warning in profile.warnings)


@pytest.mark.parametrize(
    ("rows", "problem"),
    [("2021,2,29,1", "not a date"), ("2020,1,1,25", "no period 25"), ("20,1,1,1", "in full")],
)
def test_parts_that_are_no_time(read, rows, problem):
    with pytest.raises(InputError, match=problem):
        read(f"year,month,day,period,load_mw\n{rows},2000")


def test_numbers_that_no_bus_has_are_areas(tmp_path):
    path = tmp_path / "p.csv"
    path.write_text("hour,1,2,3,4\n1,700,600,700,700")
    profile = read_profile(path, GRID.with_buses(number=GRID.buses.number + 100))
    assert "read as areas" in profile.warnings[0]
    follows = profile.spread.series_of_bus
    assert (follows == AREA - 1).all()
    assert any("If they are areas" in warning for warning in read_profile(path, GRID).warnings)


def test_no_factor_is_in_the_thousands(read):
    assert read("hour;factor\n1;1.050").steps.values.tolist() == [[1.05]]
