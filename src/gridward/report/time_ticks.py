"""Round times for a chart's axis. Times are seconds from 1970, by the clock that is shown."""

import math
from datetime import UTC, datetime

_MOST_TICKS = 7
_HOUR, _DAY, _MONTH = 3600, 86_400, 2_629_746
_STEPS_S = (
    *(1, 5, 15, 30, 60, 120, 300, 600, 900, 1800),
    *(hours * _HOUR for hours in (1, 2, 3, 4, 6, 12)),
    *(days * _DAY for days in (1, 2, 4, 7, 14)),
)


def seconds_of(text: str) -> float:
    time = datetime.fromisoformat(text)
    return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()


def clock_time(text: str) -> str:
    """ISO 8601 as people write it."""
    time = datetime.fromisoformat(text)
    return f"{time:%Y-%m-%d %H:%M}" + f":{time:%S}" * bool(time.second) + " UTC" * bool(time.tzinfo)


def time_ticks(low: float, high: float) -> dict[float, str]:
    """The label of each tick from `low` to `high`. Midnight is shown as its date."""
    if low == high:
        return {low: _clock_or_date(low)}
    rough = (high - low) / _MOST_TICKS
    if step := next((step for step in _STEPS_S if step >= rough), None):
        ticks = range(math.ceil(low / step) * step, math.floor(high) + 1, step)
        return {tick: _clock_or_date(tick) for tick in ticks}
    months = math.ceil(rough / _MONTH)
    months = next((n for n in (1, 2, 3, 6) if n >= months), 12 * math.ceil(months / 12))
    years = range(_time(low).year, _time(high).year + 1)
    firsts = [datetime(year, month, 1, tzinfo=UTC) for year in years for month in range(1, 13)]
    return {
        first.timestamp(): f"{first:%Y}" if first.month == 1 else f"{first:%b}"
        for first in firsts
        if (12 * first.year + first.month - 1) % months == 0 and low <= first.timestamp() <= high
    }


def _clock_or_date(seconds: float) -> str:
    time = _time(seconds)
    if seconds % _DAY == 0:
        return f"{time.day} {time:%b}"
    return f"{time:%H:%M:%S}" if time.second else f"{time:%H:%M}"


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)
