"""The time column of a profile: zones, daylight saving, repeats and gaps."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.errors import Fault, InputError
from gridward.base.wording import counted, listing
from gridward.formats.tables.cells import CellError, parse_integer, quoted
from gridward.formats.tables.table import Column, Table
from gridward.formats.tables.timestamps import parse_timestamp

TIME = ("time", "timestamp", "datetime", "date_time", "date")
HOUR = ("hour", "step")
CALENDAR = ("year", "month", "day")
_PERIOD = ("period", "interval", "step")
_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)
_HOUR_S, _DAY_S = 3600, 86_400
_NAME_THE_ZONE = "If the clocks changed, name the zone, as in --timezone Europe/Berlin."


@dataclass(frozen=True, eq=False)
class Timeline:
    step_of_row: Ints
    number: Ints
    time_s: Ints | None
    duration_h: Floats
    is_utc: bool

    def label(self, step: int) -> str:
        if self.time_s is None:
            return f"hour {self.number[step]}"
        return time_text(int(self.time_s[step]), self.is_utc)


def time_text(seconds: int, is_utc: bool) -> str:
    """ISO 8601."""
    time = datetime.fromtimestamp(seconds, UTC)
    return time.replace(tzinfo=UTC if is_utc else None).isoformat()


def time_columns(table: Table) -> tuple[str, ...]:
    if _has_calendar(table):
        return (*CALENDAR, *_PERIOD, "hour", "minute", "time")
    return (*TIME, *HOUR, *(("period",) if "date" in table else ()))


def _has_calendar(table: Table) -> bool:
    """Year, month and day, unless a column gives the whole date."""
    is_dated = TIME[1:] in table or ("time" in table and not _is_clock(table))
    return all(part in table for part in CALENDAR) and not is_dated


def _is_clock(table: Table) -> bool:
    return any(re.match(r"\d\d?:", cell) for cell in table.texts("time"))


def read_timeline(table: Table, series_of_row: Sequence[object], timezone: str | None) -> Timeline:
    """Raises the table's faults so far. Each series may have each time once."""
    is_numbered = TIME not in table and not _has_calendar(table)
    column: Column = HOUR if is_numbered else _time_column(table)
    if is_numbered:
        hours = table.integers(HOUR, required=True)
        seconds, is_utc = [hour and hour * _HOUR_S for hour in hours], False
        if "hour" not in table:
            table.warn("each numbered step is taken to last an hour. Give times if it does not.")
        if timezone:
            table.warn("the hours are numbered, so the time zone is not used.")
    else:
        seconds, is_utc = _seconds(table, series_of_row, _zone(timezone))
    first_row: dict[tuple[object, int], int] = {}
    for row, (series, second) in enumerate(zip(series_of_row, seconds, strict=True)):
        if second is not None and (first := first_row.setdefault((series, second), row)) != row:
            cure = "Remove one." if is_utc or is_numbered else f"Remove one. {_NAME_THE_ZONE}"
            table.refuse(
                row, column, f"it repeats the time of row {table.row_numbers[first]}", cure
            )
    table.raise_faults()

    times, step_of_row = np.unique(np.array(seconds, dtype=np.int64), return_inverse=True)
    gaps = np.diff(times)
    lengths, counts = np.unique(gaps, return_counts=True)
    usual = _HOUR_S if is_numbered or not len(gaps) else lengths[counts.argmax()]
    durations = np.r_[gaps, usual]
    # The day on which the clocks go back is an hour longer, and is no gap.
    slack = _HOUR_S if is_utc and usual >= _DAY_S else 0
    durations[durations > usual + slack] = usual
    timeline = Timeline(
        step_of_row,
        times // _HOUR_S if is_numbered else np.arange(len(times)) + 1,
        None if is_numbered else times,
        durations / _HOUR_S,
        is_utc,
    )
    _warn_of_gaps(table, timeline, gaps, int(usual), slack)
    return timeline


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        cure = "Give a name such as UTC, Europe/Berlin or America/Chicago."
        raise InputError(Fault("--timezone", str(name), "there is no such zone", cure)) from None


def _time_column(table: Table) -> Column:
    """The one that a fault of a row's time names."""
    return ("time", "hour", *_PERIOD, "day") if _has_calendar(table) else TIME


def _written_times(table: Table) -> list[datetime | None]:
    """From one column, or from dates with times of day, hours or periods."""
    has_calendar = _has_calendar(table)
    has_date = has_calendar or ("date" in table and TIME[:-1] not in table)
    since_midnight: Sequence[timedelta | None]
    if (has_calendar or "date" in table) and _is_clock(table):
        since_midnight = table.values("time", _time_of_day, required=True)
    elif has_date and "hour" in table:
        since_midnight = _hours(table)
    elif has_date and (_PERIOD if has_calendar else "period") in table:
        since_midnight = _periods(table)
    elif has_calendar:
        since_midnight = [timedelta()] * len(table)
    else:
        if unused := [quoted(table.heading(key)) for key in HOUR if key in table]:
            table.warn(f"the times are used, and not the column {listing(unused)}.")
        return table.timestamps(TIME, required=True)
    days = _calendar_days(table) if has_calendar else table.timestamps("date", required=True)
    return [
        None if day is None or part is None else day.replace(hour=0, minute=0, second=0) + part
        for day, part in zip(days, since_midnight, strict=True)
    ]


