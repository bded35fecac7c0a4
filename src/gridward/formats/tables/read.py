"""The one reader of tables: CSV, TSV and xlsx, in any encoding and with any title above them.

    table = read_table(path, "bus", ("p_mw", "load_mw"))  # needs bus, and p_mw or load_mw
    at = table.bus_positions("bus", grid, required=True)  # or bus_numbers
    load_mw = table.numbers(("p_mw", "load_mw"), required=True)
    firm = table.yes_no("firm")  # None in every row if there is no such column
    for row in np.flatnonzero(load_mw < 0):
        table.refuse(row, "p_mw", "it is negative", "Give consumption as positive.")
    table.raise_faults()  # every fault of the file, each with its row and column
    return at, load_mw, firm, table.warnings

`Table` also has `texts`, `integers`, `timestamps`, `values` (your own parser), `columns`, `place`
and `"name" in table`. Names match in any case, and spaces or punctuation count as "_".

To read bytes, or to tell a table's kind before reading its rows:

    file = TableFile(data, "scan.csv")  # or TableFile.at(path)
    if file.has("plugin id", ("host", "ip address")):
        table = file.table("plugin id", ("host", "ip address"))

For a bus named outside a column, such as in a heading, use `cells.BusFinder`.
"""

from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from gridward.base.errors import Fault, InputError
from gridward.base.wording import listing
from gridward.formats.readers.text import read_bytes
from gridward.formats.tables.cells import quoted
from gridward.formats.tables.sheets import Sheet, sheets_of
from gridward.formats.tables.table import Column, Table, column_key, is_comment, names_of


class _Header(NamedTuple):
    """A row that may be the header."""

    sheet: Sheet
    at: int
    keys: frozenset[str]

    def lacks(self, columns: Sequence[Column]) -> list[Column]:
        return [column for column in columns if self.keys.isdisjoint(_keys_of(column))]


@lru_cache(maxsize=256)
def _keys_of(column: Column) -> frozenset[str]:
    return frozenset(map(column_key, names_of(column)))


class TableFile:
    """A file of which only the first rows have been looked at."""

    def __init__(self, data: bytes, source: str) -> None:
        self.source = source
        sheets, self._warnings = sheets_of(data, source)
        self._headers = [
            _Header(sheet, at, keys)
            for sheet in sheets
            for at, row in enumerate(sheet.head)
            if (keys := frozenset(column_key(cell[:200]) for cell in row) - {""})
        ]

    @classmethod
    def at(cls, path: Path) -> "TableFile":
        return cls(read_bytes(path), path.name)

    def has(self, *columns: Column, without: Column = ()) -> bool:
        """Whether one of the first rows names all these columns, and none of `without`."""
        return any(not at.lacks(columns) and at.lacks([without]) for at in self._headers)

    def headings(self) -> tuple[str, ...]:
        """The likeliest header, for a message about a table of no known kind."""
        if not self._headers:
            return ()
        header = self._likeliest(())
        return tuple(filter(None, map(str.strip, header.sheet.head[header.at])))

    def table(self, *required: Column) -> Table:
        """The table under the first row that names these columns."""
        if not self._headers:
            raise InputError(Fault(self.source, "", "it is empty", "Give a header and rows."))
        header = self._likeliest(required)
        if missing := header.lacks(required):
            raise InputError(*(self._missing(header, column) for column in missing))
        table = Table(self.source, header.sheet, header.at, self._warnings)
        alike = {other.sheet.name for other in self._headers if not other.lacks(required)}
        if others := sorted(alike - {header.sheet.name}):
            table.warn(
                f"only sheet {header.sheet.name!r} was read, not {listing(map(repr, others))}."
            )
        return table

    def _likeliest(self, required: Sequence[Column]) -> _Header:
        """Most of the required columns; then not a comment or a title; then the first."""

        def rank(header: _Header) -> tuple[int, bool, bool]:
            row = header.sheet.head[header.at]
            below = header.sheet.head[header.at + 1 :]
            widest = max((sum(map(bool, cells)) for cells in below), default=0)
            is_title = len(header.keys) < (2 if required else max(2, widest))
            return len(header.lacks(required)), is_comment(row), is_title

        best = min(map(rank, self._headers))
        tied = [header for header in self._headers if rank(header) == best]
        if not tied[0].sheet.delimiter:
            return tied[0]
        return min(tied, key=lambda header: (header.at, -len(header.keys)))

    def _missing(self, header: _Header, column: Column) -> Fault:
        names, found = names_of(column), filter(None, header.sheet.head[header.at])
        cure = f"Add it to the header, which has: {listing(map(quoted, found), 12)}."
        if close := get_close_matches(column_key(names[0]), sorted(header.keys), n=1):
            cure = f"Is {quoted(close[0])} meant to be it? {cure}"
        problem = f"there is no column {' or '.join(map(repr, names[:4]))}"
        return Fault(self.source, f"row {header.at + 1}", problem, cure)


def read_table(path: Path, *required: Column) -> Table:
    return TableFile.at(path).table(*required)
