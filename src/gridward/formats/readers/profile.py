"""The load profile: time by system, area or bus, as a wide table or a long one."""

import re
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from gridward.base.arrays import Bools, Floats, Ints
from gridward.base.errors import Fault, InputError
from gridward.base.wording import counted, listing, named_buses
from gridward.formats.readers.profile_times import (
    CALENDAR,
    HOUR,
    TIME,
    Timeline,
    read_timeline,
    time_columns,
)
from gridward.formats.tables.cells import BusFinder, CellError, quoted
from gridward.formats.tables.read import TableFile
from gridward.formats.tables.table import Table
from gridward.grid.model import Grid
from gridward.studies.batch_profile import UNTOUCHED, Profile, Spread, Steps

# Each unit's size, and whether it is a share of the case's load and not a power.
_UNITS = {
    "mw": (1.0, False),
    "kw": (1e-3, False),
    "gw": (1e3, False),
    **dict.fromkeys(("factor", "scale", "multiplier"), (1.0, True)),
    **dict.fromkeys(("percent", "%"), (0.01, True)),
}
_UNIT = "|".join(_UNITS)
_WHOLE = re.compile(rf"(?:(?:system|total)_?)?(?:load|demand|p)?_?({_UNIT})?")
_ENDING = re.compile(rf"[\s_(\[]+({_UNIT})[)\]]?$", re.IGNORECASE)
_SAY_THE_UNIT = "Put the unit in the heading, as in load_kw, load_factor or load_percent."
# Ratios to the case's load. Beyond the first pair, it can only be the unit.
_IMPOSSIBLE, _ODD = (0.05, 8.0), (0.2, 2.0)


class _Series(NamedTuple):
    level: Literal["system", "area", "bus"]
    number: int
    unit: str

    def __str__(self) -> str:
        return "the system" if self.level == "system" else f"{self.level} {self.number}"


def read_profile(path: Path, grid: Grid, timezone: str | None = None) -> Profile:
    file = TableFile.at(path)
    table = file.table(*CALENDAR) if file.has(*CALENDAR) else file.table((*TIME, *HOUR))
    if not len(table):
        raise InputError(Fault(table.source, "", "it has no rows", "Add one for each hour."))
    keys = [key for key in table.columns if key not in time_columns(table)]
    read = _read_long if "bus" in table or "area" in table else _read_wide
    series, timeline, values = read(table, grid, keys, timezone)
    spread, values = _spread(table, grid, series, values * [_UNITS[s.unit][0] for s in series])
    _check_size(table, grid, spread, series, values)
    steps = Steps(timeline.number, timeline.time_s, timeline.duration_h, values)
    return Profile(spread, steps, timeline.is_utc, table.warnings)


def _load_columns(table: Table, keys: list[str]) -> dict[str, str]:
    """The column, if any, that gives a load without saying where; and its unit."""
    found = {key: match[1] or "mw" for key in keys if (match := _WHOLE.fullmatch(key))}
    for key in list(found)[1:]:
        table.refuse(None, key, "another column gives the load too", "Keep only one.")
    return dict(list(found.items())[:1])


def _largest(unit: str) -> float:
    """No factor is in the thousands, so 1.050 is 1.05 whatever the delimiter."""
    return 999.0 if _UNITS[unit] == (1.0, True) else np.inf


def _read_wide(
    table: Table, grid: Grid, keys: list[str], timezone: str | None
) -> tuple[list[_Series], Timeline, Floats]:
    series = {key: _Series("system", 0, unit) for key, unit in _load_columns(table, keys).items()}
    has_system, finder, unused = bool(series), BusFinder(grid), []
    keys = [key for key in keys if not _WHOLE.fullmatch(key)]
    are_areas = _numbers_are_areas(table, grid, keys)
    for key in keys:
        try:
            heading = table.heading(key)
            is_area = are_areas and _name_and_unit(heading)[0].isdecimal()
            series[key] = _from_heading(heading, grid, finder, is_area)
        except CellError as error:
            is_text = not any(re.match(r"[-+.]?\d", cell) for cell in table.texts(key))
            if (has_system or is_text) and not re.match(r"(bus|area)?_?\d", key):
                unused.append(key)
            else:
                table.refuse(None, key, error.problem, error.cure)
    if not series:
        cure = "Name one load_mw or load_factor; or name them as area 1, or as bus 7."
        table.refuse(None, None, "no column gives a load", cure)
    if len(levels := sorted({one.level for one in series.values()})) > 1:
        table.refuse(None, None, f"it gives loads by {' and by '.join(levels)}", "Keep one kind.")
    first_key: dict[tuple[str, int], str] = {}
    for key, one in series.items():
        if first_key.setdefault(one[:2], key) != key:
            table.refuse(None, key, f"an earlier column is for {one} too", "Keep only one.")
    _warn_of_unused(table, unused)
    columns = [table.numbers(key, True, _largest(one.unit)) for key, one in series.items()]
    timeline = read_timeline(table, [None] * len(table), timezone)
    values = np.column_stack(columns)[np.argsort(timeline.step_of_row)]
    return list(series.values()), timeline, values


