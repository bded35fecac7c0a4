"""Which devices an address, a host name or a subnet stands for."""

import ipaddress
import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import Protocol

from gridward.base.wording import listing

_IPV4 = re.compile(r"(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})(?:/\d\d?)?", re.ASCII)
_MAC = re.compile(r"[0-9a-f]{2}(?:[:-][0-9a-f]{2}){5}")
# Addresses of both versions are numbers on one line, with IPv6 after IPv4.
_IPV6_FROM = 2**32


class Host(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def bus(self) -> int | None: ...
    @property
    def hosts(self) -> tuple[str, ...]: ...


class HostIndex:
    """Finds devices by an address or host name of theirs, or else by their own name."""

    def __init__(self, devices: Sequence[Host]) -> None:
        self._devices = devices
        self._listed: dict[str, list[int]] = defaultdict(list)
        self._named: dict[str, list[int]] = defaultdict(list)
        self._shortened: dict[str, list[int]] = defaultdict(list)
        for at, device in enumerate(devices):
            self._named[host_key(device.name)].append(at)
            for host in map(host_key, device.hosts):
                self._listed[host].append(at)
                if short := _first_label(host):
                    self._shortened[short].append(at)

    def devices(self, hosts: Sequence[str]) -> list[int]:
        """Full names win: 'rtu1' stands for 'rtu1.example' only if nothing else does."""
        keys = [host_key(host) for host in hosts]
        short = [label for key in keys if (label := _first_label(key))]
        for index, names in (
            (self._listed, keys),
            (self._named, keys),
            (self._listed, short),
            (self._named, short),
            (self._shortened, keys),
        ):
            if found := {at for name in names for at in index.get(name, ())}:
                return sorted(found)
        return []

    def surely(self, hosts: Sequence[str]) -> list[int]:
        """As `devices`, but none if they stand at several buses: a scan tested only one site."""
        found = self.devices(hosts)
        return [] if self._spans_sites(found) else found

    def within(self, first: int, last: int) -> list[int]:
        """The devices with an address from `first` to `last`."""
        known = self._addresses
        part = known[bisect_left(known, (first, 0)) : bisect_right(known, (last + 1, -1))]
        return sorted({at for _, at in part})

    def warnings(self) -> list[str]:
        reused = [
            f"{host} ({listing((self._devices[at].name for at in dict.fromkeys(found)), 4)})"
            for host, found in self._listed.items()
            if len(found) > 1 and self._spans_sites(found)
        ]
        note = (
            "Each of these addresses belongs to devices at different buses, so what a scan or a "
            f"log says of it counts for all of them: {listing(reused)}. If two sites reuse an "
            "address, list those devices by host name instead."
        )
        return [note] if reused else []

    def _spans_sites(self, found: list[int]) -> bool:
        return len({self._devices[at].bus for at in found}) > 1

    @cached_property
    def _addresses(self) -> list[tuple[int, int]]:
        return sorted(
            (address, at)
            for index in (self._listed, self._named)
            for key, found in index.items()
            if (address := address_of(key)) is not None
            for at in found
        )


def host_key(host: str) -> str:
    """One spelling for each address. '10.0.0.5/24' is an interface at 10.0.0.5."""
    key = host.casefold().strip("[]").rstrip(".")
    if parts := _IPV4.fullmatch(key):
        return ".".join(part.lstrip("0") or "0" for part in parts.groups())
    if _MAC.fullmatch(key):
        return key.replace("-", ":")
    if ":" in key:
        with suppress(ValueError):
            return str(ipaddress.ip_interface(key).ip)
    return key


def address_of(text: str) -> int | None:
    if parts := _IPV4.fullmatch(text):
        octets = [int(part) for part in parts.groups()]
        return int.from_bytes(bytes(octets)) if max(octets) < 256 else None
    if ":" in text:
        with suppress(ValueError):
            return _IPV6_FROM + int(ipaddress.IPv6Address(text))
    return None


def span_of(text: str) -> tuple[int, int] | None:
    """The first and last address of one address, a subnet, or a range such as a-b."""
    start, dash, end = (part.strip() for part in text.replace("–", "-").partition("-"))
    if "/" not in text and " " not in start:
        first, last = address_of(start), address_of(end if dash else start)
        return None if first is None or last is None or first > last else (first, last)
    try:
        network = ipaddress.ip_network(re.sub(r"\s*/\s*|\s+", "/", text), strict=False)
    except ValueError:
        return None
    offset = _IPV6_FROM if network.version == 6 else 0
    return offset + int(network.network_address), offset + int(network.broadcast_address)


def _first_label(key: str) -> str:
    label, dot, _ = key.partition(".")
    return label if dot and not label.isdecimal() else ""
