"""How many devices have each status, as every summary states it."""

from collections import Counter
from collections.abc import Mapping

from gridward.base.wording import listing
from gridward.cyber.inventory import Inventory
from gridward.formats.documents.definition import Part, definition
from gridward.formats.documents.records import Document


@definition
class DeviceStatusPart(Part):
    affected: int
    possibly_affected: int
    clear: int
    unknown: int
    """No rating, scan or advisory covers these, so they may well be vulnerable."""


def device_status_part(inventory: Inventory) -> DeviceStatusPart:
    counts = Counter(device.status for device in inventory.devices)
    return DeviceStatusPart(
        affected=counts["affected"],
        possibly_affected=counts["possibly affected"],
        clear=counts["clear"],
        unknown=counts["unknown"],
    )


def status_sentence(counts: Mapping[str, int]) -> str:
    """'Devices: 3 affected, 0 possibly affected, 1 clear, 2 unknown.'"""
    each = (f"{count:,} {status.replace('_', ' ')}" for status, count in counts.items())
    return f"Devices: {', '.join(each)}."


def compromise_sentence(document: Document) -> str:
    """'Compromised: scada, rtu-16.' Empty if no device is, or the document has none."""
    devices = document.get("cyber", {}).get("devices", ())
    names = [device["name"] for device in devices if device["compromised"]]
    return f"Compromised: {listing(names, 3)}." if names else ""
