"""The inventory, and the table that ties a substation's bays to the case."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from functools import cache, partial
from itertools import chain, groupby
from operator import add, attrgetter
from typing import TypeVar

from gridward.base.wording import listing
from gridward.cyber.evidence import AssetRow, BayRow, Evidence
from gridward.cyber.findings import Finding, Product, Vulnerability
from gridward.cyber.inventory import Elements
from gridward.cyber.vectors import parse_vector
from gridward.formats.cyber.headings import CVE, DEVICE, HOSTS, rating_columns
from gridward.formats.cyber.operated import OPERATES, read_operated
from gridward.formats.cyber.ratings import Rater, Rating, cves_in
from gridward.formats.tables.cells import (
    NO_VALUE,
    BusFinder,
    CellError,
    parse_number,
    parse_yes_no,
    quoted,
)
from gridward.formats.tables.read import TableFile
from gridward.formats.tables.table import Column, Table
from gridward.grid.model import Grid

Cell = TypeVar("Cell")

BUS = ("bus", "bus_number", "bus_no", "bus_no.", "bus_num", "bus_id", "bus_name")
BAY = "bay"
ZONE = ("zone", "zones", "zone_name", "security_zone", "network_zone", "vlan", "segment")
_PRODUCT = (
    ("vendor", "manufacturer", "vendor_name", "manufacturer_name", "make", "brand"),
    (
        *("product", "model", "product_name", "model_name", "model_number", "model_no"),
        *("model_no.", "device_model", "hardware_model", "order_number", "part_number"),
    ),
    (
        *("version", "firmware", "firmware_version", "firmware_revision", "firmware_rev"),
        *("firmware_rev.", "fw", "fw_version", "fw_rev", "software_version", "sw_version"),
        *("product_version", "os_version"),
    ),
)
_FLAGS = ("entry", "controls", "compromised", "blind")
# In a scan this is the host's name, but in an inventory it may be the address of its DNS server.
_HOSTS = tuple(name for name in HOSTS if name != "dns")
# Inventories of version 1 could hold anything under other headings, and must still open.
_STRICT = {
    *("cvss", "cvss_vector", "vector", "cvss_score", "cve", "cves", "cve_id"),
    *("host", "hostname", "host_name", "fqdn", "ip", "ip_address"),
}
_KNOWN = {*BUS, *DEVICE, *CVE, *_HOSTS, *ZONE, OPERATES, *_FLAGS, *chain(*_PRODUCT), "cvss"}
_SCORE_THEN_VECTOR = re.compile(r"(\d+(?:[.,]\d+)?)[ /:]*([(\[]?[a-z]{1,4}\d?[:#].*)", re.I)
_SHORTENED_CVE = re.compile(r"\d{4}\s*(?:[,;/&]|and|to|through)\s*-?\d{4}")
_SEPARATORS = re.compile(r"[\s,;|]+")


def read_inventory_table(file: TableFile, grid: Grid | None) -> Evidence:
    """Without a grid, a bus is any whole number, and a bus's name stands for no bus."""
    table, rater = file.table(BUS, DEVICE), Rater(file.source)
    records = [table.place(row) for row in range(len(table))]
    further = {*CVE, *_HOSTS, *ZONE, *(column.key for column in rating_columns(table))}
    table.excuse(further - _STRICT, "they were passed over")
    names = device_names(table, DEVICE)
    fleets = _fleets(table, grid)
    buses = [fleet[0] if fleet else None for fleet in fleets] if fleets else _buses(table, grid)
    blind = table.yes_no("blind")
    for row, is_blind in enumerate(blind):
        if is_blind and grid and buses[row] is None:
            table.refuse(row, "blind", "only a bus can be blind", "Give this row its bus.")
    rows = list(
        map(
            AssetRow,
            names,
            buses,
            records,
            _findings(table, records, rater),
            _hosts(table),
            _products(table),
            table.yes_no("entry"),
            table.values("controls", partial(_controls, grid=grid, finder=BusFinder(grid)))
            if grid
            else [False] * len(table),
            table.yes_no("compromised"),
            blind,
            _operated(table, names, buses, grid) if grid else [None] * len(table),
            [zones or () for zones in _merged(table, ZONE, _zones, add)],
        )
    )
    table.raise_faults()
    if fleets:
        pairs = zip(rows, fleets, strict=True)
        rows = [
            one
            for row, fleet in pairs
            for one in [row._replace(bus=bus) for bus in fleet or ()] or [row]
        ]
    warn_of_unused_columns(table, _KNOWN | {column.key for column in rating_columns(table)})
    for column in (BUS, DEVICE, *_PRODUCT):
        given = [quoted(table.heading(name)) for name in column if name in table]
        if given[1:]:
            table.warn(f"{listing(given)} mean the same, and only {given[0]} was used.")
    if not rows:
        table.warn("the inventory has no rows.")
    warnings = table.warnings + rater.warnings
    return Evidence(file.source, "inventory", len(rows), assets=rows, warnings=warnings)


