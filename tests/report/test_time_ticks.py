import pytest

from gridward.report.time_ticks import clock_time, seconds_of, time_ticks


@pytest.mark.parametrize(
    ("start", "end", "labels"),
    [
        ("2025-01-15T00:00", "2025-01-15T23:00", "15 Jan,04:00,08:00,12:00,16:00,20:00"),
        (
            "2025-01-15T23:10",
            "2025-01-16T00:20",
            "23:10,23:20,23:30,23:40,23:50,16 Jan,00:10,00:20",
        ),
        ("2024-02-27T05:00", "2024-03-02T05:00", "28 Feb,29 Feb,1 Mar,2 Mar"),
        ("2025-01-01T00:00", "2025-12-31T23:00", "2025,Mar,May,Jul,Sep,Nov"),
        ("2025-01-15T07:30", "2025-01-15T07:30", "07:30"),
    ],
)
def test_ticks_fall_on_round_times(start, end, labels):
    assert ",".join(time_ticks(seconds_of(start), seconds_of(end)).values()) == labels


def test_a_time_says_if_it_is_utc():
    assert clock_time("2025-01-15T07:30:00+00:00") == "2025-01-15 07:30 UTC"
    assert clock_time("2025-01-15T07:30:00") == "2025-01-15 07:30"
