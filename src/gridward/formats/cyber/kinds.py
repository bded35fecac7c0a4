"""Telling a file's kind from its content, and reading it as that."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from gridward.base.errors import InputError
from gridward.base.wording import listing
from gridward.cyber.evidence import Evidence
from gridward.formats.cyber import exploitation, name_tables, scan_tables
from gridward.formats.cyber.csaf import read_csaf
from gridward.formats.cyber.cve_feeds import read_cve_records
from gridward.formats.cyber.cyclonedx import read_cyclonedx
from gridward.formats.cyber.headings import CVE, DEVICE, HOSTS
from gridward.formats.cyber.inventory_table import BAY, BUS, read_bays_table, read_inventory_table
from gridward.formats.cyber.json_tree import ShapeError, children, load_json, shape_fault
from gridward.formats.cyber.large_tables import head_of, is_large, slim_table
from gridward.formats.cyber.network_tables import (
    LINK_COLUMNS,
    ZONE_COLUMNS,
    read_links_table,
    read_zones_table,
)
from gridward.formats.cyber.operated import OPERATES
from gridward.formats.cyber.streams import MEGABYTE, Stream, UnknownKindError, unknown_kind
from gridward.formats.cyber.zeek import is_zeek, read_zeek
from gridward.formats.tables.cells import quoted
from gridward.formats.tables.read import TableFile
from gridward.grid.model import Grid

_TableReader: TypeAlias = Callable[[TableFile], Evidence]

MAX_TABLE_BYTES = 256 * MEGABYTE
# A file with one of these near its start is meant for us, so a fault in it must end the run.
_OURS = re.compile(
    r"<(NessusClientData_v2|nmaprun|get_re(port|sult)s_response|report|(\w+:)?SCL)[\s>/]"
    r'|"(csaf_version|document|product_tree|bomFormat|vulnerabilities|resultsPerPage|cve|cveID'
    r'|cveMetadata|containers|catalogVersion|epss)"\s*:'
)


def read_file(path: Path, source: str, grid: Grid | None) -> list[Evidence]:
    """What the file says. Only a workbook says several things, such as an inventory and links."""
    stream = Stream(path, source)
    head = stream.head_text
    if is_zeek(head):
        return [read_zeek(stream)]
    if head.startswith(("<", "{", "[")):
        try:
            return [_read_xml(stream, grid) if head[0] == "<" else _read_json_file(stream)]
        except InputError as error:
            if head[1:].strip() and not _OURS.search(head):
                raise UnknownKindError(*error.faults) from None
            raise
    if is_large(stream):
        start = _table_file(head_of(stream), source)
        if not _own_readers(start, grid) and (kind := scan_tables.scanner_of(start)):
            table = slim_table(stream, scan_tables.required_columns(kind), scan_tables.is_used)
            return [scan_tables.read_scan_table(table, kind)]
        _table_readers(start, grid)  # A file of no known kind need not be read to its end.
    file = _table_file(stream.whole(MAX_TABLE_BYTES), source)
    return [read(file) for read in _table_readers(file, grid)]


def _read_xml(stream: Stream, grid: Grid | None) -> Evidence:
    from gridward.formats.cyber import nmap, scan_xml, scd, xml_stream

    root = xml_stream.root_tag(stream)
    if root == "NessusClientData_v2":
        return scan_xml.read_nessus(stream)
    if root in scan_xml.OPENVAS_ROOTS:
        return scan_xml.read_openvas(stream)
    if root == "nmaprun":
        return nmap.read_nmap(stream)
    if root.rpartition("}")[2] == "SCL":
        return scd.read_scd(stream, root, grid)
    raise unknown_kind(stream.source, f"XML that opens with {root[:60]!r} is of no known kind")


def _read_json_file(stream: Stream) -> Evidence:
    document, warnings = load_json(stream)
    try:
        evidence = _read_json(document, stream.source)
    except ShapeError as error:
        raise InputError(shape_fault(stream.source, "", error)) from None
    return replace(evidence, warnings=warnings + evidence.warnings)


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


def _own_readers(file: TableFile, grid: Grid | None) -> list[_TableReader]:
    """For the tables that users write themselves, which may share a workbook."""
    readers: list[_TableReader] = []
    if file.has(BUS, DEVICE):
        readers.append(partial(read_inventory_table, grid=grid))
    if file.has("from", "to") or file.has(*LINK_COLUMNS, without=(*BUS, *CVE)):
        readers.append(read_links_table)
    if file.has(*ZONE_COLUMNS, without=(*DEVICE, *CVE)):
        readers.append(read_zones_table)
    if file.has(BAY, (*BUS, OPERATES), without=(*DEVICE, *CVE, *HOSTS)):
        readers.append(partial(read_bays_table, grid=grid))
    if file.has(*name_tables.MATCH_COLUMNS):
        readers.append(name_tables.read_matches_table)
    if file.has(*name_tables.VENDOR_COLUMNS):
        readers.append(name_tables.read_vendors_table)
    return readers


def _table_readers(file: TableFile, grid: Grid | None) -> list[_TableReader]:
    if own := _own_readers(file, grid):
        return own
    if kind := scan_tables.scanner_of(file):
        required = scan_tables.required_columns(kind)
        return [lambda file: scan_tables.read_scan_table(file.table(*required), kind)]
    if file.has(*exploitation.KEV_COLUMNS):
        return [exploitation.read_kev_table]
    if file.has(*exploitation.EPSS_COLUMNS):
        return [exploitation.read_epss_table]
    # Half of a header: the table's own reader names the column that is missing.
    telling = ("cvss", "cve", "host", "product")
    if file.has(BUS, telling):
        return [partial(read_inventory_table, grid=grid)]
    if file.has(DEVICE, telling):
        try:
            file.table(BUS, DEVICE)
        except InputError as error:
            raise UnknownKindError(*error.faults) from None
    if headings := file.headings():
        problem = f"no known table has the columns {listing(map(quoted, headings))}"
        raise unknown_kind(file.source, problem)
    raise unknown_kind(file.source, "it is empty")
