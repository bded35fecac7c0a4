"""The user's word on names: which matches are right, and which vendors are one."""

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Match, Product
from gridward.formats.tables.cells import CellError, quoted
from gridward.formats.tables.read import TableFile

MATCH_COLUMNS = ("advisory_product", "decision")
VENDOR_COLUMNS = ("vendor", "also_known_as")
_CONFIRMING = ("confirm", "confirmed", "yes", "y", "true")
_REJECTING = ("reject", "rejected", "no", "n", "false")


def read_matches_table(file: TableFile) -> Evidence:
    """A row whose decision is empty is still open."""
    table = file.table("product", *MATCH_COLUMNS)
    vendors, their_vendors = table.texts("vendor"), table.texts("advisory_vendor")
    names, their_names = table.texts("product", required=True), table.texts("advisory_product")
    decisions = []
    for row, is_confirmed in enumerate(table.values("decision", _is_confirmed)):
        if is_confirmed is None:
            continue
        if not their_names[row]:
            cure = "Give the name as the advisory writes it, or leave the decision empty."
            table.refuse(row, "advisory_product", "it is empty", cure)
        decisions.append(
            Match(
                Product(vendors[row] or "", names[row] or ""),
                Product(their_vendors[row] or "", their_names[row] or ""),
                "confirmed" if is_confirmed else "rejected",
                f"{file.source}, {table.place(row)}",
            )
        )
    table.raise_faults()
    return Evidence(
        file.source, "matches", len(names), decisions=decisions, warnings=table.warnings
    )


def read_vendors_table(file: TableFile) -> Evidence:
    table = file.table(*VENDOR_COLUMNS)
    vendors, others = (table.texts(column, required=True) for column in VENDOR_COLUMNS)
    table.raise_faults()
    pairs = [
        (vendor or "", name)
        for vendor, names in zip(vendors, others, strict=True)
        for name in (names or "").split(";")
    ]
    return Evidence(
        file.source, "vendors", len(vendors), vendor_names=pairs, warnings=table.warnings
    )


def _is_confirmed(cell: str) -> bool:
    if cell.lower() not in (*_CONFIRMING, *_REJECTING):
        raise CellError(f"{quoted(cell)} is no decision", "Write confirm or reject, or nothing.")
    return cell.lower() in _CONFIRMING
