"""Telling a file's kind from its content, and reading it as that."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from gridward.base.errors import InputError
from gridward.base.wording import listing
from gridward.cyber.evidence import Evidence
from gridward.formats.cyber import exploitation, scan_tables
from gridward.formats.cyber.csaf import read_csaf
from gridward.formats.cyber.cve_feeds import read_cve_records
from gridward.formats.cyber.cyclonedx import read_cyclonedx
from gridward.formats.cyber.inventory_table import (
    BUS,
    DEVICE,
    LINK_COLUMNS,
    read_inventory_table,
    read_links_table,
)
from gridward.formats.cyber.json_tree import ShapeError, children, load_json, shape_fault
from gridward.formats.cyber.large_tables import head_of, is_large, slim_table
from gridward.formats.cyber.streams import MEGABYTE, Stream, UnknownKindError, unknown_kind
from gridward.formats.tables.cells import quoted
from gridward.formats.tables.read import TableFile
from gridward.grid.model import Grid

MAX_TABLE_BYTES = 256 * MEGABYTE
# Byte-order marks, the zero bytes of UTF-16, and white space.
_BEFORE_CONTENT = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


def read_file(path: Path, source: str, grid: Grid | None) -> list[Evidence]:
    """What the file says. Only a workbook says two things: an inventory and its links."""
    stream = Stream(path, source)
    first = stream.head.lstrip(_BEFORE_CONTENT)[:1]
    if first == b"<":
        from gridward.formats.cyber.scan_xml import read_scan_xml

        return [read_scan_xml(stream)]
    if first in (b"{", b"["):
        document, warnings = load_json(stream)
        try:
            evidence = _read_json(document, source)
        except ShapeError as error:
            raise InputError(shape_fault(source, "", error)) from None
        return [replace(evidence, warnings=warnings + evidence.warnings)]
    if is_large(stream) and (kind := scan_tables.scanner_of(_table_file(head_of(stream), source))):
        required = (scan_tables.MARKS[kind], scan_tables.HOSTS)
        table = slim_table(stream, required, scan_tables.USED_COLUMNS)
        return [scan_tables.read_scan_table(table, kind)]
    return _read_tables(_table_file(stream.whole(MAX_TABLE_BYTES), source), grid)


def _table_file(data: bytes, source: str) -> TableFile:
    try:
        return TableFile(data, source)
    except InputError as error:
        raise UnknownKindError(*error.faults) from None


def _read_json(document: Any, source: str) -> Evidence:
    top = document if isinstance(document, dict) else {"vulnerabilities": document}
    if isinstance(top.get("document"), dict) and "csaf_version" in top["document"]:
        return read_csaf(top, source)
    if top.get("bomFormat") == "CycloneDX":
        return read_cyclonedx(top, source)
    data = top.get("data")
    if isinstance(data, list) and data and isinstance(data[0], dict) and "epss" in data[0]:
        return exploitation.read_epss_json(top, source)
    records = top.get("vulnerabilities", [top])
    first = records[0] if isinstance(records, list) and records else None
    first = first if isinstance(first, dict) else {}
    if "catalogVersion" in top or "cveID" in first:
        return exploitation.read_kev_json(top, source)
    is_nvd = isinstance(first.get("cve"), dict) or "vulnStatus" in first
    if is_nvd or "cveMetadata" in first or top.get("format") == "NVD_CVE":
        records = children({"vulnerabilities": records}, "vulnerabilities")
        return read_cve_records(records, source, "cve5" if "cveMetadata" in first else "nvd")
    if "CVE_Items" in top:
        raise unknown_kind(source, "this is the NVD's retired 1.1 format")
    raise unknown_kind(source, "this JSON is no advisory or feed of a known format")


def _read_tables(file: TableFile, grid: Grid | None) -> list[Evidence]:
    own = [read_inventory_table(file, grid)] if file.has(BUS, DEVICE) else []
    if file.has(*LINK_COLUMNS):
        own.append(read_links_table(file))
    if own:
        return own
    if kind := scan_tables.scanner_of(file):
        table = file.table(scan_tables.MARKS[kind], scan_tables.HOSTS)
        return [scan_tables.read_scan_table(table, kind)]
    if file.has(*exploitation.KEV_COLUMNS):
        return [exploitation.read_kev_table(file)]
    if file.has(*exploitation.EPSS_COLUMNS):
        return [exploitation.read_epss_table(file)]
    # Half of a header: the table's own reader names the column that is missing.
    if any(file.has(column, ("cvss", "cve", "host", "product")) for column in (BUS, DEVICE)):
        return [read_inventory_table(file, grid)]
    if headings := file.headings():
        problem = f"no known table has the columns {listing(map(quoted, headings))}"
        raise unknown_kind(file.source, problem)
    raise unknown_kind(file.source, "it is empty")
