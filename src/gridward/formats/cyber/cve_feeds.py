"""Records of CVEs: the NVD's in its 2.0 format, and the CVE Program's in JSON 5."""

from collections.abc import Sequence

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Claim, Finding, Vulnerability
from gridward.formats.cyber.cpe_configurations import configuration_claims
from gridward.formats.cyber.cve_products import product_claims
from gridward.formats.cyber.json_tree import (
    Object,
    ShapeError,
    child,
    children,
    read_each,
    text,
)
from gridward.formats.cyber.ratings import Rater, cves_in, one_line, remedy

_CVE5_METRICS = ("cvssV3_1", "cvssV3_0", "cvssV4_0", "cvssV2_0")


def read_cve_records(records: Sequence[Object], source: str, kind: str) -> Evidence:
    """`kind` is "nvd" or "cve5"."""
    feed = _Feed(source)
    places = ((f"record {at}", record) for at, record in enumerate(records, 1))
    findings = read_each(source, places, feed.nvd if kind == "nvd" else feed.cve5)
    return Evidence(
        source,
        kind,
        len(records),
        findings=findings,
        informational=len(records) - len(findings),
        exploited=frozenset(feed.exploited),
        warnings=feed.rater.warnings,
    )


class _Feed:
    def __init__(self, source: str) -> None:
        self.source, self.rater = source, Rater(source)
        self.exploited: set[str] = set()

    def nvd(self, record: Object, place: str) -> list[Finding]:
        entry = child(record, "cve") or record
        cve = _name(entry, "id")
        if text(entry, "vulnStatus") == "Rejected":
            return self._rejected(cve)
        if text(entry, "cisaExploitAdd"):
            self.exploited.add(cve)
        metrics = child(entry, "metrics")
        recent = [m for v in ("31", "30", "40") for m in children(metrics, f"cvssMetricV{v}")]
        given = recent or children(metrics, "cvssMetricV2")
        given = [metric for metric in given if text(metric, "type") == "Primary"] or given
        ratings = [child(metric, "cvssData") for metric in given]
        claims = list(configuration_claims(children(entry, "configurations")))
        return self._finding(cve, _description(entry), ratings, claims)

    def cve5(self, record: Object, place: str) -> list[Finding]:
        about, containers = child(record, "cveMetadata"), child(record, "containers")
        cve, cna = _name(about, "cveId"), child(containers, "cna")
        if text(about, "state") == "REJECTED":
            return self._rejected(cve)
        sources = [cna, *children(containers, "adp")]
        metrics = [metric for source in sources for metric in children(source, "metrics")]
        if any(text(child(metric, "other"), "type") == "kev" for metric in metrics):
            self.exploited.add(cve)
        # The numbering authority's own rating comes before those that others add.
        ratings = _cve5_ratings(children(cna, "metrics")) or _cve5_ratings(metrics)
        advice = " ".join(text(solution, "value") for solution in children(cna, "solutions"))
        claims = [
            claim
            for source in sources
            for affected in children(source, "affected")
            for claim in product_claims(affected, remedy("unknown", advice), source is cna)
        ]
        applicable = [at for source in sources for at in children(source, "cpeApplicability")]
        claims += configuration_claims(applicable)
        return self._finding(cve, text(cna, "title") or _description(cna), ratings, claims)

    def _finding(
        self, cve: str, title: str, ratings: list[Object], claims: list[Claim]
    ) -> list[Finding]:
        pairs = [(text(cvss, "vectorString"), text(cvss, "baseScore")) for cvss in ratings]
        flaw = Vulnerability(cve, one_line(title), *self.rater.rate(cve, pairs))
        return [Finding(flaw, self.source, cve, "product", claims=tuple(claims))]

    def _rejected(self, cve: str) -> list[Finding]:
        self.rater.note("rejected CVEs were passed over", cve)
        return []


def _name(entry: Object, key: str) -> str:
    if not (cves := cves_in(text(entry, key))):
        raise ShapeError(f"{key!r} is not a CVE")
    return cves[0]


def _description(entry: Object) -> str:
    english = (at for at in children(entry, "descriptions") if text(at, "lang").startswith("en"))
    return text(next(english, {}), "value")


def _cve5_ratings(metrics: list[Object]) -> list[Object]:
    return [child(metric, key) for key in _CVE5_METRICS for metric in metrics if metric.get(key)]