def _calendar_days(table: Table) -> list[datetime | None]:
    days: list[datetime | None] = [None] * len(table)
    columns = (table.integers(part, required=True) for part in CALENDAR)
    for row, (year, month, day) in enumerate(zip(*columns, strict=True)):
        if year is None or month is None or day is None:
            continue
        with suppress(ValueError, OverflowError):
            days[row] = datetime(year, month, day) if 1000 <= year < 9999 else None
        if days[row] is None:
            problem = f"year {year}, month {month} and day {day} are not a date"
            table.refuse(row, "day", problem, "Correct it, and write the year in full.")
    return days


def _hours(table: Table) -> list[timedelta | None]:
    hours = table.values("hour", _hour_of_day, required=True)
    if first := int(0 not in hours):
        table.warn("no hour is 0, so hour 1 is taken to begin at midnight.")
    has_minutes = "minute" in table and _has_calendar(table)
    minutes = table.values("minute", _minute, required=True) if has_minutes else [0] * len(table)
    return [
        None if hour is None or minute is None else timedelta(hours=hour - first, minutes=minute)
        for hour, minute in zip(hours, minutes, strict=True)
    ]


def _periods(table: Table) -> list[timedelta | None]:
    """Equal parts of a day: as few as hold the highest number."""
    periods = table.integers(_PERIOD, required=True)
    first = int(0 not in periods)
    used = max(filter(None, periods), default=first) - first + 1
    # The hour more of a day on which the clocks go back is refused, and halves no period.
    count = next((n for n in _PERIODS_A_DAY if used <= n + n // 24), _PERIODS_A_DAY[-1])
    length = timedelta(days=1) / count
    if used < count:
        table.warn(
            f"the periods do not fill a day, and each is taken to last {length.seconds // 60} "
            "minutes. Give times if it does not."
        )
    parts: list[timedelta | None] = [None] * len(periods)
    for row, period in enumerate(periods):
        if period is not None and first <= period < first + count:
            parts[row] = (period - first) * length
        elif period is not None:
            table.refuse(
                row,
                _PERIOD,
                f"a day has no period {period}",
                "Count them from 1. For a day of 25 hours, give times.",
            )
    return parts


def _minute(cell: str) -> int:
    if not 0 <= (minute := parse_integer(cell)) < 60:
        raise CellError(f"an hour has no minute {minute}", "Give 0 to 59.")
    return minute


def _time_of_day(cell: str) -> timedelta:
    with suppress(CellError):
        if not (time := parse_timestamp(f"2000-01-01 {cell}")).tzinfo:
            return time - datetime(2000, 1, 1)
    raise CellError(f"{quoted(cell)} is not a time of day", "Write it as 13:00.")


def _hour_of_day(cell: str) -> int:
    if not 0 <= (hour := parse_integer(cell)) <= 24:
        cure = "For a day of 25 hours, repeat the hour and give --timezone."
        raise CellError(f"a day has no hour {hour}", cure)
    return hour


def _seconds(
    table: Table, series_of_row: Sequence[object], zone: ZoneInfo | None
) -> tuple[list[int | None], bool]:
    times = _written_times(table)
    has_offsets = any(time and time.tzinfo for time in times)
    if zone and has_offsets:
        table.warn("the times have their own UTC offsets, so the time zone is not used.")
    seconds: list[int | None] = [None] * len(times)
    seen: set[tuple[object, datetime]] = set()
    for row in _rows_oldest_first(times):
        series, time = series_of_row[row], times[row]
        if time and zone and not has_offsets:
            # When the clocks go back, a time's second mention is the later hour.
            local = time.replace(tzinfo=zone, fold=int((series, time) in seen))
            if local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset():
                seen.add((series, time))
                if local.astimezone(UTC).astimezone(zone).replace(tzinfo=None) != time:
                    problem = f"the clocks of {zone.key} skip this time"
                    cure = "Remove the row; or, if the times ignore daylight saving, the zone."
                    table.refuse(row, _time_column(table), problem, cure)
                    continue
            time = local
        if time:
            seconds[row] = round(time.replace(tzinfo=time.tzinfo or UTC).timestamp())
    return seconds, has_offsets or zone is not None


def _rows_oldest_first(times: list[datetime | None]) -> range:
    """The rows in their order, or in reverse if the table has its newest time first."""
    known, rows = [time.replace(tzinfo=None) for time in times if time], range(len(times))
    is_reversed = bool(known) and known[0] == max(known) and known[-1] == min(known) != known[0]
    return rows[::-1] if is_reversed else rows


def _warn_of_gaps(table: Table, timeline: Timeline, gaps: Ints, usual: int, slack: int) -> None:
    if len(long := np.flatnonzero(gaps > usual + slack)):
        missing_h = (gaps[long] - usual).sum() / _HOUR_S
        is_clock = timeline.time_s is not None and not timeline.is_utc
        table.warn(
            f"{missing_h:,.6g} h are missing, and count in no total: {counted(len(long), 'gap')}, "
            f"after {listing(map(timeline.label, long.tolist()), 4)}."
            + (f" {_NAME_THE_ZONE}" if is_clock and usual + _HOUR_S in gaps else "")
        )
    if len(short := np.flatnonzero(gaps < usual - slack)):
        table.warn(
            f"steps shorter than the usual {usual / 60:,.6g} minutes count for their own length: "
            f"{listing(map(timeline.label, short.tolist()), 4)}."
        )
