"""Joining scans, advisories and feeds to the devices of the inventory."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from gridward.base.wording import counted, listing
from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Finding, Vulnerability
from gridward.cyber.hosts import HostIndex
from gridward.cyber.inventory import Inventory
from gridward.cyber.releases import compare

# The weights are those of version 3, so its vectors need no mapping.
VERSION_PREFERENCE = {3: 3, 4: 2, 2: 1}
_MOST_HINTS = 5


class Ratings:
    """The best rating that any loaded advisory or feed gives each CVE."""

    def __init__(self, evidence: Sequence[Evidence]) -> None:
        self._best: dict[str, Finding] = {}
        for finding in (finding for file in evidence for finding in file.findings):
            if finding.matched_by == "product" and (cve := finding.vulnerability.cve):
                known = self._best.setdefault(cve, finding)
                self._best[cve] = max(known, finding, key=_merit)
        self._completed: dict[Vulnerability, Vulnerability] = {}

    def complete(self, finding: Finding) -> Finding:
        """The finding with the feeds' vector if it has none, or their score if it has neither."""
        flaw = finding.vulnerability
        if flaw.vector or not (source := self._best.get(flaw.cve)):
            return finding
        rated = source.vulnerability
        if not rated.vector and (flaw.score is not None or rated.score is None):
            return finding
        if flaw not in self._completed:
            self._completed[flaw] = replace(
                flaw,
                title=flaw.title or rated.title,
                vector=rated.vector,
                score=rated.score,
                rated_in=f"{source.file}, {source.record}",
            )
        return finding._replace(vulnerability=self._completed[flaw])


def _merit(finding: Finding) -> tuple[int, float]:
    flaw = finding.vulnerability
    if flaw.vector:
        return VERSION_PREFERENCE[flaw.vector.version], flaw.probability
    return (-1 if flaw.score is None else 0), flaw.probability


def join(tables: Inventory, evidence: Sequence[Evidence]) -> Inventory:
    """The devices of the inventory tables, with what all the files say of them."""
    evidence = in_force(evidence)
    ratings = Ratings(evidence)
    found = [list(map(ratings.complete, device.findings)) for device in tables.devices]
    reported = [ratings.complete(finding) for file in evidence for finding in file.findings]
    scanned = [finding for finding in reported if finding.matched_by == "host"]
    advised = [finding for finding in reported if finding.matched_by == "product"]

    hosts = HostIndex(tables.devices)
    unmatched = _join_by_host(scanned, hosts, found)
    tested = {at for file in evidence for names in file.scanned for at in hosts.surely(names)}
    inventory = replace(
        tables,
        devices=tuple(
            device._replace(findings=tuple(findings), is_known=at in tested)
            for at, (device, findings) in enumerate(zip(tables.devices, found, strict=True))
        ),
        exploited=frozenset().union(*(file.exploited for file in evidence)),
        epss={cve: value for file in evidence for cve, value in file.epss.items()},
        unmatched=tuple(unmatched),
        warnings=(),
    )
    if advised:
        from gridward.cyber.product_join import join_by_product

        inventory = join_by_product(inventory, advised, evidence)
    read = [warning for file in evidence for warning in file.warnings]
    notes = (*_unmatched_notes(inventory), *inventory.warnings, *_device_notes(inventory))
    return replace(inventory, warnings=(*read, *tables.warnings, *hosts.warnings(), *notes))


def in_force(evidence: Sequence[Evidence]) -> list[Evidence]:
    """The files, with nothing left of an advisory that a later revision replaces."""
    newest: dict[str, Evidence] = {}
    for file in (file for file in evidence if file.document):
        if compare(file.revision, newest.setdefault(file.document, file).revision) == 1:
            newest[file.document] = file

    def current(file: Evidence) -> Evidence:
        later = newest.get(file.document, file)
        if later is file or not file.findings or compare(file.revision, later.revision) != -1:
            return file
        note = (
            f"{file.file}: revision {file.revision} was passed over for revision "
            f"{later.revision} in {later.file}."
        )
        return replace(file, findings=(), warnings=(note,))

    return list(map(current, evidence))


def _join_by_host(
    scanned: Iterable[Finding], index: HostIndex, found: list[list[Finding]]
) -> list[Finding]:
    """Add each finding to the devices of its host, and return those that have none."""
    unmatched = []
    devices_of: dict[tuple[str, ...], list[int]] = {}
    for finding in scanned:
        if finding.hosts not in devices_of:
            devices_of[finding.hosts] = index.devices(finding.hosts)
        for at in devices_of[finding.hosts]:
            found[at].append(finding)
        if not devices_of[finding.hosts]:
            unmatched.append(finding)
    return unmatched


def _unmatched_notes(inventory: Inventory) -> list[str]:
    notes = []
    if strays := [finding for finding in inventory.unmatched if finding.matched_by == "host"]:
        hosts = dict.fromkeys(finding.hosts[0] if finding.hosts else "(none)" for finding in strays)
        notes.append(
            f"No device matches {counted(len(hosts), 'scanned host')} with "
            f"{counted(len(strays), 'finding')}: {listing(hosts)}. Name each in the inventory's "
            "'host' column."
        )
    if files := [finding.file for finding in inventory.unmatched if finding.matched_by != "host"]:
        notes.append(
            f"No device matches {counted(len(files), 'advisory record')} by CVE or by product, "
            f"in {listing(dict.fromkeys(files))}."
        )
    return notes


def _device_notes(inventory: Inventory) -> list[str]:
    notes, devices = [], inventory.devices
    if unsure := [device.name for device in devices if device.status == "possibly affected"]:
        notes.append(
            "No advisory or scan result could be matched for sure, so these "
            f"devices count as possibly affected: {listing(unsure)}."
        )
    # Devices of one product and version share their findings.
    distinct = {id(device.findings): device.findings for device in devices}
    if unrated := {
        flaw.cve or flaw.title
        for findings in distinct.values()
        for finding in findings
        if (flaw := finding.vulnerability).basis == "assumed"
    }:
        notes.append(
            "No advisory or feed gives a vector or a score for these, so the well-protected "
            f"profile is assumed, which may be far too low: {listing(sorted(unrated))}. Add "
            "one that rates them."
        )
    if unknown := [device for device in devices if device.status == "unknown"]:
        by_nearest: dict[str, list[str]] = {}
        for device in unknown:
            hint = f" (nearest: {device.nearest[0]})" if device.nearest else ""
            by_nearest.setdefault(hint, []).append(device.name)
        groups = [listing(names) + hint for hint, names in by_nearest.items()]
        names = "; ".join(groups[:_MOST_HINTS] + ["and more"] * (len(groups) > _MOST_HINTS))
        notes.append(
            f"Nothing is known of {len(unknown):,} of {counted(len(devices), 'device')}, which no "
            f"rating, scan or advisory covers: {names}. Unknown is not safe: add a scan, "
            "confirm an advisory's name, or set attacker.unknown_probability."
        )
    return notes
