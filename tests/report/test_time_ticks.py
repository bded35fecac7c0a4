import pytest

from gridward.report.studies import batch_values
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


def test_a_batch_is_charted_against_its_times_or_else_its_steps():
    def load_chart(times):
        figures = ("load_mw", "added_cost", "traditional_exposed_mw", "constrained_exposed_mw")
        rows = [
            {"scenario": "a", "step": step, "time": time, **dict.fromkeys(figures, 1.0)}
            for step, time in enumerate(times)
        ]
        batch = {"objective": "cost", "scenarios": [{"scenario": "a"}], "series": rows}
        return batch_values(batch)["load_chart"]

    chart = load_chart([f"2025-01-15T0{hour}:00:00" for hour in (1, 2, 5)])
    at = {text: pixel for pixel, text in chart.x.labels}
    assert [x for x, _ in chart.lines[0].dots] == [at["01:00"], at["02:00"], at["05:00"]]
    assert chart.x_title == "Time, from 2025-01-15 01:00"
    assert load_chart([None, None]).x_title == "Step"
