"""Dates and times, in the usual spellings. 01/02/2024 is read only if its column tells how."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone

from gridward.formats.tables.cells import CellError, quoted

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r"(?:[ t,_]+|(?<=\d)t)(?:at )?(\d{1,2})(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|(?= ?[ap]\.?m))"
    r" ?(?:([ap])\.?m\.?)? ?(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?$"
)
_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|(?<!-)\d\d)(?!\d)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DAY_MONTH = re.compile(r"(?P<day>\d\d?)(?:st|nd|rd|th)?[-./ ]*(?P<month>[a-z]{3,})[-.,/ ]*(\d+)")
_MONTH_DAY = re.compile(r"(?P<month>[a-z]{3,})[-./ ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-,/ ]+(\d+)")
_USE_ISO = "Write it as 2024-01-31 13:00."


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Whether a column's dates begin with the day. None if none tells, or if they disagree."""
    dates = [(int(m[1]), int(m[3])) for cell in cells if (m := _YEAR_LAST.match(cell))]
    day_first, month_first = (any(date[part] > 12 for date in dates) for part in (0, 1))
    return day_first if day_first != month_first else None


def parse_timestamp(cell: str, day_first: bool | None = None) -> datetime:
    """The time, with its offset if the cell gives one. Unix times are in UTC."""
    if re.fullmatch(r"1\d{9}(\.\d+)?|1\d{12}", cell, re.ASCII):
        in_milliseconds = len(cell.partition(".")[0]) == 13
        return datetime.fromtimestamp(float(cell) / (1000 if in_milliseconds else 1), UTC)
    if re.match(r"\d{4}-\d\d-\d\d($|[T ]\d\d:)|\d{8}($|T)", cell):
        with suppress(ValueError):
            return datetime.fromisoformat(cell)
    text = _WEEKDAY.sub("", " ".join(cell.lower().split()))
    clock = _CLOCK.search(text) if len(text) < 80 else None
    try:
        day = datetime(*_date(text[: clock.start()] if clock else text, day_first, cell))
        return _at_time(day, clock) if clock else day
    except CellError:
        raise
    except (ValueError, OverflowError):
        raise CellError(f"{quoted(cell)} is not a date and time", _USE_ISO) from None


def _date(text: str, day_first: bool | None, cell: str) -> tuple[int, int, int]:
    if match := _YEAR_FIRST.fullmatch(text):
        return int(match[1]), int(match[3]), int(match[4])
    if match := _YEAR_LAST.fullmatch(text):
        first, second = int(match[1]), int(match[3])
        if day_first is None and match[2] == ".":
            day_first = True  # no country writes the month first with points
        if day_first is None and first != second:
            raise CellError(f"{quoted(cell)} could have the day or the month first", _USE_ISO)
        return (_year(match[4]), second, first) if day_first else (_year(match[4]), first, second)
    if match := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text):
        month = [name.startswith(match["month"]) for name in _MONTHS.split()].index(True) + 1
        return _year(match[3]), month, int(match["day"])
    raise ValueError(text)


def _year(digits: str) -> int:
    if len(digits) == 2:
        return int(digits) + (2000 if int(digits) < 69 else 1900)  # as POSIX reads them
    if len(digits) != 4:
        raise ValueError(digits)
    return int(digits)


def _at_time(day: datetime, clock: re.Match[str]) -> datetime:
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    fraction, half, zone, sign, zone_hours, zone_minutes = clock.group(4, 5, 6, 7, 8, 9)
    if half:
        if not 1 <= hour <= 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if half == "p" else 0)
    if (hour, minute, second) == (24, 0, 0):
        day, hour = day + timedelta(days=1), 0
    microsecond = int((fraction or "")[:6].ljust(6, "0"))
    time = day.replace(hour=hour, minute=minute, second=second, microsecond=microsecond)
    if not (zone or sign):
        return time
    offset = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    return time.replace(tzinfo=timezone(-offset if sign == "-" else offset))
