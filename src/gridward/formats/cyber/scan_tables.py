"""Scans as tables: the exports of Tenable's products and OpenVAS, and any with hosts and CVEs.

They differ only in their headings, so each column is listed here under all its names.
"""

import re
from functools import cache
from itertools import repeat

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Fix
from gridward.formats.cyber import headings
from gridward.formats.cyber.headings import CVE, rating_column, rating_columns
from gridward.formats.cyber.ratings import cves_in
from gridward.formats.cyber.scans import Check, Scan, as_audit, is_unsure, openvas_fix, scope_of
from gridward.formats.tables.cells import NO_VALUE
from gridward.formats.tables.read import TableFile
from gridward.formats.tables.table import Column, Table, column_key

_SCANNED = (
    *("host", "ip_address", "ip", "asset.display_ipv4_address", "asset.ipv4_addresses"),
    *("asset.display_ipv6_address", "fqdn", "dns_name", "hostname", "asset.host_name"),
    *("asset.display_fqdn", "asset.name", "netbios", "netbios_name", "mac_address"),
)
# The ids of a tool's own assets could pass for the names of other devices.
_NAMES = tuple(name for name in headings.DEVICE if not name.endswith("_id"))
_HOSTS = tuple(dict.fromkeys((*_SCANNED, *headings.HOSTS, *_NAMES, "asset_names", "target")))
_ONLY_HOSTS = ("asset_id", "device_id", "address")
_PLUGIN = ("plugin_id", "plugin", "definition.id")
# The columns that tell each kind.
_MARKS: dict[str, tuple[Column, Column]] = {
    "nessus": ((*_PLUGIN, "plugin_name", "definition.name", "definition.cve"), _SCANNED),
    "openvas": (("nvt_oid", "nvt_name"), _SCANNED),
    "scan": (CVE, (*_HOSTS, *_ONLY_HOSTS)),
}
_TITLE = ("title", "vulnerability_title", "vulnerability_name", "vulnerability")
_TEST = ("plugin_name", "nvt_name", "definition.name", "name", "synopsis")
_SEVERITY = ("risk", "severity", "risk_factor", "definition.severity", "severity_level")
_ADVICE = ("solution", "steps_to_remediate", "definition.solution", "remediation", "recommendation")
_STATE = ("vulnerability_state", "state", "vulnerability_status", "vuln_status", "status")
_PATCH = ("patch_available", "patch_publication_date", "definition.patch_published")
_FIXED_IN = ("fixed_version", "fixed_in", "fix_version")
_PRODUCT = ("software", "software_name", "component", "package", "product", "model")
_FAMILY = ("plugin_family", "family", "definition.family")
_USED = {
    *(*_HOSTS, *_ONLY_HOSTS, *CVE, *_PLUGIN, *_TITLE, *_TEST, *_SEVERITY, *_ADVICE, *_STATE),
    *(*_PATCH, *_FIXED_IN, *_PRODUCT, *_FAMILY, "solution_type", "qod"),
}
_CLOSED = {"fixed", "resolved", "remediated", "patched", "false_positive", "not_affected"}
_NO_FLAW = {*NO_VALUE, "none", "0"}


def scanner_of(file: TableFile) -> str | None:
    return next((kind for kind, marks in _MARKS.items() if file.has(*marks)), None)


def required_columns(kind: str) -> tuple[Column, Column]:
    return _MARKS[kind]


def is_used(key: str) -> bool:
    return key in _USED or rating_column(key) is not None


