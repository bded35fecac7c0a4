"""Joining scans, advisories and feeds to the devices of the inventory."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gridward.base.wording import counted, listing
from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Claim, Cleared, Finding, Product, Vulnerability
from gridward.cyber.hosts import HostIndex
from gridward.cyber.inventory import Device, Inventory
from gridward.cyber.matching import ProductIndex
from gridward.cyber.versions import ANY_VERSION

# The weights are those of version 3, so its vectors need no mapping.
VERSION_PREFERENCE = {3: 3, 4: 2, 2: 1}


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
    ratings = Ratings(evidence)
    found = [list(map(ratings.complete, device.findings)) for device in tables.devices]
    reported = [ratings.complete(finding) for file in evidence for finding in file.findings]
    scanned = [finding for finding in reported if finding.matched_by == "host"]
    advised = [finding for finding in reported if finding.matched_by == "product"]

    hosts = HostIndex(tables.devices)
    unmatched = _join_by_host(scanned, hosts, found)
    cleared: list[Cleared] = []
    unapplied: list[str] = []
    namesakes: dict[tuple[str, str], str] = {}
    if advised:
        cves = {finding.vulnerability.cve for findings in found for finding in findings} - {""}
        advisories = _Advisories(tables.devices)
        for finding in advised:
            if advisories.add(finding):
                continue
            if finding.vulnerability.cve not in cves:
                unmatched.append(finding)
            elif finding.only_clears:
                unapplied.append(f"{finding.vulnerability.cve} ({finding.file})")
        cleared = advisories.apply(found)
        unapplied += advisories.doubtful(found)
        namesakes = advisories.index.namesakes
    inventory = replace(
        tables,
        devices=tuple(
            device._replace(findings=tuple(findings))
            for device, findings in zip(tables.devices, found, strict=True)
        ),
        exploited=frozenset().union(*(file.exploited for file in evidence)),
        epss={cve: value for file in evidence for cve, value in file.epss.items()},
        unmatched=tuple(unmatched),
        cleared=tuple(cleared),
    )
    read = [warning for file in evidence for warning in file.warnings]
    notes = _warnings(inventory, unapplied, namesakes)
    return replace(inventory, warnings=(*read, *tables.warnings, *hosts.warnings(), *notes))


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


class _Advisories:
    """What the advisories say of each product of the inventory."""

    def __init__(self, devices: Sequence[Device]) -> None:
        self._devices, self.index = devices, ProductIndex(devices)
        self._affecting: dict[Product, list[Finding]] = defaultdict(list)
        # Product → CVE → the statement that it is not affected; or that it may be meant by one.
        self._not_affected: dict[Product, dict[str, Finding]] = defaultdict(dict)
        self._perhaps_not_affected: dict[Product, dict[str, Finding]] = defaultdict(dict)
        self._fixed: dict[Product, set[str]] = defaultdict(set)

    def add(self, finding: Finding) -> bool:
        """Note the claims of one record. True if it names a product of the inventory."""
        named: set[Product] = set()
        hits: dict[Product, tuple[bool, Claim]] = {}
        for claim in sorted(finding.claims, key=lambda claim: claim.status == "mentioned"):
            for product, is_sure in self.index.named(claim):
                if claim.status == "mentioned" and product in named:
                    continue
                named.add(product)
                holds = claim.versions.holds(product.version)
                is_sure = is_sure and holds is True
                if holds is False:
                    continue
                if claim.status == "not_affected":
                    statements = self._not_affected if is_sure else self._perhaps_not_affected
                    statements[product][_key(finding)] = finding
                elif claim.status == "fixed":
                    # A fix that names no version does not say that this device has it.
                    if is_sure and claim.versions != ANY_VERSION:
                        self._fixed[product].add(_key(finding))
                elif not (product in hits and hits[product][0]):
                    hits[product] = (is_sure and claim.status == "affected", claim)
        for product, (is_sure, claim) in hits.items():
            self._affecting[product].append(
                finding._replace(
                    product=str(claim.product),
                    remedy=claim.remedy,
                    claims=(),
                    is_possible=not is_sure,
                )
            )
        return bool(named)

    def apply(self, found: list[list[Finding]]) -> list[Cleared]:
        """Add the advisories' findings to each device, and take off what a statement clears."""
        cleared = []
        for device, findings in zip(self._devices, found, strict=True):
            advised: list[Finding] = []
            statements: dict[str, Finding] = {}
            for product in device.products:
                clearing, fixed = self._not_affected[product], self._fixed[product]
                statements |= clearing
                for finding in self._affecting[product]:
                    statement = clearing.get(_key(finding))
                    if statement and not _outweighs(finding, statement):
                        cleared.append(Cleared(device.name, finding, statement))
                    elif not (finding.is_possible and _key(finding) in fixed):
                        advised.append(finding)
            # Another product of the same device may still have the flaw.
            for finding in advised if statements else ():
                statements.pop(_key(finding), None)
            if statements:
                cleared += [
                    Cleared(device.name, finding, statements[_key(finding)])
                    for finding in findings
                    if _key(finding) in statements
                ]
                findings[:] = [finding for finding in findings if _key(finding) not in statements]
            findings += advised
        return cleared

    def doubtful(self, found: list[list[Finding]]) -> list[str]:
        """The statements that would clear a finding if they matched its device for sure."""
        return [
            f"{_key(finding)} ({statements[_key(finding)].file})"
            for device, findings in zip(self._devices, found, strict=True)
            for product in device.products
            if (statements := self._perhaps_not_affected.get(product))
            for finding in findings
            if _key(finding) in statements and not _outweighs(finding, statements[_key(finding)])
        ]


def _outweighs(finding: Finding, statement: Finding) -> bool:
    """One record may call one part of a product affected, and another part not."""
    is_same_record = (finding.file, finding.record) == (statement.file, statement.record)
    return is_same_record and not finding.is_possible


def _key(finding: Finding) -> str:
    return finding.vulnerability.cve or finding.vulnerability.title or finding.record


def _warnings(
    inventory: Inventory, unapplied: list[str], namesakes: dict[tuple[str, str], str]
) -> list[str]:
    notes, devices = [], inventory.devices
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
    if namesakes:
        models = (f"{Product(*model)} ({vendor})" for model, vendor in namesakes.items())
        notes.append(
            "Advisories name these models under another vendor, and were not applied to them: "
            f"{listing(models)}. If it is the same product, add a row with that vendor."
        )
    if unapplied:
        notes.append(
            "These VEX statements clear nothing where a device's product and version are not "
            f"surely theirs: {listing(dict.fromkeys(unapplied))}. Write the inventory's 'product' "
            "and 'version' as the statement does."
        )
    if unsure := [device.name for device in devices if any(f.is_possible for f in device.findings)]:
        notes.append(
            "An advisory's product or version range could not be matched for sure, so these "
            f"devices count as possibly affected: {listing(unsure)}."
        )
    if unrated := {
        flaw.cve or flaw.title
        for device in devices
        for finding in device.findings
        if (flaw := finding.vulnerability).basis == "assumed"
    }:
        notes.append(
            "No advisory or feed gives a vector or a score for these, so the well-protected "
            f"profile is assumed, which may be far too low: {listing(sorted(unrated))}. Add "
            "one that rates them."
        )
    return notes
