"""Vulnerabilities, and the records that say where they are."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from gridward.cyber.vectors import OPEN_DOOR, WELL_PROTECTED, Vector
from gridward.cyber.versions import ANY_VERSION, VersionRange

# What a probability rests on.
Basis: TypeAlias = Literal[
    "compromised", "exploited", "vector", "estimated", "assumed", "unreachable"
]
DeviceStatus: TypeAlias = Literal["affected", "possibly affected", "clear", "unknown"]
Fix: TypeAlias = Literal["available", "none", "unknown"]
Status: TypeAlias = Literal[
    "affected", "possible", "fixed", "not_affected", "unstated", "mentioned", "platform"
]

EVERY_PRODUCT = "*"  # as a product's name: all that its vendor makes


@dataclass(frozen=True, slots=True)
class Vulnerability:
    """One flaw as one source rates it. The many findings of a scanner's test share one."""

    cve: str = ""
    title: str = ""
    vector: Vector | None = None
    score: float | None = None  # as stored
    rated_in: str = ""  # the feed's file and record, if the rating was looked up there
    probability: float = field(init=False)
    basis: Basis = field(init=False)

    def __post_init__(self) -> None:
        if self.vector is not None:
            probability, basis = self.vector.probability, "vector"
        elif self.score is not None:
            probability, basis = OPEN_DOOR * self.score / 10, "estimated"
        else:
            probability, basis = WELL_PROTECTED, "assumed"
        object.__setattr__(self, "probability", probability)
        object.__setattr__(self, "basis", basis)


class Remedy(NamedTuple):
    fix: Fix = "unknown"
    advice: str = ""  # the source's own words
    version: str = ""  # the first release with the fix on this device's train, if it is known


class Product(NamedTuple):
    vendor: str
    name: str
    version: str = ""

    def __str__(self) -> str:
        repeats_vendor = self.name.casefold().startswith(self.vendor.casefold())
        return " ".join(filter(None, self[1:] if repeats_vendor else self))


class Claim(NamedTuple):
    """What an advisory says of one product.

    `fixed` only rules out the advisory's own match; `not_affected` also clears what a scan or
    the inventory reports. `mentioned` is the advisory's title, the last resort of matching.
    `unstated` marks versions that the record leaves open, and `platform` what another claim needs.
    """

    product: Product  # its `version` is the range as written
    versions: VersionRange = ANY_VERSION
    status: Status = "affected"
    remedy: Remedy = Remedy()
    aliases: tuple[str, ...] = ()  # the product's order numbers and other names
    fixes: tuple[str, ...] = ()  # the releases with the fix, one for each train
    lists_all: bool = True  # the record would list any other affected version; an SBOM would not
    part: str = ""  # the component of the product that it is about
    stands_in: bool = False  # the box, for an inventory that does not list the software on it
    platform: int = 0  # a `platform` claim's number within its record, from 1
    needs: tuple[int, ...] = ()  # the platforms that the device must have; or lack, if negative


class Match(NamedTuple):
    """A product of the inventory, and a name in an advisory that may stand for it."""

    product: Product
    advisory: Product
    state: Literal["possible", "nearest", "confirmed", "rejected"]
    source: str = ""  # the user's file and row


class Finding(NamedTuple):
    """One record of one file. A named tuple, because there may be millions."""

    vulnerability: Vulnerability
    file: str
    record: str
    # How it reaches a device: it stands in the device's row, or names its host or its product.
    matched_by: Literal["inventory", "host", "product"]
    hosts: tuple[str, ...] = ()  # every name and address of the one host that was scanned
    product: str = ""
    remedy: Remedy = Remedy()
    claims: tuple[Claim, ...] = ()
    # The product's name or version could not be matched for sure, or the scanner is unsure.
    is_possible: bool = False
    installed: Product | None = None  # the inventory's vendor and name that an advisory reached

    @property
    def only_clears(self) -> bool:
        """Whether it is a VEX statement that reports no product as affected."""
        statuses = {claim.status for claim in self.claims} - {"platform"}
        return "not_affected" in statuses and statuses <= {"not_affected", "fixed"}


class Cleared(NamedTuple):
    """A finding that a VEX statement takes off a device."""

    device: str
    finding: Finding
    statement: Finding
