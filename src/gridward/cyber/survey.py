"""Everything that some files report, and the devices that it reaches, without a grid."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from gridward.cyber.devices import gather_devices
from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Cleared, Finding
from gridward.cyber.inventory import Inventory
from gridward.cyber.join import Ratings, in_force, join


@dataclass(frozen=True, eq=False)
class Survey:
    evidence: Sequence[Evidence]
    inventory: Inventory
    # In the order of the files, each with the names of the devices that it reaches, and of those
    # that it only possibly does.
    findings: list[tuple[Finding, list[str], list[str]]]
    cleared: list[Cleared]  # with no device's name for a VEX statement that meets none
    unmatched: Sequence[Finding]  # empty unless one of the files is an inventory
    warnings: tuple[str, ...]


def survey(evidence: Sequence[Evidence]) -> Survey:
    evidence = in_force(evidence)
    tables = gather_devices([replace(file, links=()) for file in evidence])
    # What the tables warn of concerns buses and links, which play no part here.
    inventory, ratings = join(replace(tables, warnings=()), evidence), Ratings(evidence)
    # Devices of one product and version share their findings.
    alike: dict[int, list[int]] = defaultdict(list)
    for at, device in enumerate(inventory.devices):
        alike[id(device.findings)].append(at)
    reached: dict[tuple[str, ...], list[int]] = defaultdict(list)
    unsure: dict[tuple[str, ...], list[int]] = defaultdict(list)
    names = [device.name for device in inventory.devices]
    for positions in alike.values():
        for finding in inventory.devices[positions[0]].findings:
            for group in (reached, unsure) if finding.is_possible else (reached,):
                known = group[_identity(finding)]
                if not known or known[-1] != positions[-1]:
                    known += positions
    removed = {_identity(cleared.finding) for cleared in inventory.cleared}
    applied = {_identity(cleared.statement) for cleared in inventory.cleared}

    findings, cleared = [], list(inventory.cleared)
    for file in evidence:
        for finding in (*(one for row in file.assets for one in row.findings), *file.findings):
            key = _identity(finding := ratings.complete(finding))
            if finding.claims and finding.only_clears:
                cleared += [] if key in applied else [Cleared("", finding, finding)]
            elif key in reached or key not in removed:
                finding = finding._replace(is_possible=True) if key in unsure else finding
                every, some = (
                    [names[at] for at in sorted(of.get(key, ()))] for of in (reached, unsure)
                )
                findings.append((finding, every, some))
    if tables.devices:
        return Survey(
            evidence, inventory, findings, cleared, inventory.unmatched, inventory.warnings
        )
    warnings = tuple(warning for file in evidence for warning in file.warnings)
    return Survey(evidence, inventory, findings, cleared, (), warnings)


def _identity(finding: Finding) -> tuple[str, ...]:
    flaw = finding.vulnerability
    return finding.file, finding.record, flaw.cve, flaw.vector.text if flaw.vector else ""
