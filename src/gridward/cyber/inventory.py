"""The inventory: devices with their findings, and the links between them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from gridward.cyber.findings import Cleared, DeviceStatus, Finding, Product


class Device(NamedTuple):
    name: str
    bus: int | None = None  # where it stands; None for a shared device
    controls: tuple[int, ...] = ()  # numbers of the buses that fall with it
    is_entry: bool = True
    is_compromised: bool = False
    findings: tuple[Finding, ...] = ()
    hosts: tuple[str, ...] = ()
    products: tuple[Product, ...] = ()
    is_known: bool = False  # a scan tested it, or the feeds know every one of its products
    nearest: tuple[str, ...] = ()  # advisories' names that resemble a product that none knows

    @property
    def status(self) -> DeviceStatus:
        if not self.findings:
            return "clear" if self.is_known else "unknown"
        is_sure = not all(finding.is_possible for finding in self.findings)
        return "affected" if is_sure else "possibly affected"


@dataclass(frozen=True, eq=False)
class Inventory:
    """Everything known of the cyber side, joined. Code refers to devices by position."""

    devices: tuple[Device, ...] = ()
    links: tuple[tuple[int, int], ...] = ()  # an attacker on the first can try the second
    blind_buses: tuple[int, ...] = ()
    exploited: frozenset[str] = frozenset()  # the CVEs in the KEV catalogue
    epss: Mapping[str, float] = field(default_factory=dict)  # CVE → EPSS probability
    unmatched: tuple[Finding, ...] = ()  # scan results and advisories that reached no device
    cleared: tuple[Cleared, ...] = ()
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()

    @cached_property
    def position_of(self) -> dict[str, int]:
        return {device.name: at for at, device in enumerate(self.devices)}

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """Work that `assess` keeps from one call to the next."""
        return {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "memo"}
