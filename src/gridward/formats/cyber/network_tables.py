"""The tables of who can reach whom: links or a firewall's rules, and the zones that they name."""

from gridward.base.wording import counted, listing
from gridward.cyber.evidence import Evidence, LinkRow, ZoneRow
from gridward.cyber.links import ANYWHERE
from gridward.formats.cyber.inventory_table import ZONE, device_names, warn_of_unused_columns
from gridward.formats.tables.read import TableFile
from gridward.formats.tables.table import Table, column_key


def _side(plain: str, *words: str) -> tuple[str, ...]:
    """The narrowest columns first."""
    narrow = ("address", "addresses", "ip", "host", "device", "subnet", "network")
    return (
        plain,
        *(f"{word}_{noun}" for word in words for noun in narrow),
        *words,
        *(f"{word}_zone" for word in (plain, *words)),
    )


LINK_COLUMNS = (_side("from", "source", "src"), _side("to", "destination", "dst", "dest"))
ZONE_COLUMNS = (ZONE, ("subnet", "subnets", "cidr", "members"))
_ACTION = "action"
_DENYING = {"deny", "denied", "drop", "reject", "block", "discard", "reset"}


def read_links_table(file: TableFile) -> Evidence:
    table = file.table(*LINK_COLUMNS)
    starts, ends = (_ends(table, side) for side in LINK_COLUMNS)
    table.excuse([_ACTION], "every rule counts as allowing")
    denies = table.values(_ACTION, _denies)
    table.raise_faults()
    warn_of_unused_columns(table, {*LINK_COLUMNS[0], *LINK_COLUMNS[1], _ACTION})
    links = [
        LinkRow(start, end, table.place(row))
        for row, (start, end) in enumerate(zip(starts, ends, strict=True))
        if not denies[row]
    ]
    if denied := len(table) - len(links):
        table.warn(
            f"{counted(denied, 'denying rule')} gave no link. Every allowing rule counts in full, "
            "whatever the order of the rules."
        )
    return Evidence(file.source, "links", len(table), links=links, warnings=table.warnings)


def read_zones_table(file: TableFile) -> Evidence:
    table = file.table(*ZONE_COLUMNS)
    names, members = ([" ".join(c.split()) for c in table.texts(at)] for at in ZONE_COLUMNS)
    table.raise_faults()
    warn_of_unused_columns(table, {*ZONE_COLUMNS[0], *ZONE_COLUMNS[1]})
    rows = list(map(ZoneRow, names, members, map(table.place, range(len(table)))))
    zones = [row for row in rows if row.name and row.members]
    if partial := [row.record for row in rows if not (row.name and row.members)]:
        table.warn(f"rows that lack a zone or its subnets were passed over: {listing(partial)}.")
    return Evidence(file.source, "zones", len(zones), zones=zones, warnings=table.warnings)


def _ends(table: Table, side: tuple[str, ...]) -> list[str]:
    """A rule with a zone and an address means the address, unless that is 'any'."""
    columns = [name for name in side if name in table]
    if len(columns) == 1:
        return device_names(table, side)
    ends = []
    for row, cells in enumerate(zip(*map(table.texts, columns), strict=True)):
        given = [" ".join(cell.split()) for cell in cells if cell]
        if not given:
            table.refuse(row, side, "it is empty", "Fill it in, or remove the row.")
        ends.append(min(given, key=lambda cell: cell.casefold() in ANYWHERE, default=""))
    return ends


def _denies(action: str) -> bool:
    """Any other word counts as allowing, which errs on the cautious side."""
    return column_key(action).partition("_")[0] in _DENYING
