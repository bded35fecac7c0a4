"""IEC 61850 substation descriptions (SCD): the IEDs, their addresses, and the bays they act in."""

from collections import defaultdict
from contextlib import suppress
from xml.etree.ElementTree import Element

from gridward.base.errors import Fault, InputError
from gridward.cyber.evidence import Evidence, Ied
from gridward.cyber.findings import Product
from gridward.formats.cyber.streams import Stream
from gridward.formats.cyber.xml_stream import xml_records
from gridward.formats.tables.cells import BusFinder, CellError
from gridward.grid.model import Grid

# Parts of the primary system that a logical node can belong to.
_PLACES = ("VoltageLevel", "Bay", "PowerTransformer")
# Logical nodes whose messages trip a breaker: protection, and breaker failure.
_TRIPPING = ("P", "RBRF")


def read_scd(stream: Stream, root: str, grid: Grid | None) -> Evidence:
    space = root.removesuffix("SCL")
    station = _Station(stream.source, {"": space.strip("{}")}, grid)
    readers = {
        f"{space}Substation": station.add_substation,
        f"{space}SubNetwork": station.add_network,
        f"{space}IED": station.add_ied,
    }
    for element, _ in xml_records(stream, readers):
        readers[element.tag](element)
    ieds = station.ieds()
    notes = () if ieds else (f"{stream.source}: it configures no IED.",)
    return Evidence(stream.source, "scd", len(ieds), ieds=ieds, warnings=notes)


class _Station:
    def __init__(self, source: str, spaces: dict[str, str], grid: Grid | None) -> None:
        self._source, self._spaces, self._grid = source, spaces, grid
        self._finder = grid and BusFinder(grid)
        self._substations: list[str] = []
        self._buses: dict[str, int] = {}  # of the places that are named as a bus is
        self._products: dict[str, Product | None] = {}
        # Each by the IED's name.
        self._places: dict[str, list[str]] = defaultdict(list)
        self._bays: dict[str, list[str]] = defaultdict(list)
        self._hosts: dict[str, list[str]] = defaultdict(list)
        self._networks: dict[str, list[str]] = defaultdict(list)
        self._trips: dict[str, list[str]] = defaultdict(list)  # the IEDs that take its trips

    def add_substation(self, substation: Element) -> None:
        self._substations.append(name := substation.get("name", ""))
        self._name_bus(name, name, substation.get("desc", ""))
        for level in substation.findall("VoltageLevel", self._spaces):
            path = f"{name}/{level.get('name', '')}"
            # A level called '110' is named for its voltage, and not for bus 110.
            own = (text for text in (level.get("name"), level.get("desc")) if text)
            self._name_bus(path, path, *(text for text in own if not text[0].isdigit()))
        self._walk(substation, name, is_bay=False)

    def add_network(self, network: Element) -> None:
        for point in network.findall("ConnectedAP", self._spaces):
            name = point.get("iedName", "")
            self._networks[name].append(network.get("name", ""))
            for part in point.findall("Address/P", self._spaces):
                address = (part.text or "").strip()
                if part.get("type") in ("IP", "IPv6", "DNSName") and address.strip("0.:"):
                    self._hosts[name].append(address)

    def add_ied(self, ied: Element) -> None:
        name = ied.get("name", "").strip()
        # The name that the standard gives to a type of device, before it is configured.
        if name == "TEMPLATE":
            return
        if not name or name in self._products:
            problem = f"two IEDs are named {name[:60]!r}" if name else "an IED has no name"
            place = f"IED {len(self._products) + 1}"
            raise InputError(Fault(self._source, place, problem, "Export the file again."))
        plate = ".//LN[@lnClass='LPHD']/DOI[@name='PhyNam']/DAI[@name='{}']/Val"
        vendor, model, version = (
            ied.findtext(plate.format(key), "", self._spaces).strip()
            for key in ("vendor", "model", "swRev")
        )
        model = model or ied.get("type", "").strip()
        vendor = ied.get("manufacturer", "").strip() or vendor
        self._products[name] = Product(vendor, model, version) if model else None
        for signal in ied.iterfind(".//ExtRef", self._spaces):
            if signal.get("lnClass", "").startswith(_TRIPPING):
                self._trips[signal.get("iedName", "")].append(name)

    def ieds(self) -> list[Ied]:
        ieds = []
        for name, product in self._products.items():
            acting = (name, *self._trips[name])
            places = [place for at in acting for place in self._places[at]]
            # A gateway or an HMI belongs to no part, but to the file's one substation.
            places = places or (self._substations if len(self._substations) == 1 else [])
            substation = places[0].partition("/")[0] if places else ""
            networks = list(filter(None, self._networks[name]))
            networks += [f"{substation}/{network}" for network in networks if substation]
            ieds.append(
                Ied(
                    name,
                    substation,
                    {place: self._bus_of(place) for place in places},
                    tuple(dict.fromkeys(bay for at in acting for bay in self._bays[at])),
                    tuple(dict.fromkeys(self._hosts[name])),
                    tuple(dict.fromkeys(networks)),
                    product,
                )
            )
        return ieds

    def _walk(self, element: Element, path: str, is_bay: bool) -> None:
        for child in element:
            space, _, tag = child.tag.lstrip("{").rpartition("}")
            if space != self._spaces[""] or tag == "Private":
                continue
            if tag == "LNode":
                self._places[child.get("iedName", "")].append(path)
                self._bays[child.get("iedName", "")] += [path] * is_bay
            elif tag in _PLACES and not is_bay:
                self._walk(child, f"{path}/{child.get('name', '')}", tag != "VoltageLevel")
            else:
                self._walk(child, path, is_bay)

    def _name_bus(self, path: str, *names: str) -> None:
        if self._grid and self._finder:
            for name in filter(None, names):
                with suppress(CellError):
                    bus = self._finder.number(name)
                    self._buses.setdefault(path, self._grid.aliases.get(bus, bus))

    def _bus_of(self, place: str) -> int | None:
        parts = place.split("/")
        return self._buses.get("/".join(parts[:2]), self._buses.get(parts[0]))
