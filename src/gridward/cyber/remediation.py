"""The next thing to fix: the one visit to one device that removes the most exposure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from gridward.cyber.assess import (
    Assessment,
    DeviceThreat,
    after_patching,
    assess_devices,
    rate,
    worst,
)
from gridward.cyber.findings import Finding, Remedy
from gridward.cyber.vectors import WELL_PROTECTED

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
        return any(hole.remedy.fix == "none" for hole in self.holes)


class Remediation:
    """An assessment as patches are applied to it, one after the other."""

    def __init__(self, assessment: Assessment) -> None:
        self.assessment = assessment
        self._open: dict[int, tuple[Finding, ...]] = {}  # of the devices patched so far
        self._offers: dict[int, Patch] = {}

    def best_patch(self, weights: Mapping[int, float]) -> Patch | None:
        """The patch that lowers Σ weight × P(bus) most, or None if none lowers it.

        A plan opens with the best single hole, if any pays by itself. After that, holes that pay
        only together compete as one patch.
        """
        graph, devices = self.assessment.graph, self.assessment.devices
        if graph is None:
            return None
        falls = [device.probability for device in devices]
        slopes = graph.sensitivity(falls, weights, self.assessment.settings)
        bounds = [
            (round(slope * (device.probability - WELL_PROTECTED), _DIGITS), at)
            for at, (slope, device) in enumerate(zip(slopes, devices, strict=True))
            if device.finding
        ]
        bounds.sort(key=lambda pair: -pair[0])
        first = None if self._open else _best(bounds, slopes, self._single)
        return first or _best(bounds, slopes, self._offer)

    def apply(self, patch: Patch) -> None:
        now, at = self.assessment, patch.device
        self._open[at] = _without(self._findings(at), patch.holes)
        del self._offers[at]
        devices = [*now.devices[:at], patch.after, *now.devices[at + 1 :]]
        self.assessment = assess_devices(now.inventory, now.settings, devices)

    def _findings(self, device: int) -> tuple[Finding, ...]:
        return self._open.get(device, self.assessment.inventory.devices[device].findings)

    def _offer(self, device: int) -> Patch:
        if device not in self._offers:
            findings, before = self._findings(device), self.assessment.devices[device]
            records: dict[object, list[Finding]] = {}
            for finding in findings:
                records.setdefault(_flaw(finding), []).append(finding)
            holes = [self._hole(same) for same in records.values()]
            holes = [hole for hole in holes if hole.probability >= _AS_BAD * before.probability]
            closed = tuple(sorted(holes, key=lambda h: (h.probability, *_urgency(h)), reverse=True))
            self._offers[device] = self._closing(device, closed)
        return self._offers[device]

    def _single(self, device: int) -> Patch:
        return self._closing(device, self._offer(device).holes[:1])

    def _closing(self, device: int, holes: tuple[Hole, ...]) -> Patch:
        now = self.assessment
        before = now.devices[device]
        remaining = worst(_without(self._findings(device), holes), now.inventory, now.settings)
        return Patch(device, holes, before, after_patching(before, remaining))

    def _hole(self, records: list[Finding]) -> Hole:
        inventory, settings = self.assessment.inventory, self.assessment.settings
        finding = worst(records, inventory, settings).finding or records[0]
        remedy = max(
            (record.remedy for record in records),
            key=lambda remedy: (
                remedy.fix == "available",
                remedy.fix == "none",
                bool(remedy.advice),
            ),
        )
        cve = finding.vulnerability.cve
        probability = rate(finding, inventory, settings)
        return Hole(
            finding, probability, remedy, cve in inventory.exploited, inventory.epss.get(cve)
        )


def _best(
    bounds: list[tuple[float, int]], slopes: list[float], offer: Callable[[int], Patch]
) -> Patch | None:
    """`bounds` holds the most that each device could gain, largest first."""
    best, best_merit = None, (0.0, True, 1.0)
    for bound, at in bounds:
        if bound <= 0 or bound < best_merit[0]:
            break
        patch = offer(at)
        gain = round(slopes[at] * (patch.before.probability - patch.after.probability), _DIGITS)
        if (merit := (gain, *_urgency(patch.holes[0]))) > best_merit:
            best, best_merit = patch, merit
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
