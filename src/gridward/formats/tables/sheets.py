"""The rows of cells in a file, before anyone knows which row is the header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from gridward.base.errors import Fault, InputError
from gridward.formats.readers.text import MAX_FILE_BYTES, decode
from gridward.formats.tables.cells import StoredNumber

HEADER_SEARCH_ROWS = 50
_DELIMITERS = ",;\t|"
_HEAD_CHARACTERS = 1_000_000
_MAX_MERGED_ROWS = 100_000
_SAVE_AGAIN = "Save it as xlsx or CSV, without a password."


@dataclass(frozen=True)
class Sheet:
    """A worksheet, or a text file split at one delimiter. Row n of the file is `rows()[n - 1]`."""

    name: str  # a worksheet's
    delimiter: str  # a text file's
    head: list[list[str]]
    rows: Callable[[], list[list[str]]]


def sheets_of(data: bytes, source: str) -> tuple[list[Sheet], tuple[str, ...]]:
    """Every way to read the file as rows, and warnings."""
    if data.startswith(b"PK\x03\x04"):
        return _worksheets(data, source), ()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(Fault(source, "", "this is an xls or a protected workbook", _SAVE_AGAIN))
    text = decode(data, source)
    # The module's limit is global, and a scanner's output can exceed its default.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_FILE_BYTES))
    content, head = text.content, text.content[:_HEAD_CHARACTERS]
    declared = re.match(r'"?sep=(.)"?\n', head, re.IGNORECASE)
    delimiters = declared[1] if declared and declared[1] in _DELIMITERS else _DELIMITERS
    return [
        Sheet(
            "",
            delimiter,
            list(islice(_split(head, delimiter, strict=False), HEADER_SEARCH_ROWS)),
            partial(_text_rows, content, delimiter, source),
        )
        for delimiter in delimiters
    ], text.warnings


def _split(content: str, delimiter: str, strict: bool) -> Iterator[list[str]]:
    # StringIO would hold four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(content.encode()), encoding="utf-8", newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _text_rows(content: str, delimiter: str, source: str) -> list[list[str]]:
    """Strict about quotes, because one stray quote would swallow the rows that follow it."""
    rows: list[list[str]] = []
    for trim in (False, True):
        if trim:
            content = re.sub(f'" +(?={re.escape(delimiter)}|$)', '"', content, flags=re.MULTILINE)
        rows = []
        try:
            rows.extend(_split(content, delimiter, strict=True))
        except csv.Error:
            continue
        return rows
    problem = "a quoted cell is not closed where it should be"
    cure = 'Close it, write a quote inside it as "", and check that the file is whole.'
    raise InputError(Fault(source, f"row {len(rows) + 1}", problem, cure))


def _worksheets(data: bytes, source: str) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, never about values
            if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
                raise InputError(Fault(source, "", "it unpacks to over 1 GB", "Export less."))
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            shown_first = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
            return [
                _worksheet(sheet, archive.read(sheet._worksheet_path), source)
                for sheet in shown_first
            ]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        problem = "this is not an xlsx workbook, or it is damaged"
        raise InputError(Fault(source, "", problem, _SAVE_AGAIN)) from error


def _worksheet(sheet: Any, xml: bytes, source: str) -> Sheet:
    from openpyxl.utils import range_boundaries

    sheet.reset_dimensions()  # some programs state them wrongly
    rows = [list(map(_cell_text, row)) for row in sheet.iter_rows(values_only=True)]
    # A cell merged downwards belongs to each of its rows.
    for span in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        column, top, _, bottom = range_boundaries(span.decode())
        for row in rows[top : min(bottom, top + _MAX_MERGED_ROWS)]:
            if any(row) and column <= len(rows[top - 1]):
                row += [""] * (column - len(row))
                row[column - 1] = rows[top - 1][column - 1]
    uncomputed = re.search(
        rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f>[^<]*</f>(<v ?/>|<v></v>)?</c>', xml
    )

    def checked_rows() -> list[list[str]]:
        if uncomputed:
            place = f"sheet '{sheet.title}', cell {uncomputed[1].decode()}"
            cure = "Open the workbook in a spreadsheet program and save it."
            raise InputError(Fault(source, place, "its formula was never computed", cure))
        return rows

    return Sheet(sheet.title, "", rows[:HEADER_SEARCH_ROWS], checked_rows)


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return StoredNumber(f"{value:.0f}" if value.is_integer() else repr(value))
    return "" if value is None else str(value)
