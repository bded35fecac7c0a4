"""A scanner's CSV of gigabytes, nearly all of it prose that we do not need, in little memory."""

import codecs
import csv
import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, chain

from gridward.base.errors import Fault, InputError
from gridward.formats.cyber.streams import MAX_SCAN_BYTES, MEGABYTE, Stream
from gridward.formats.tables.sheets import sheets_of
from gridward.formats.tables.table import Column, Table, column_key, names_of

LARGE_BYTES = 16 * MEGABYTE
MAX_LINE_BYTES = 32 * MEGABYTE
MAX_ROWS = 5_000_000


def is_large(stream: Stream) -> bool:
    is_workbook = stream.head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))
    sizes = accumulate(map(len, stream.chunks(MAX_SCAN_BYTES)))
    return not is_workbook and any(size > LARGE_BYTES for size in sizes)


def slim_table(stream: Stream, required: Sequence[Column], is_used: Callable[[str], bool]) -> Table:
    """The table under the first row with the required columns, cut down to the used ones."""
    sheet, header_at, keys = next(
        (sheet, at, keys)
        for sheet in sheets_of(head_of(stream), stream.source)[0]
        for at, keys in enumerate([list(map(column_key, row)) for row in sheet.head])
        if all({*map(column_key, names_of(column))}.intersection(keys) for column in required)
    )
    kept = [at for at, key in enumerate(keys) if is_used(key)]
    rows: list[list[str]] = []
    # Equal cells share one string: a test's title and advice recur for every host.
    shared: dict[str, str] = {}
    problem, cure = "", "Check that the file is whole, or export it again."
    lines = lines_of(stream)
    try:
        for row in csv.reader(lines, delimiter=sheet.delimiter, skipinitialspace=True, strict=True):
            if len(rows) > header_at and any(row[len(keys) :]):
                problem = f"it has {len(row)} cells, but the header has {len(keys)}"
            elif len(rows) == MAX_ROWS:
                problem, cure = f"the limit is {MAX_ROWS:,} rows", "Export it in several parts."
            if problem:
                break
            row += [""] * (len(keys) - len(row))
            rows.append([shared.setdefault(cell := row[at], cell) for at in kept])
    except csv.Error:
        problem = "a quoted cell is not closed where it should be"
    if problem:
        raise InputError(Fault(stream.source, f"row {len(rows) + 1}", problem, cure))
    return Table(stream.source, replace(sheet, rows=lambda: rows), header_at, ())


def head_of(stream: Stream) -> bytes:
    """The first rows, as UTF-8."""
    return next(_texts(stream), "").encode()


def lines_of(stream: Stream) -> Iterator[str]:
    return chain.from_iterable(_blocks(stream))


def _texts(stream: Stream) -> Iterator[str]:
    """What is not UTF-8 shows as '�'. Hosts, CVEs and vectors are ASCII, so only prose can."""
    is_wide = stream.head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    encoding = "utf-16" if is_wide else "utf-8-sig"
    return codecs.iterdecode(stream.chunks(MAX_SCAN_BYTES), encoding, errors="replace")


def _blocks(stream: Stream) -> Iterator[io.StringIO]:
    """The text in blocks of whole lines."""
    rest = ""
    for text in _texts(stream):
        # A closing "\r" may be half of a "\r\n".
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        if end:
            yield io.StringIO(rest + text[:end], newline="")
            rest = ""
        rest += text[end:]
        if len(rest) > MAX_LINE_BYTES:
            problem = f"a line is longer than the limit of {MAX_LINE_BYTES // MEGABYTE} MB"
            raise InputError(Fault(stream.source, "", problem, "Export it again."))
    yield io.StringIO(rest, newline="")
