"""Joining advisories to devices by product, and taking off what VEX statements clear."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from gridward.base.errors import Fault, raise_faults
from gridward.base.wording import counted, listing
from gridward.cyber.advisories import Advisories, flaw_key
from gridward.cyber.catalogue import Catalogue
from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Cleared, Finding, Match, Product
from gridward.cyber.inventory import Inventory
from gridward.cyber.names import flattened
from gridward.cyber.vendors import Vendors


def join_by_product(
    inventory: Inventory, records: Sequence[Finding], evidence: Sequence[Evidence]
) -> Inventory:
    """The inventory with the advisories' findings, and with the warnings of this step."""
    decisions = [decision for file in evidence for decision in file.decisions]
    raise_faults(_contradictions(decisions))
    models = dict.fromkeys(Product(*at[:2]) for one in inventory.devices for at in one.products)
    vendors = Vendors(pair for file in evidence for pair in file.vendor_names)
    catalogue = Catalogue(records, models, vendors, decisions)
    advisories, nearest_to = Advisories(records, catalogue), cache(catalogue.nearest)
    devices, cleared, unapplied = [], list[Cleared](), list[str]()
    unknown: dict[Product, None] = {}
    for device in inventory.devices:
        verdict, own = advisories.verdict(device.products), device.findings
        if verdict.statements:
            gone = (*verdict.cleared, *(at for at in own if flaw_key(at) in verdict.statements))
            cleared += (Cleared(device.name, at, verdict.statements[flaw_key(at)]) for at in gone)
            own = tuple(at for at in own if flaw_key(at) not in verdict.statements)
        findings = own + verdict.findings
        if verdict.doubtful:
            keys = (key for at in findings if (key := flaw_key(at)) in verdict.doubtful)
            unapplied += (f"{key} ({verdict.doubtful[key].file})" for key in keys)
        strange = dict.fromkeys(Product(*device.products[at][:2]) for at in verdict.unknown)
        unknown |= strange
        devices.append(
            device._replace(
                findings=findings,
                is_known=device.is_known or (bool(device.products) and not strange),
                nearest=tuple(str(name) for model in strange for name in nearest_to(model)),
            )
        )
    cves = {at.vulnerability.cve for device in inventory.devices for at in device.findings} - {""}
    idle = [record for at, record in enumerate(records) if at not in advisories.named]
    unapplied += (
        f"{record.vulnerability.cve} ({record.file})"
        for record in idle
        if record.vulnerability.cve in cves and record.only_clears
    )
    nearest = (Match(model, name, "nearest") for model in unknown for name in nearest_to(model))
    matches = {match[:2]: match for match in (*nearest, *advisories.possible, *decisions)}
    # A device may have a row for one product under each vendor's name.
    known = {model.name for model in models if model not in unknown}
    namesakes = [
        f"{model} ({entries[0].vendor})"
        for model in unknown
        if model.name not in known and (entries := catalogue.namesakes(model))
    ]
    unused = [decision.source for decision in decisions if decision not in catalogue.used]
    return replace(
        inventory,
        devices=tuple(devices),
        unmatched=(*inventory.unmatched, *(at for at in idle if at.vulnerability.cve not in cves)),
        cleared=tuple(cleared),
        matches=tuple(sorted(matches.values(), key=lambda match: match.product)),
        warnings=tuple(_notes(namesakes, unapplied, cleared, unused)),
    )


def _contradictions(decisions: Sequence[Match]) -> Iterator[Fault]:
    first: dict[tuple[str, ...], Match] = {}
    for decision in decisions:
        key = tuple(map(flattened, (*decision.product, *decision.advisory)))
        if (earlier := first.setdefault(key, decision)).state != decision.state:
            file, _, place = decision.source.partition(", ")
            problem = (
                f"this match is {decision.state} here, but {earlier.state} in {earlier.source}"
            )
            yield Fault(file, place, problem, "Keep one of the two rows.")


def _notes(
    namesakes: list[str], unapplied: list[str], cleared: list[Cleared], unused: list[str]
) -> Iterator[str]:
    if namesakes:
        yield (
            "Advisories name these models under another vendor, and were not applied to them: "
            f"{listing(namesakes)}. If it is the same product, confirm the match, or add the two "
            "vendors to a table of vendor names."
        )
    if unapplied:
        yield (
            "These VEX statements clear nothing where a device's product and version are not "
            f"surely theirs: {listing(dict.fromkeys(unapplied))}. Write the inventory's 'product' "
            "and 'version' as the statement does."
        )
    if cleared:
        each = (f"{flaw_key(at.finding)} on {at.device} ({at.statement.file})" for at in cleared)
        count = counted(len(cleared), "finding")
        yield f"VEX statements cleared {count}: {listing(dict.fromkeys(each))}."
    if unused:
        yield (
            "These decisions have no effect, because the inventory lacks the product or the "
            f"advisories lack the name: {listing(unused)}."
        )
