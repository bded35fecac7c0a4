"""What the scanners' exports have in common: results of tests on hosts."""

from typing import NamedTuple

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Finding, Fix, Remedy, Vulnerability
from gridward.formats.cyber.ratings import Rater, cves_in, one_line, remedy

# For a result with a severity but no score: the middle of the severity's band in CVSS 3.
_SCORE_OF_SEVERITY = {"low": 2.0, "medium": 5.5, "high": 8.0, "critical": 9.5}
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
    fix: Fix
    advice: str


def openvas_fix(solution_type: str) -> Fix:
    return _OPENVAS_FIXES.get(solution_type.strip().lower(), "unknown")


class Scan:
    """Gathers results into findings: one for each CVE of a result, or one if it names none."""

    def __init__(self, source: str, kind: str) -> None:
        self.rater = Rater(source)
        self._source, self._kind = source, kind
        self._findings: list[Finding] = []
        self._records = self._informational = 0
        self._checks: dict[Check, tuple[list[Vulnerability], Remedy]] = {}
        self._hosts: dict[tuple[str, ...], tuple[str, ...]] = {}

    def add(self, check: Check, hosts: tuple[str, ...], record: str) -> None:
        if (rated := self._checks.get(check)) is None:
            rated = self._checks[check] = (
                self._flaws(check, record),
                remedy(check.fix, check.advice),
            )
        if (names := self._hosts.get(hosts)) is None:
            names = self._hosts[hosts] = tuple(dict.fromkeys(" ".join(hosts).split()))
        flaws, cure = rated
        self._records += 1
        self._informational += not flaws
        for flaw in flaws:
            self._findings.append(Finding(flaw, self._source, record, "host", names, "", cure))

    def add_closed(self, record: str) -> None:
        self._records += 1
        self._informational += 1
        self.rater.note("results marked as fixed or as false positives were passed over", record)

    def evidence(self, warnings: tuple[str, ...] = ()) -> Evidence:
        if not self._records:
            warnings += (f"{self._source}: the scan has no results.",)
        return Evidence(
            self._source,
            self._kind,
            self._records,
            findings=self._findings,
            informational=self._informational,
            warnings=warnings + self.rater.warnings,
        )

    def _flaws(self, check: Check, record: str) -> list[Vulnerability]:
        cves = cves_in(check.cves) or cves_in(check.title)
        vector, score = self.rater.rate(record, check.ratings)
        severity = check.severity.strip().lower()
        severity = _SEVERITY_OF_NUMBER.get(severity, severity)
        if vector is None and not score and severity in _SCORE_OF_SEVERITY:
            score = _SCORE_OF_SEVERITY[severity]
            self.rater.note("with no CVSS score, one was estimated from the severity", record)
        if vector is not None:
            is_detection = not (vector.has_impact or score or severity in _SCORE_OF_SEVERITY)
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