def _name_and_unit(heading: str) -> tuple[str, str]:
    ending = _ENDING.search(heading)
    name, unit = (heading[: ending.start()], ending[1].lower()) if ending else (heading, "mw")
    return re.sub(r"^load[ _]+|[ _]+load$", "", name, flags=re.IGNORECASE), unit


def _numbers_are_areas(table: Table, grid: Grid, keys: list[str]) -> bool:
    """Bare numbers are buses, unless no bus has them and every one is an area."""
    names = [_name_and_unit(table.heading(key))[0] for key in keys]
    numbers = {int(name) for name in names if re.fullmatch(r"[0-9]{1,9}", name)}
    buses, areas = {*grid.position_of, *grid.dead_buses}, set(grid.buses.area.tolist())
    if not numbers or not numbers <= areas:
        return False
    if are_areas := numbers.isdisjoint(buses):
        table.warn(f"no bus has the numbers {listing(sorted(numbers))}, so they are read as areas.")
    elif numbers == areas and len(numbers) > 1:
        table.warn("the numbered columns are read as buses. If they are areas, write 'area 1'.")
    return are_areas


def _from_heading(heading: str, grid: Grid, finder: BusFinder, is_area: bool) -> _Series:
    name, unit = _name_and_unit(heading)
    if area := re.fullmatch(rf"(?:area[ _#]*){'?' * is_area}(\d{{1,9}})", name, re.IGNORECASE):
        return _Series("area", _known_area(int(area[1]), grid), unit)
    return _Series("bus", finder.number(name), unit)


def _known_area(number: int, grid: Grid) -> int:
    if number not in grid.buses.area:
        cure = f"Its areas are: {listing(np.unique(grid.buses.area), 20)}."
        raise CellError(f"{grid.source} has no area {number}", cure)
    return number


def _read_long(
    table: Table, grid: Grid, keys: list[str], timezone: str | None
) -> tuple[list[_Series], Timeline, Floats]:
    level: Literal["bus", "area"] = "bus" if "bus" in table else "area"
    if level == "bus":
        numbers = table.bus_numbers("bus", grid, required=True)
    else:
        numbers = table.integers("area", required=True)
        for number in set(numbers) - {None}:
            try:
                _known_area(number or 0, grid)
            except CellError as error:
                table.refuse(numbers.index(number), "area", error.problem, error.cure)
    if not (found := _load_columns(table, keys)):
        table.refuse(None, None, "no column gives a load", "Name it load_mw or load_factor.")
    key, unit = next(iter(found.items()), ("load_mw", "mw"))
    _warn_of_unused(table, [other for other in keys if other not in (key, level)])
    column = table.numbers(key, True, _largest(unit))
    # A row whose bus is at fault is a series of its own, so that it repeats no other.
    owners = [(row,) if number is None else number for row, number in enumerate(numbers)]
    timeline = read_timeline(table, owners, timezone)
    known, series_of_row = np.unique(np.array(numbers, dtype=np.int64), return_inverse=True)
    series = [_Series(level, number, unit) for number in known.tolist()]
    values = np.full((len(timeline.number), len(series)), np.nan)
    values[timeline.step_of_row, series_of_row] = column
    for at in np.flatnonzero(np.isnan(values).any(axis=0)).tolist():
        steps = np.flatnonzero(np.isnan(values[:, at])).tolist()
        problem = (
            f"{series[at]} lacks {counted(len(steps), 'time')} that others have: "
            f"{listing(map(timeline.label, steps[:3]))}{', ...' * (len(steps) > 3)}"
        )
        table.refuse(None, None, problem, "Add those rows, or remove those times for all.")
    table.raise_faults()
    return series, timeline, values


def _warn_of_unused(table: Table, keys: list[str]) -> None:
    if keys:
        table.warn(f"columns that are not used: {listing(quoted(table.heading(k)) for k in keys)}.")


