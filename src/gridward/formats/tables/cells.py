"""Numbers, yes and no, and buses, in the ways that people type them."""

import fnmatch
import glob
import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property

from gridward.base.wording import named_buses, suggestion
from gridward.grid.feeders import Feeder, feeder_of
from gridward.grid.model import Grid

# What people and programs write for "no value".
NOT_KNOWN = frozenset({"na", "n/a", "nan", "null"})
NO_VALUE = NOT_KNOWN | {"", "-", "–", "—"}
_YES = frozenset({"yes", "y", "true", "t", "1", "1.0", "1,0", "x", "on", "✓", "✔"})
_NO = frozenset({"no", "n", "false", "f", "0", "0.0", "0,0", "off"})
# Spreadsheets save TRUE and FALSE in the user's language.
_YES |= {"ja", "wahr", "waar", "oui", "vrai", "si", "sí", "sì", "sim", "verdadero", "vero"}
_NO |= {"nein", "falsch", "nee", "onwaar", "non", "faux", "não", "falso"}

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ '’.,])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_FRACTION = re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[ '’.,]\d{3})+)([.,])\d+(?:[eE][+-]?\d+)?")
_TYPOGRAPHY = str.maketrans("−–\u00a0\u202f\u2009", "--   ")


class CellError(ValueError):
    """A cell that does not say what its column needs."""

    def __init__(self, problem: str, cure: str) -> None:
        super().__init__(problem, cure)
        self.problem, self.cure = problem, cure


class StoredNumber(str):
    """The text of a number that a workbook holds as a number: its point is a decimal point."""

    __slots__ = ()


def quoted(cell: str) -> str:
    """A cell as a message quotes it: short, and without control characters."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using as its decimal mark."""
    return {
        match[1]
        for cell in cells
        if (match := _FRACTION.fullmatch(cell))
        and cell.count(match[1]) == 1
        and not _EITHER_WAY.fullmatch(cell)
    }


def parse_number(cell: str, decimal_mark: str | None = ".", largest: float = math.inf) -> float:
    """`decimal_mark` settles 1.234 and 1,234, unless the thousands would be above `largest`.

    If neither does, they are refused.
    """
    text = cell.translate(_TYPOGRAPHY)
    if (either := _EITHER_WAY.fullmatch(text)) and not isinstance(cell, StoredNumber):
        whole, fraction = text.replace(either[1], ""), text.replace(",", ".")
        if abs(float(whole)) > largest:
            return float(fraction)
        if decimal_mark is None:
            raise CellError(
                f"{quoted(cell)} could be {fraction} or {whole}", f"Write {fraction}0 or {whole}."
            )
        return float(fraction if either[1] == decimal_mark else whole)
    if not either and (grouped := _GROUPED.fullmatch(text)):
        text = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
    text = text.replace(",", ".")
    if _PLAIN.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    if text.endswith("%"):
        raise CellError(f"{quoted(cell)} is a percentage", "Write a plain number: 0.85 for 85%.")
    raise CellError(f"{quoted(cell)} is not a number", "Write one such as 12.5, without a unit.")


def parse_integer(cell: str, decimal_mark: str | None = ".") -> int:
    value = parse_number(cell, decimal_mark)
    if not (value.is_integer() and abs(value) < 2**53):
        raise CellError(f"{quoted(cell)} is not a whole number", "Write one such as 12.")
    return int(value)


def parse_yes_no(cell: str) -> bool:
    word = cell.casefold()
    if word not in _YES and word not in _NO:
        raise CellError(f"{quoted(cell)} is neither yes nor no", "Write yes or no.")
    return word in _YES


