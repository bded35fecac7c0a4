"""What the scanners' exports have in common: results of tests on hosts."""

import re
from itertools import chain
from typing import Literal, NamedTuple, TypeAlias

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Finding, Fix, Remedy, Vulnerability
from gridward.formats.cyber.ratings import SEVERITIES, Rater, cves_in, one_line, remedy
from gridward.formats.tables.cells import parse_number

# What a result shows of its host: that it was tested for flaws; that it was only pinged, scanned
# for ports or audited; nothing; or that the scanner stopped testing it.
Scope: TypeAlias = Literal["test", "survey", "note", "halt"]

# Greenbone's own filter shows results from this quality of detection on.
_LEAST_QOD = 70
# Nessus's ping and port scanners, and its record of the scan's settings.
_SCOPES: dict[str, Scope] = {
    **dict.fromkeys(("10180", "10335", "11219", "14272", "14274", "34220", "34277"), "survey"),
    **dict.fromkeys(("port scanners", "policy compliance"), "survey"),
    **dict.fromkeys(("19506", "settings"), "note"),
    **dict.fromkeys(("11933", "22481", "109142"), "halt"),
}
# By default scanners spare what they take for fragile, and Nessus takes PLCs and RTUs for that.
HALTING = "Do not scan "
# Nessus's own severities for the results of a compliance check.
_AUDITS = {"passed": "none", "failed": "high", "warning": "medium", "error": "medium"}
_AUDITS |= {"skipped": "none"}
_SEVERITY_OF_NUMBER = {"0": "none", "1": "low", "2": "medium", "3": "high", "4": "critical"}
_NO_SEVERITY = {"none", "info", "informational", "log", "debug"}
_OPENVAS_FIXES: dict[str, Fix] = {
    "vendorfix": "available",
    "willnotfix": "none",
    "noneavailable": "none",
}


class Check(NamedTuple):
    """A scanner's test as its result describes it. It is rated once for all its hosts."""

    title: str
    cves: str
    ratings: tuple[tuple[str, str], ...]  # vector and score; the preferred score first
    severity: str
    fix: Fix = "unknown"
    advice: str = ""
    is_possible: bool = False
    fixed_in: str = ""
    product: str = ""


def scope_of(plugin: str, family: str) -> Scope:
    return _SCOPES.get(plugin) or _SCOPES.get(family.lower(), "test")


def as_audit(check: Check, result: str) -> Check | None:
    """The check, if this is the result of a compliance check. One that passed shows no flaw,
    whatever its text cites, and one that Nessus could not decide may show one.
    """
    if (severity := _AUDITS.get(result.strip().lower())) is None:
        return None
    if severity == "none":
        return Check("", "", (), severity)
    return check._replace(severity=severity, is_possible=severity != "high")


def is_unsure(quality_of_detection: str) -> bool:
    """Old reports give 0 or -1 where they have no figure."""
    return 0 < parse_number(quality_of_detection.rstrip("% ")) < _LEAST_QOD


def openvas_fix(solution_type: str) -> Fix:
    return _OPENVAS_FIXES.get(solution_type.strip().lower(), "unknown")


def _names_in(cell: str) -> list[str]:
    """Spaces part addresses, but not the words of a name such as 'Main RTU'."""
    names: list[str] = []
    for part in re.split(r"[,;\n]", cell):
        words = part.split()
        marks = [word.count(".") + word.count(":") for word in words]
        names += words if all(marks) or max(marks) > 1 else [" ".join(words)]
    return list(filter(None, names))


class Scan:
    """Gathers results into findings: one for each CVE of a result, or one if it names none."""

    def __init__(self, source: str, kind: str) -> None:
        self.rater = Rater(source)
        self._source, self._kind = source, kind
        self._findings: list[Finding] = []
        self._records = self._informational = 0
        self._checks: dict[Check, tuple[list[Vulnerability], Remedy]] = {}
        self._hosts: dict[tuple[str, ...], tuple[str, ...]] = {}
        self._scopes: dict[Scope, dict[tuple[str, ...], None]] = {
            "test": {},
            "survey": {},
            "note": {},
            "halt": {},
        }

    def add(self, check: Check, hosts: tuple[str, ...], record: str, scope: Scope = "test") -> None:
        if (rated := self._checks.get(check)) is None:
            cure = remedy(check.fix, check.advice)._replace(version=one_line(check.fixed_in))
            rated = self._checks[check] = (self._flaws(check, record), cure)
        flaws, cure = rated
        is_halt = not flaws and check.title.startswith(HALTING)
        names = self.add_host(hosts, "halt" if is_halt else scope)
        self._records += 1
        self._informational += not flaws
        for flaw in flaws:
            self._findings.append(
                Finding(
                    flaw,
                    self._source,
                    record,
                    "host",
                    names,
                    check.product,
                    cure,
                    is_possible=check.is_possible,
                )
            )
        if flaws and check.is_possible:
            self.rater.note("results that the scanner is not sure of count as possible", record)

    def add_closed(self, hosts: tuple[str, ...], record: str) -> None:
        self.add_host(hosts, "test")
        self._records += 1
        self._informational += 1
        self.rater.note("results marked as fixed or as false positives were passed over", record)

    def add_host(self, hosts: tuple[str, ...], scope: Scope) -> tuple[str, ...]:
        """The host's names, one by one."""
        if (names := self._hosts.get(hosts)) is None:
            names = self._hosts[hosts] = tuple(dict.fromkeys(chain(*map(_names_in, hosts))))
        self._scopes[scope][names] = None
        return names

    def evidence(self, warnings: tuple[str, ...] = ()) -> Evidence:
        if not self._records:
            warnings += (f"{self._source}: the scan has no results.",)
        tested, surveyed, noted, halted = self._scopes.values()
        spared = dict.fromkeys(names[0] for names in halted if names)
        for name in spared:
            self.rater.note("the scanner took these hosts for fragile, and did not test them", name)
        scanned = tested | {names: None for names in noted if names not in surveyed}
        for names in (names for names in surveyed if names and names not in tested):
            self.rater.note(
                "these hosts were only scanned for ports or audited, which does not show them to "
                "be free of flaws",
                names[0],
            )
        return Evidence(
            self._source,
            self._kind,
            self._records,
            findings=self._findings,
            informational=self._informational,
            scanned=[names for names in scanned if names and names[0] not in spared],
            warnings=warnings + self.rater.warnings,
        )

    def _flaws(self, check: Check, record: str) -> list[Vulnerability]:
        cves = cves_in(check.cves) or cves_in(check.title)
        vector, score = self.rater.rate(record, check.ratings)
        severity = check.severity.strip().lower()
        severity = _SEVERITY_OF_NUMBER.get(severity, severity)
        if vector is None and not score and severity in SEVERITIES:
            score = SEVERITIES[severity]
            self.rater.note("with no CVSS score, one was estimated from the severity", record)
        if vector is not None:
            is_detection = not (vector.has_impact or score or severity in SEVERITIES)
        else:
            is_detection = score == 0 or (score is None and severity in _NO_SEVERITY)
        # A mere detection often carries AV:N/AC:L with no impact, which is no open door.
        if is_detection and not cves:
            return []
        if vector is not None and not vector.has_impact:
            self.rater.note(
                "a vulnerability's vector states no impact, and it still counts in full",
                cves[0] if cves else record,
            )
        return [Vulnerability(cve, one_line(check.title), vector, score) for cve in cves or [""]]
