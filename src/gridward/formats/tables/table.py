"""A table under its header: typed columns that collect their faults."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cached_property, partial
from typing import TypeAlias, TypeVar

import numpy as np

from gridward.base.arrays import Floats, Ints
from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import counted, listing, named_buses, suggestion
from gridward.formats.tables import cells
from gridward.formats.tables.cells import CellError, StoredNumber
from gridward.formats.tables.sheets import Sheet
from gridward.formats.tables.timestamps import day_comes_first, parse_timestamp
from gridward.grid.model import Grid

# A column's name, or the names that it goes by, the preferred one first.
Column: TypeAlias = str | tuple[str, ...]
Value = TypeVar("Value")

BUS = ("bus", "bus_number", "bus_id", "bus_i")
# Columns for people, which no reader needs.
DESCRIPTIONS = (
    *("name", "bus_name", "description"),
    *("note", "notes", "comment", "comments", "remark", "remarks"),
)

MAX_FAULTS = 1000
_ROWS_TO_TELL_DECIMAL_MARK = 1000
# A row of dashes is a ruled line, or the units of columns that have none.
_SAYS_SOMETHING = re.compile(r"[^\s\-–—()\[\]]").search
_HOLDS_NAMES = re.compile(r"(^|_)(name|device|asset|ied|scenario|contingency|from)$").search
_NUMBERED_NAME = re.compile(r"# ?\d{1,3}[A-Za-z]?[ -]+[^\W\d]").match


def column_key(heading: str) -> str:
    """' Load (MW) ' → 'load_mw'. Columns are compared by their keys."""
    return re.sub(r"(?:[^\w.%]|_)+", "_", unicodedata.normalize("NFKC", heading).lower()).strip("_")


def names_of(column: Column) -> tuple[str, ...]:
    return (column,) if isinstance(column, str) else column


def is_comment(row: Sequence[str]) -> bool:
    return bool(row) and row[0].startswith("#") and (row[0][1:2] in " #" or len(row) == 1)


class Table:
    """Rows are counted from 0 here; messages give the row as a spreadsheet shows it.

    Every reader of a column gives one value a row. An empty or faulty cell gives None (or "", NaN
    or -1), and so does every row of a column that the table lacks. With `required`, an empty cell
    is a fault. Nothing is raised until `raise_faults`.
    """

    def __init__(self, source: str, sheet: Sheet, header_at: int, warnings: Sequence[str]) -> None:
        self.source, self._sheet, self._warnings = source, sheet, list(warnings)
        self._noted: dict[tuple[int, Column | None, str], Fault | None] = {}
        self._faulty_rows: set[int | None] = set()
        self._excused: dict[Column | None, str] = {}
        self._passed_over: dict[Column | None, dict[int | None, tuple[str, str]]] = {}
        rows = sheet.rows()
        header = rows[header_at]
        self._headings = [heading.strip() for heading in header]
        self._keys = [column_key(heading) for heading in header]
        self._header_row = header_at + 1
        self._rows: list[list[str]] = []
        self.row_numbers: list[int] = []
        width = len(header)
        commented = []
        for number, row in enumerate(rows[header_at + 1 :], header_at + 2):
            if not any(map(_SAYS_SOMETHING, row)) or row == header:
                continue
            if is_comment(row) and not self._starts_with_numbered_name(row):
                if width == 1 or any(map(str.strip, row[1:])):
                    commented.append(number)
                continue
            self._rows.append(row)
            self.row_numbers.append(number)
            if len(row) < width:
                row += [""] * (width - len(row))
            elif len(row) > width and sheet.delimiter and any(map(str.strip, row[width:])):
                problem = f"it has {len(row)} cells, but the header has {width}"
                cure = f"Put quotes round any cell that contains {sheet.delimiter!r}."
                self.refuse(len(self._rows) - 1, None, problem, cure)
        if commented:
            self.warn(
                "rows that begin with '#' were passed over as comments, though they may hold "
                f"values: {listing(commented)}. To have one read, remove the '#'."
            )
        # The first column is often an index that a program wrote without a heading.
        for at in range(1, width):
            if not self._headings[at] and any(row[at].strip() for row in self._rows):
                self.warn(f"column {at + 1} has values but no heading, so it was not read.")

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: Column) -> bool:
        return any(column_key(name) in self._keys for name in names_of(column))

    @property
    def columns(self) -> tuple[str, ...]:
        """The keys of the columns that have a heading, in their order."""
        return tuple(dict.fromkeys(key for key in self._keys if key))

    @property
    def warnings(self) -> tuple[str, ...]:
        notes = list(self._warnings)
        for column, rows in self._passed_over.items():
            places = (f"{self.place(row, column)} ({rows[row][0]})" for row in rows)
            notes.append(
                f"{self.source}: these cells cannot be read, so {self._excused[column]}: "
                f"{listing(places, 4)}. {next(iter(rows.values()))[1]}"
            )
        return tuple(dict.fromkeys(notes))

    def excuse(self, columns: Iterable[str], consequence: str) -> None:
        """From here on, a fault in these columns is only a warning that states its consequence."""
        self._excused |= dict.fromkeys(columns, consequence)

    def passed_over(self, column: str) -> list[int]:
        """The rows with an excused fault. A fault of the heading is one of every row."""
        rows = self._passed_over.get(column, {})
        return [row for row in range(len(self)) if row in rows or None in rows] if rows else []

    def warn(self, sentence: str) -> None:
        self._warnings.append(f"{self.source}: {sentence}")

    def heading(self, column: Column) -> str:
        """The column's name as the file spells it."""
        at = self._index(column)
        return names_of(column)[0] if at is None else self._headings[at]

    def place(self, row: int | None, column: Column | None = None) -> str:
        """Such as "row 7, column 'bus'". A `row` of None is the header."""
        parts = [f"sheet {self._sheet.name!r}"] if self._sheet.name else []
        parts.append(f"row {self._header_row if row is None else self.row_numbers[row]}")
        if column is not None:
            parts.append(f"column {cells.quoted(self.heading(column))}")
        return ", ".join(parts)

    def refuse(self, row: int | None, column: Column | None, problem: str, cure: str) -> None:
        """Note a fault of the caller's own finding."""
        if column in self._excused:
            self._passed_over.setdefault(column, {})[row] = (problem, cure)
            return
        self._faulty_rows.add(row)
        key = (-1 if row is None else row, column, problem)
        if key not in self._noted:
            self._noted[key] = None
            if len(self._noted) <= MAX_FAULTS:
                self._noted[key] = Fault(self.source, self.place(row, column), problem, cure)

    def refuse_repeats(self, column: Column, values: Sequence[Hashable], noun: str) -> None:
        """Note each row whose value, other than None, an earlier row has too."""
        first: dict[Hashable, int] = {}
        for row, value in enumerate(values):
            if value is not None and first.setdefault(value, row) != row:
                problem = f"{noun} {value} is also in row {self.row_numbers[first[value]]}"
                self.refuse(row, column, problem, "Keep one of the two.")

    def refuse_other_columns(self, known: Sequence[Column]) -> None:
        names = [name for column in known for name in names_of(column)]
        for key in self.columns:
            if key not in names:
                # A unit after the name is likelier than a misspelling of another name.
                stem = next((name for name in names if key.startswith(f"{name}_")), key)
                self.refuse(None, key, "no column of this name is known", suggestion(stem, names))

    def refuse_synonyms(self, columns: Sequence[Column]) -> None:
        """Note each column that is there under two of its names, of which one would be read."""
        for column in columns:
            given = [name for name in names_of(column) if name in self]
            for name in given[1:]:
                problem = f"it means the same as {cells.quoted(self.heading(given[0]))}"
                self.refuse(None, name, problem, "Keep one of the two.")

    def has_fault(self, row: int) -> bool:
        return row in self._faulty_rows

    @property
    def faults(self) -> list[Fault]:
        """The faults noted so far, in the order of their rows."""
        in_order = sorted(self._noted.items(), key=lambda noted: noted[0][0])
        faults = [fault for _, fault in in_order if fault]
        if unlisted := len(in_order) - len(faults):
            problem = f"it has {counted(unlisted, 'more fault')}"
            faults.append(Fault(self.source, "", problem, "Mend those above first."))
        return faults

    def raise_faults(self) -> None:
        raise_faults(self.faults)

    def texts(self, column: Column, required: bool = False) -> list[str]:
        """The cells without the spaces round them."""
        at = self._index(column)
        if at is None:
            return [""] * len(self)
        if self._keys.count(self._keys[at]) > 1:
            self.refuse(None, column, "two columns have this name", "Remove or rename one.")
            if column in self._excused:
                return [""] * len(self)
        if self._sheet.delimiter:
            texts = [row[at].strip() for row in self._rows]
        else:
            texts = [
                c if isinstance(c := row[at], StoredNumber) else c.strip() for row in self._rows
            ]
        if required:
            for row in (row for row, text in enumerate(texts) if not text):
                self.refuse(row, column, "it is empty", "Fill it in, or remove the row.")
        return texts

    def values(
        self, column: Column, parse: Callable[[str], Value], required: bool = False
    ) -> list[Value | None]:
        """The cells through `parse`, which may raise CellError. Equal cells are parsed once."""
        texts = self.texts(column, required)
        parsed: dict[str, Value | None] = {}
        errors: dict[str, CellError] = {}
        for text in set(texts):
            parsed[text] = None
            try:
                if text.lower() not in cells.NO_VALUE or (required and text):
                    parsed[text] = parse(text)
            except CellError as error:
                errors[text] = error
        for row, text in enumerate(texts if errors else ()):
            if text in errors:
                self.refuse(row, column, errors[text].problem, errors[text].cure)
        return [parsed[text] for text in texts]

    def numbers(self, column: Column, required: bool = False, largest: float = np.inf) -> Floats:
        """`largest` is the most that the quantity can be, which may settle a decimal mark."""
        texts = self.texts(column)
        shown, delimiter = self._marks_shown, self._sheet.delimiter
        point_is_decimal = shown == {"."} or (delimiter != ";" and shown != {","})
        if point_is_decimal and "_" not in "".join(texts):
            with suppress(ValueError):
                if np.isfinite(plain := np.array(texts, dtype=float)).all():
                    return plain
        parse = partial(cells.parse_number, decimal_mark=self.decimal_mark(column), largest=largest)
        return np.array(self.values(column, parse, required), dtype=float)

    def integers(self, column: Column, required: bool = False) -> list[int | None]:
        parse = partial(cells.parse_integer, decimal_mark=self.decimal_mark(column))
        return self.values(column, parse, required)

    def yes_no(self, column: Column, required: bool = False) -> list[bool | None]:
        return self.values(column, cells.parse_yes_no, required)

    def timestamps(self, column: Column, required: bool = False) -> list[datetime | None]:
        """All with an offset, or all without: a mixture is a fault."""
        day_first = day_comes_first(set(self.texts(column)))
        times = self.values(column, partial(parse_timestamp, day_first=day_first), required)
        naive = [row for row, time in enumerate(times) if time and time.tzinfo is None]
        if naive and any(time and time.tzinfo for time in times):
            for row in naive:
                problem = "it has no UTC offset, but other times have one"
                self.refuse(row, column, problem, "Give every time its offset, or none.")
                times[row] = None
        return times

    def bus_numbers(self, column: Column, grid: Grid, required: bool = False) -> list[int | None]:
        """The user's bus numbers, among them `grid.aliases` and `grid.dead_buses`."""
        mark = self.decimal_mark(column)
        return self.values(
            column, partial(cells.BusFinder(grid).number, decimal_mark=mark), required
        )

    def bus_positions(self, column: Column, grid: Grid, required: bool = False) -> Ints:
        """Positions in `grid.buses`. A dead bus gives -1, and a warning that it is left out."""
        numbers = self.bus_numbers(column, grid, required)
        if dead := sorted(set(grid.dead_buses).intersection(numbers)):
            self.warn(f"rows were left out because they are for the dead {named_buses(dead)}.")
        positions = [-1 if bus is None else grid.position_of.get(bus, -1) for bus in numbers]
        return np.array(positions, dtype=np.int64)

    def decimal_mark(self, column: Column) -> str | None:
        """The mark that the column shows, or else the table. None where that is not clear."""
        texts = set(self.texts(column))
        if marks := cells.decimal_marks(texts):
            return marks.pop() if len(marks) == 1 else None
        usual, other = (",", ".") if self._sheet.delimiter == ";" else (".", ",")
        if self._marks_shown == {usual}:
            return usual
        # Another column may only look like numbers (ports "22,80"), so it never makes thousands.
        mark, unused = (other, usual) if self._marks_shown == {other} else (usual, other)
        return None if any(unused in text for text in texts) else mark

    @cached_property
    def _marks_shown(self) -> set[str]:
        first_rows = self._rows[:_ROWS_TO_TELL_DECIMAL_MARK]
        return cells.decimal_marks({cell.strip() for row in first_rows for cell in row})

    def _starts_with_numbered_name(self, row: Sequence[str]) -> bool:
        """In '# 1 RTU' the mark means 'number'."""
        is_named = _HOLDS_NAMES(self._keys[0]) and len(row) == len(self._keys) > 1
        return bool(is_named and _NUMBERED_NAME(row[0]) and any(row[1:]))

    def _index(self, column: Column) -> int | None:
        keys = (column_key(name) for name in names_of(column))
        return next((self._keys.index(key) for key in keys if key in self._keys), None)