class BusFinder:
    """Finds a bus of a grid by its number or its name. A number is never taken for a name."""

    def __init__(self, grid: Grid) -> None:
        self._source = grid.source
        self._numbers = {*grid.position_of, *grid.dead_buses}
        self._named: dict[str, list[int]] = defaultdict(list)
        self._feeders = {feeder.name.casefold(): feeder for feeder in grid.feeders}
        main = grid.buses.take(feeder_of(grid.feeders, grid.buses.number) < 0)
        names = dict(zip(main.number.tolist(), main.name, strict=True))
        for number, name in {**names, **grid.other_names}.items():
            if name and number in self._numbers:
                self._named[_name_key(name)].append(number)

    def is_in_feeders(self, cell: str) -> bool:
        """Whether it is written as FEEDER/BUS, and is no name of the main grid's."""
        return bool(self._feeders) and "/" in cell and _name_key(cell) not in self._named

    def several(self, cell: str, decimal_mark: str | None = ".") -> list[int]:
        """The buses of FEEDER/BUS, where * stands for any part of a name, or for every bus."""
        if not self.is_in_feeders(cell):
            return [self.number(cell, decimal_mark)]
        name, own = (part.strip() for part in _name_key(cell).split("/", 1))
        feeders = [self._feeders[name]] if name in self._feeders else []
        if "*" in name:
            pattern = "*".join(map(glob.escape, name.split("*")))
            feeders = [self._feeders[key] for key in fnmatch.filter(self._feeders, pattern)]
        if not feeders:
            copies = [key for key in self._feeders if key.startswith((f"{name}#", f"{name}@"))]
            cure = suggestion(name, list(self._feeders)[:2000])
            if copies:
                every = f"{copies[0][: len(name) + 1]}*/{own}"
                cure = f"Name one copy, as in '{copies[0]}/{own}', or all: '{every}'."
            raise CellError(f"there is no feeder {quoted(name)}", cure)
        return [bus for feeder in feeders for bus in self._in_feeder(feeder, own)]

    def _in_feeder(self, feeder: Feeder, own: str) -> list[int]:
        stride = next(iter(self._feeders.values())).offset
        if own == "*":
            first, end = (bisect_left(self._sorted, feeder.offset + by) for by in (0, stride))
            return self._sorted[first:end]
        if own.isdecimal():
            found = [int(own)] if len(own) < 16 and int(own) < stride else []
        else:
            found = [bus for bus, name in feeder.own_names.items() if _name_key(name) == own]
        if len(found) > 1:
            problem = f"in {feeder.case}, {quoted(own)} is the name of {named_buses(found)}"
            raise CellError(problem, "Use a number.")
        if not found or found[0] + feeder.offset not in self._numbers:
            cure = f"After the slash, use a bus number or name of {feeder.case}."
            raise CellError(f"the feeder '{feeder.name}' has no bus {quoted(own)}", cure)
        return [found[0] + feeder.offset]

    @cached_property
    def _sorted(self) -> list[int]:
        return sorted(self._numbers)

    def number(self, cell: str, decimal_mark: str | None = ".") -> int:
        """The bus's number. It may be an alias, or one of the grid's dead buses."""
        if cell.isdecimal() and len(cell) < 16 and int(cell) in self._numbers:
            return int(cell)
        if self.is_in_feeders(cell):
            if len(found := self.several(cell)) != 1:
                raise CellError(f"{quoted(cell)} names {len(found):,} buses", "Name one here.")
            return found[0]
        key = _name_key(cell)
        digits = re.sub(r"^bus[ _#]*", "", key)
        named = self._named.get(key, [])
        if re.fullmatch(r"[+-]?\d[\d.,' ]*(e[+-]\d+)?", digits) and not (named and digits != key):
            number = parse_integer(digits, decimal_mark)
            if number in self._numbers:
                return number
            cure = "Use the case's own bus numbers."
            if named:
                cure = f"That is the name of {named_buses(named)}: write its number."
            raise CellError(f"{self._source} has no bus {number}", cure)
        if len(named) > 1:
            raise CellError(f"{quoted(cell)} is the name of {named_buses(named)}", "Use a number.")
        if not named:
            near = suggestion(key, self._named) if 0 < len(self._named) < 2000 else ""
            cure = near if near.startswith("Did") else "Use the bus's number."
            raise CellError(f"{self._source} has no bus named {quoted(cell)}", cure)
        return named[0]


def _name_key(name: str) -> str:
    return " ".join(name.casefold().split())