def _members(grid: Grid, series: _Series) -> Ints:
    if series.level == "bus":
        at = grid.position_of.get(series.number)
        return np.array([] if at is None else [at], dtype=np.int64)
    return np.flatnonzero((grid.buses.area == series.number) | (series.level == "system"))


def _spread(
    table: Table, grid: Grid, series: list[_Series], values: Floats
) -> tuple[Spread, Floats]:
    """The MW of a system or an area are shared out in the case's own proportions."""
    load_mw, values = grid.buses.load_mw, values.copy()
    series_of_bus, mw_per_value = np.full(len(load_mw), UNTOUCHED), np.zeros(len(load_mw))
    for at, one in enumerate(series):
        members, is_share = _members(grid, one), _UNITS[one.unit][1]
        total = load_mw[members].sum()
        if not len(members):
            table.warn(f"the load of {one} is left out, because that bus is dead.")
        elif (joined := series_of_bus[members[0]]) != UNTOUCHED:
            if is_share or _UNITS[series[joined].unit][1]:
                problem = f"a closed switch joins {one} to {series[joined]}"
                table.refuse(None, None, problem, "Give their loads in MW, which can be added.")
            values[:, joined] += values[:, at]
        elif is_share or one.level == "bus" or total > 0:
            series_of_bus[members] = at
            shares = 1.0 if one.level == "bus" else load_mw[members] / (total or 1.0)
            mw_per_value[members] = load_mw[members] if is_share else shares
        elif values[:, at].any():
            problem = f"{one} has no load in {grid.source} by which to share out its MW"
            table.refuse(None, None, problem, "Give its loads by bus.")
        if (is_share or one.level != "bus") and values[:, at].min() < 0 <= total:
            table.warn(
                f"the load of {one} is negative at times, so each of its loads then feeds in."
            )
    table.raise_faults()
    is_left: Bools = (series_of_bus == UNTOUCHED) & (load_mw != 0)
    if is_left.any():
        table.warn(f"the case's load stays as it is at {named_buses(grid.buses.number[is_left])}.")
    return Spread(series_of_bus, mw_per_value), values


def _check_size(
    table: Table, grid: Grid, spread: Spread, series: list[_Series], values: Floats
) -> None:
    follows = spread.series_of_bus != UNTOUCHED
    in_case = np.abs(grid.buses.load_mw[follows]).sum()
    by_series = np.bincount(
        spread.series_of_bus[follows], np.abs(spread.mw_per_value[follows]), values.shape[1]
    )
    if not in_case:
        return
    totals = np.abs(values) @ by_series
    # By the peak when too small, since a load may be off most of the time.
    typical, peak = np.median(totals), totals.max()
    comparison = f"where {grid.source} has {in_case:,.6g} MW at those buses"
    small = f"the load peaks at {peak:,.6g} MW, {comparison}"
    large = f"the load is typically {typical:,.6g} MW, {comparison}"
    # A few small loads may really grow manyfold, so the whole grid's load is the yardstick.
    is_most = in_case > np.abs(grid.buses.load_mw).sum() / 2
    if typical > _IMPOSSIBLE[1] * np.abs(grid.buses.load_mw).sum():
        table.refuse(None, None, large, _SAY_THE_UNIT)
    elif peak < _IMPOSSIBLE[0] * in_case and is_most:
        table.refuse(None, None, small, _SAY_THE_UNIT)
    elif typical > _ODD[1] * in_case or peak < _ODD[0] * in_case:
        table.warn(f"{large if typical > in_case else small}. Check the unit.")
    else:
        _warn_of_odd_series(table, grid, spread, series, np.abs(values) * by_series)
    table.raise_faults()


def _warn_of_odd_series(
    table: Table, grid: Grid, spread: Spread, series: list[_Series], sizes_mw: Floats
) -> None:
    """One series in another unit hardly shows in the total. One that is always 0 is meant."""
    follows = spread.series_of_bus != UNTOUCHED
    in_case = np.bincount(
        spread.series_of_bus[follows], np.abs(grid.buses.load_mw[follows]), len(series)
    )
    peak = sizes_mw.max(axis=0)
    is_small = (peak > 0) & (peak < _IMPOSSIBLE[0] * in_case)
    is_large = (in_case > 0) & (np.median(sizes_mw, axis=0) > _IMPOSSIBLE[1] * in_case)
    if odd := np.flatnonzero(is_small | is_large).tolist():
        cases = (f"{series[at]} peaks at {peak[at]:,.6g} MW for {in_case[at]:,.6g}" for at in odd)
        table.warn(f"far from the load in {grid.source}: {listing(cases, 4)}. Check the unit.")