def read_scan_table(table: Table, kind: str) -> Evidence:
    scan = Scan(table.source, kind)
    if not rating_columns(table) and CVE not in table and _SEVERITY not in table:
        problem = "no column gives a CVE, a CVSS score or vector, or a severity"
        table.refuse(None, None, problem, "Export the scan with those columns.")
    checks = map(
        Check,
        table.texts(_TITLE if kind == "scan" else _TEST),
        map(" ".join, zip(repeat(""), *(table.texts(name) for name in CVE if name in table)))
        if CVE in table
        else repeat(""),
        _ratings(table),
        table.texts(_SEVERITY),
        _fixes(table),
        table.texts(_ADVICE),
        (bool(unsure) for unsure in table.values("qod", is_unsure)),
        (cell or "" for cell in table.values(_FIXED_IN, str)),
        table.texts(_PRODUCT) if kind == "scan" else repeat(""),
    )
    columns: list[Column] = [
        name for name in (_HOSTS if kind == "scan" else _SCANNED) if name in table
    ]
    hosts = zip(*(_hosts(table, name) for name in columns or [_ONLY_HOSTS]), strict=True)
    scopes = map(cache(scope_of), table.texts(_PLUGIN), table.texts(_FAMILY))
    rows = zip(checks, hosts, table.values(_STATE, column_key), scopes, strict=True)
    table.raise_faults()
    for row, (check, names, state, scope) in enumerate(rows):
        record = table.place(row)
        if not (any(names) or check.cves.strip()):
            scan.rater.note("rows with neither a host nor a CVE were passed over", record)
        elif state in _CLOSED or check.severity.lower() == "false positive":
            scan.add_closed(names, record)
        elif kind == "scan":
            scan.add(_of_any_tool(check), names, record)
        elif audit := as_audit(check, check.severity):
            scan.add(audit, names, record, "survey")
        else:
            scan.add(check, names, record, scope)
    return scan.evidence(table.warnings)


def _of_any_tool(check: Check) -> Check:
    """Tools number their severities from 0 to 4, 1 to 5 or 1 to 10, so only words are read.

    A row that names no flaw lists a sound asset, whatever risk or score the tool gives the asset.
    """
    named = check.cves.strip()
    if not check.title and {*named.lower().split()} <= _NO_FLAW:
        is_rated = any(vector or score not in _NO_FLAW for vector, score in check.ratings)
        if not is_rated:
            return check._replace(severity="none")
    return check._replace(
        title=check.title or ("" if cves_in(named) else named),
        severity="" if check.severity[:1].isdigit() else check.severity,
    )


def _hosts(table: Table, column: Column) -> list[str]:
    """A NetBIOS name loses its workgroup."""
    names = table.values(column, lambda cell: re.sub(r"[\[\]\"']|^.*\\", " ", cell))
    return [name or "" for name in names]


def _ratings(table: Table) -> list[tuple[tuple[str, str], ...]]:
    """Each row's vectors, each with the score of its version, and the scores that have none."""
    columns, empty = rating_columns(table), [""] * len(table)
    scored = [column for column in columns if not column.is_vector]
    scores = dict(zip(scored, _scores(table, [column.key for column in scored]), strict=True))
    pairs = []
    for major in dict.fromkeys(column.major for column in columns):
        own = [column for column in columns if column.major == major]
        # 'CVSS' beside 'CVSS Base Score' may be the score of another version.
        own.sort(key=lambda column: "base" not in column.key)
        vectors = [table.texts(column.key) for column in own if column.is_vector]
        stored = [scores[column] for column in own if not column.is_vector]
        for at in range(max(len(vectors), len(stored))):
            vector, score = (cells[at] if at < len(cells) else empty for cells in (vectors, stored))
            pairs.append(map(_sorted_out, vector, score))
    return list(zip(*pairs, strict=True)) if pairs else [()] * len(table)


def _sorted_out(vector: str, score: str) -> tuple[str, str]:
    """A column called 'CVSS' may hold either."""
    return (score, "") if not vector and "AV:" in score.upper() else (vector, score)


def _scores(table: Table, keys: list[str]) -> list[list[str]]:
    """A spreadsheet that takes the point for a thousands mark saves 7.5 as 75 and 10.0 as 100."""
    columns = list(map(table.texts, keys))
    given = {cell for column in columns for cell in column} - NO_VALUE
    are_whole = all(re.fullmatch(r"\d\d?|100", cell) for cell in given)
    if not (are_whole and any(int(cell) > 10 for cell in given)):
        return columns
    table.warn("the scores have lost their decimal point, so 75 was read as 7.5.")
    tenths = {cell: str(int(cell) / 10) for cell in given}
    return [[tenths.get(cell, "") for cell in column] for column in columns]


def _fixes(table: Table) -> list[Fix]:
    if "solution type" in table:
        return list(map(openvas_fix, table.texts("solution type")))
    lacking = {*NO_VALUE, "false", "no", "none"}
    cells = table.texts((*_PATCH, *_FIXED_IN))
    return ["unknown" if cell.lower() in lacking else "available" for cell in cells]