def read_bays_table(file: TableFile, grid: Grid | None) -> Evidence:
    """The buses, branches and units that the places of an SCD file stand for."""
    table = file.table(BAY, (*BUS, OPERATES))
    paths = [path.strip("/") for path in device_names(table, BAY)]
    table.refuse_repeats(BAY, [path.casefold() or None for path in paths], "bay")
    buses = _buses(table, grid)
    named = read_operated(table, buses, grid) if grid else [None] * len(table)
    table.raise_faults()
    warn_of_unused_columns(table, {BAY, *BUS, OPERATES})
    bays = list(map(BayRow, paths, buses, named))
    return Evidence(file.source, "bays", len(bays), bays=bays, warnings=table.warnings)


def device_names(table: Table, column: Column) -> list[str]:
    """A pasted no-break space or line break must not make one device into two."""
    return [" ".join(name.split()) for name in table.texts(column, required=True)]


def _operated(
    table: Table, names: list[str], buses: list[int | None], grid: Grid
) -> list[Elements | None]:
    """A device with an unreadable cell must not shrink to what its other rows name."""
    table.excuse([OPERATES], "each of their devices counts as opening all of its own bus, if any")
    named, devices = read_operated(table, buses, grid), list(zip(names, buses, strict=True))
    unread = {devices[row] for row in table.passed_over(OPERATES)}
    return [None if device in unread else own for device, own in zip(devices, named, strict=True)]


def _buses(table: Table, grid: Grid | None) -> list[int | None]:
    if grid is None:
        return table.values(
            BUS, lambda cell: int(cell) if re.fullmatch(r"\d{1,15}", cell) else None
        )
    numbers = table.bus_numbers(BUS, grid)
    return [None if bus is None else grid.aliases.get(bus, bus) for bus in numbers]


def _fleets(table: Table, grid: Grid | None) -> list[list[int] | None]:
    """Where a row stands for a device at each of several buses of feeders, every row's buses."""
    if not (grid and grid.feeders and any("*" in cell for cell in table.texts(BUS))):
        return []
    find = partial(BusFinder(grid).several, decimal_mark=table.decimal_mark(BUS))
    return [
        fleet and list(dict.fromkeys(grid.aliases.get(bus, bus) for bus in fleet))
        for fleet in table.values(BUS, find)
    ]


def _controls(cell: str, grid: Grid, finder: BusFinder) -> bool | tuple[int, ...]:
    """Yes, no, or a list of buses. A lone 1 or 0 is yes or no."""
    try:
        return parse_yes_no(cell)
    except CellError as error:
        listed = _SEPARATORS.split(re.sub(r"(?i)\bbus(es)?\b", "", cell).strip())
        if not all(bus.isdecimal() or finder.is_in_feeders(bus) for bus in listed):
            raise CellError(error.problem, "Write yes, no, or bus numbers: '15 16'.") from None
    return tuple(
        sorted({grid.aliases.get(bus, bus) for bus in chain(*map(finder.several, listed))})
    )


def _findings(table: Table, records: list[str], rater: Rater) -> list[tuple[Finding, ...]]:
    ratings: list[Rating | None] = [None] * len(table)
    for _, columns in groupby(rating_columns(table), attrgetter("major")):
        further = _merged(table, tuple(column.key for column in columns), _rating, _fuller)
        ratings = list(map(_completed, ratings, further))
    names = _merged(table, CVE, _names, lambda one, other: list(dict.fromkeys(one + other)))
    shared = cache(Vulnerability)
    findings = []
    for record, rating, named in zip(records, ratings, names, strict=True):
        vector, score = rating or Rating()
        if vector:
            rater.compare(record, vector, score)
        findings.append(
            tuple(
                Finding(shared(cve, title, vector, score), table.source, record, "inventory")
                for cve, title in named or ([("", "")] if rating else [])
            )
        )
    return findings


