"""Which devices are compromised, and how many have each status, as every summary states it."""

from collections import Counter
from collections.abc import Mapping

from gridward.base.wording import listing
from gridward.cyber.inventory import Inventory
from gridward.cyber.settings import AttackerSettings
from gridward.formats.documents.definition import Part, definition
from gridward.formats.documents.records import Document
from gridward.studies.study import Study


@definition
class DeviceStatusPart(Part):
    affected: int
    possibly_affected: int
    clear: int
    unknown: int
    """No rating, scan or advisory covers these, so they may well be vulnerable."""


@definition
class DevicesPart(Part):
    """For a result that rests on the devices, and does not list them."""

    compromised: list[str]
    device_status: DeviceStatusPart


def devices_part(study: Study) -> DevicesPart:
    return DevicesPart(
        compromised=compromised_devices(study.inventory, study.settings.attacker),
        device_status=device_status_part(study.inventory),
    )


def compromised_devices(inventory: Inventory, settings: AttackerSettings) -> list[str]:
    marked = set(settings.compromised)
    return [one.name for one in inventory.devices if one.is_compromised or one.name in marked]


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
    names = document.get("compromised") or [one["name"] for one in devices if one["compromised"]]
    scenarios = document.get("scenarios", ())
    where: dict[str, list[str]] = {}
    for row in scenarios:
        for name in row.get("compromised", ()):
            where.setdefault(name, []).append(row["scenario"])
    names = names or [
        name if len(those) == len(scenarios) else f"{name} (in {listing(those, 2)})"
        for name, those in where.items()
    ]
    return f"Compromised: {listing(names, 3)}." if names else ""
