"""The CSV exports of Nessus, Tenable Security Center, Tenable Vulnerability Management and OpenVAS.

They differ only in their headings, so each column is listed here under all its names.
"""

import re

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Fix
from gridward.formats.cyber.scans import Check, Scan, openvas_fix
from gridward.formats.tables.cells import NO_VALUE
from gridward.formats.tables.read import TableFile
from gridward.formats.tables.table import Table

HOSTS = (
    *("host", "ip address", "ip", "asset.display_ipv4_address", "asset.ipv4_addresses"),
    *("asset.display_ipv6_address", "fqdn", "dns name", "hostname", "asset.host_name"),
    *("asset.display_fqdn", "asset.name", "netbios", "netbios name", "mac address"),
)
# A column that tells the scanner.
MARKS = {
    "nessus": (
        *("plugin id", "plugin", "plugin name"),
        *("definition.id", "definition.name", "definition.cve"),
    ),
    "openvas": ("nvt oid", "nvt name"),
}
_TITLE = ("plugin name", "nvt name", "definition.name", "name", "synopsis")
_CVE = ("cve", "cves", "definition.cve")
_SEVERITY = ("risk", "severity", "risk factor", "definition.severity")
_ADVICE = ("solution", "steps to remediate", "definition.solution")
_STATE = ("vulnerability state", "state")
_PATCH = ("patch available", "patch publication date", "definition.patch_published")


def _rating_columns(major: int, *plain: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    stems = (f"cvss v{major}", f"cvss v{major}.0", f"cvss v{major}.1", f"cvss{major}", *plain)
    nested = f"definition.cvss{major}.base_"
    return (
        (*(f"{stem} vector" for stem in stems), f"{nested}vector"),
        (*(f"{stem} base score" for stem in stems), f"{nested}score", *plain),
    )


_RATINGS = (_rating_columns(3, "cvssv3"), _rating_columns(4), _rating_columns(2, "cvss"))
USED_COLUMNS = sum(
    (HOSTS, _TITLE, _CVE, _SEVERITY, _ADVICE, _STATE, _PATCH, *sum(_RATINGS, ())),
    ("solution type",),
)


def scanner_of(file: TableFile) -> str | None:
    return next((kind for kind, marks in MARKS.items() if file.has(marks, HOSTS)), None)


def read_scan_table(table: Table, kind: str) -> Evidence:
    scan = Scan(table.source, kind)
    vectors = [table.texts(vector) for vector, _ in _RATINGS]
    ratings = zip(*map(zip, vectors, _scores(table)), strict=True)
    checks = map(
        Check,
        table.texts(_TITLE),
        table.texts(_CVE),
        ratings,
        table.texts(_SEVERITY),
        _fixes(table),
        table.texts(_ADVICE),
    )
    hosts = zip(*(_hosts(table, name) for name in HOSTS if name in table), strict=True)
    rows = zip(checks, hosts, table.texts(_STATE), strict=True)
    if not any(column in table for column in (_CVE, _SEVERITY, *sum(_RATINGS, ()))):
        problem = "no column gives a CVE, a CVSS score or vector, or a severity"
        table.refuse(None, None, problem, "Export the scan with those columns.")
    table.raise_faults()
    for row, (check, names, state) in enumerate(rows):
        if not (any(names) or check.cves):
            scan.rater.note("rows with neither a host nor a CVE were passed over", table.place(row))
        elif state.lower() == "fixed" or check.severity.lower() == "false positive":
            scan.add_closed(table.place(row))
        else:
            scan.add(check, names, table.place(row))
    return scan.evidence(table.warnings)


def _hosts(table: Table, column: str) -> list[str]:
    """Several addresses in a cell are parted by spaces. A NetBIOS name loses its workgroup."""
    names = table.values(column, lambda cell: re.sub(r"[,;\[\]\"']|^.*\\", " ", cell))
    return [name or "" for name in names]


def _scores(table: Table) -> list[list[str]]:
    """A spreadsheet that takes the point for a thousands mark saves 7.5 as 75 and 10.0 as 100."""
    columns = [table.texts(score) for _, score in _RATINGS]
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
    lacking = {*NO_VALUE, "false", "no"}
    return ["unknown" if cell.lower() in lacking else "available" for cell in table.texts(_PATCH)]