def _merged(
    table: Table,
    columns: tuple[str, ...],
    parse: Callable[[str], Cell | None],
    merge: Callable[[Cell, Cell], Cell],
) -> list[Cell | None]:
    """What all these columns say together, such as a score in one and its vector in the next."""
    merged: list[Cell | None] = [None] * len(table)
    for column in filter(table.__contains__, columns):
        merged = [
            merge(known, added) if known and added else known or added
            for known, added in zip(merged, table.values(column, parse), strict=True)
        ]
    return merged


def _fuller(one: Rating, other: Rating) -> Rating:
    vectors = filter(None, (one.vector, other.vector))
    scores = (score for score in (one.score, other.score) if score is not None)
    return Rating(
        max(vectors, key=attrgetter("probability"), default=None), max(scores, default=None)
    )


def _completed(preferred: Rating | None, other: Rating | None) -> Rating | None:
    """A vector of any version beats a score."""
    if preferred is None or (other and other.vector and not preferred.vector):
        return other
    return preferred


def _rating(cell: str) -> Rating | None:
    if cell.lower() in ("none", "unknown"):
        return None
    if both := _SCORE_THEN_VECTOR.fullmatch(cell):
        score, cell = _score(both[1]), both[2]
    elif re.fullmatch(r"[\d.,+-]+([eE][+-]?\d+)?", cell):
        return Rating(score=_score(cell))
    else:
        score = None
    try:
        return Rating(parse_vector(cell), score)
    except ValueError as error:
        cure = "Write a vector such as AV:N/AC:L/PR:N/UI:N, or a score from 0 to 10."
        if cves_in(cell):
            cure = "Put the CVE in a column named 'cve'."
        raise CellError(f"{quoted(cell)} is not a CVSS vector: {error}", cure) from None


def _score(cell: str) -> float:
    if not 0 <= (score := parse_number(cell.replace(",", "."))) <= 10:
        raise CellError(f"{quoted(cell)} is not a CVSS score", "Write one from 0 to 10.")
    return score


def _names(cell: str) -> list[tuple[str, str]]:
    """The CVE and the title of each flaw that the cell names. A vendor's own name is a title."""
    cves = cves_in(cell)
    if any(not cves_in(part) for part in re.split(r"(?i)(?=\bCVE)", cell)[1:]):
        raise CellError(f"{quoted(cell)} is not a CVE", "Write one such as CVE-2024-12345.")
    if cves and _SHORTENED_CVE.search(cell):
        raise CellError(f"{quoted(cell)} shortens a CVE", "Write each in full: CVE-2024-12345.")
    if cell.lower() in ("none", "unknown"):
        return []
    return [(cve, "") for cve in cves] or [("", cell)]


def _hosts(table: Table) -> list[tuple[str, ...]]:
    def split(cell: str) -> tuple[str, ...]:
        return tuple(filter(None, _SEPARATORS.split(cell)))

    return [hosts or () for hosts in _merged(table, _HOSTS, split, add)]


def _zones(cell: str) -> tuple[str, ...]:
    return tuple(filter(None, (" ".join(zone.split()) for zone in re.split(r"[,;|]", cell))))


def _products(table: Table) -> list[Product | None]:
    @cache
    def product(*cells: str) -> Product | None:
        vendor, name, version = ("" if cell.lower() in NO_VALUE else cell for cell in cells)
        return Product(vendor, name, version) if name else None

    return list(map(product, *(table.texts(column) for column in _PRODUCT)))


def warn_of_unused_columns(table: Table, known: set[str]) -> None:
    """A misspelt heading would otherwise make every device look well protected."""
    unused = []
    for key in table.columns:
        if key not in known:
            close = get_close_matches(key, sorted(known - {*table.columns}), n=1, cutoff=0.7)
            unused.append(quoted(table.heading(key)) + (f" (is it '{close[0]}'?)" if close else ""))
    if unused:
        table.warn(f"these columns were not used: {listing(unused)}.")
