"""The next thing to fix: the one visit to one device that removes the most exposure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import isclose
from typing import Literal, TypeAlias

from gridward.cyber.assess import (
    Assessment,
    DeviceThreat,
    after_patching,
    assess_devices,
    at_least,
    rate,
    worst,
)
from gridward.cyber.findings import Finding, Remedy
from gridward.cyber.releases import latest
from gridward.cyber.vectors import WELL_PROTECTED

# A step closes a device's worst holes, or all that it has.
Grouping: TypeAlias = Literal["cve", "device"]

# Holes this close to a device's worst are closed together: each alone would gain next to nothing.
# It also joins an estimate from a score of 9.8 with the vector that it stands for.
_AS_BAD = 0.95
# Gains that differ by less are rounding; KEV, then EPSS, decide between them.
_DIGITS = 9


@dataclass(frozen=True)
class Hole:
    """One vulnerability of one device, however many records report it."""

    finding: Finding  # the record that rates it highest
    probability: float
    remedy: Remedy  # the most hopeful that any record offers
    subject: object  # the product that the remedy's version belongs to
    is_exploited: bool
    epss: float | None


@dataclass(frozen=True)
class Patch:
    device: int  # position
    holes: tuple[Hole, ...]  # the most pressing first
    before: DeviceThreat
    after: DeviceThreat

    @property
    def has_no_fix(self) -> bool:
        return all(hole.remedy.fix == "none" for hole in self.holes)

    @property
    def version(self) -> str:
        """The release that has every fix for which one is named, if all are of one product."""
        named = [hole for hole in self.holes if hole.remedy.version]
        products = {hole.subject for hole in named}
        return latest(hole.remedy.version for hole in named) if len(products) == 1 else ""


class Remediation:
    """An assessment as patches are applied to it, one after the other."""

    def __init__(self, assessment: Assessment, group: Grouping = "cve") -> None:
        self.assessment, self._group = assessment, group
        self._open: dict[int, tuple[Finding, ...]] = {}  # of the devices patched so far
        # Devices of one product and version share their findings, and so their offers.
        self._offers: dict[object, tuple[Patch, Patch]] = {}

    def best_patch(
        self, slopes: Sequence[float], gain_of: Callable[[Patch], float] | None = None
    ) -> Patch | None:
        """The patch that gains most, or None if none gains anything. `slopes` are the derivatives
        of what is to be lowered by each device's probability. Where they only bound a patch's gain
        from above, `gain_of` gives the true one.

        A plan by CVE opens with the best single hole, if any pays by itself. After that, holes
        that pay only together compete as one patch.
        """
        devices = self.assessment.devices
        bounds = [
            (round(slope * (device.probability - WELL_PROTECTED), _DIGITS), at)
            for at, (slope, device) in enumerate(zip(slopes, devices, strict=True))
            if device.finding
        ]
        bounds.sort(key=lambda pair: -pair[0])
        first = (
            None
            if self._open or self._group == "device"
            else _best(bounds, slopes, lambda at: self._offer(at)[0], gain_of)
        )
        return first or _best(bounds, slopes, lambda at: self._offer(at)[1], gain_of)

    def actions(self, patch: Patch) -> list[Patch]:
        """An update and an isolation are separate jobs. The update, if any, comes first."""
        update = tuple(hole for hole in patch.holes if hole.remedy.fix != "none")
        rest = tuple(hole for hole in patch.holes if hole.remedy.fix == "none")
        if not (update and rest):
            return [patch]
        first = self._closing(patch.device, update)
        return [first, Patch(patch.device, rest, first.after, patch.after)]

    def apply(self, patch: Patch) -> None:
        self._open[patch.device] = _without(self._findings(patch.device), patch.holes)
        self.assessment = self.after(patch)

    def after(self, patch: Patch) -> Assessment:
        now, at = self.assessment, patch.device
        devices = [*now.devices[:at], patch.after, *now.devices[at + 1 :]]
        return assess_devices(now.inventory, now.settings, devices)

    def _findings(self, device: int) -> tuple[Finding, ...]:
        return self._open.get(device, self.assessment.inventory.devices[device].findings)

    def _offer(self, device: int) -> tuple[Patch, Patch]:
        """To close its most pressing hole alone, and all that are due."""
        findings, before = self._findings(device), self.assessment.devices[device]
        listed = self.assessment.inventory.devices[device]
        key = (device, len(findings)) if device in self._open else (id(findings), listed.is_known)
        if key not in self._offers:
            records: dict[object, list[Finding]] = {}
            for finding in findings:
                records.setdefault(_flaw(finding), []).append(finding)
            holes = [self._hole(same) for same in records.values()]
            holes = [hole for hole in holes if self._is_due(hole, before)]
            closed = tuple(sorted(holes, key=lambda h: (h.probability, *_urgency(h)), reverse=True))
            self._offers[key] = (self._closing(device, closed[:1]), self._closing(device, closed))
        return self._offers[key]

    def _is_due(self, hole: Hole, device: DeviceThreat) -> bool:
        if self._group == "cve":
            return hole.probability >= _AS_BAD * device.probability
        return hole.remedy.fix != "none" or hole.probability > WELL_PROTECTED

    def _closing(self, device: int, holes: tuple[Hole, ...]) -> Patch:
        now = self.assessment
        before = now.devices[device]
        remaining = worst(_without(self._findings(device), holes), now.inventory, now.settings)
        remaining = at_least(now.inventory.devices[device], remaining, now.settings)
        return Patch(device, holes, before, after_patching(before, remaining))

    def _hole(self, records: list[Finding]) -> Hole:
        inventory, settings = self.assessment.inventory, self.assessment.settings
        finding = worst(records, inventory, settings).finding or records[0]
        cure = max(records, key=_hope)
        cve = finding.vulnerability.cve
        return Hole(
            finding,
            rate(finding, inventory, settings),
            cure.remedy,
            cure.installed or cure.product,
            cve in inventory.exploited,
            inventory.epss.get(cve),
        )


def _hope(record: Finding) -> tuple[bool, ...]:
    fix, advice, version = record.remedy
    return fix == "available", fix == "none", bool(version), bool(advice)


def _best(
    bounds: list[tuple[float, int]],
    slopes: Sequence[float],
    offer: Callable[[int], Patch],
    gain_of: Callable[[Patch], float] | None,
) -> Patch | None:
    """`bounds` holds the most that each device could gain, largest first."""
    best, best_merit = None, (0.0, True, 1.0)
    for bound, at in bounds:
        if bound <= 0 or bound < best_merit[0]:
            break
        patch = offer(at)
        gain = round(slopes[at] * (patch.before.probability - patch.after.probability), _DIGITS)
        urgency = _urgency(patch.holes[0])
        if gain_of and (gain, *urgency) > best_merit:
            true_gain = gain_of(replace(patch, device=at))
            gain = gain if isclose(gain, true_gain, rel_tol=1e-6) else round(true_gain, _DIGITS)
        if (merit := (gain, *urgency)) > best_merit:
            best, best_merit = replace(patch, device=at), merit
    return best


def _flaw(finding: Finding) -> object:
    """What makes two records the same vulnerability."""
    flaw = finding.vulnerability
    if flaw.cve or (flaw.title and finding.matched_by != "product"):
        return flaw.cve or flaw.title
    return finding.file, finding.record


def _without(findings: tuple[Finding, ...], holes: tuple[Hole, ...]) -> tuple[Finding, ...]:
    closed = {_flaw(hole.finding) for hole in holes}
    return tuple(finding for finding in findings if _flaw(finding) not in closed)


def _urgency(hole: Hole) -> tuple[bool, float]:
    return hole.is_exploited, hole.epss or 0.0
