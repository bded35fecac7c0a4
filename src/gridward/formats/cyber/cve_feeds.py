"""Records of CVEs: the NVD's in its 2.0 format, and the CVE Program's in JSON 5."""

from collections.abc import Iterator, Sequence

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Claim, Finding, Product, Remedy, Status, Vulnerability
from gridward.cyber.versions import UNREADABLE
from gridward.formats.cyber.identifiers import claim, identified
from gridward.formats.cyber.json_tree import (
    Object,
    ShapeError,
    child,
    children,
    read_each,
    text,
)
from gridward.formats.cyber.ratings import Rater, cves_in, one_line, remedy

_NVD_BOUNDS = {
    "versionStartIncluding": ">=",
    "versionStartExcluding": ">",
    "versionEndIncluding": "<=",
    "versionEndExcluding": "<",
}
_CVE5_METRICS = ("cvssV3_1", "cvssV3_0", "cvssV4_0", "cvssV2_0")
_CVE5_STATUSES: dict[str, Status] = {"affected": "affected", "unaffected": "fixed"}
_UNSPECIFIED = ("", "0", "*", "-", "n/a", "unspecified")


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
        return self._finding(cve, _description(entry), ratings, list(_nvd_claims(entry)))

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
            for claim in _cve5_claims(affected, advice)
        ]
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


def _nvd_claims(entry: Object) -> Iterator[Claim]:
    for configuration in children(entry, "configurations"):
        matches = [
            (match, product)
            for node in children(configuration, "nodes")
            for match in children(node, "cpeMatch")
            if (product := identified(text(match, "criteria")))
        ]
        hardware = [
            product
            for match, product in matches
            if not match.get("vulnerable") and text(match, "criteria").startswith("cpe:2.3:h:")
        ]
        for match, product in matches:
            if not match.get("vulnerable"):
                continue
            bounds = [
                sign + text(match, key) for key, sign in _NVD_BOUNDS.items() if text(match, key)
            ]
            versions = "|".join(bounds) or product.version
            cure = _fixed_in(text(match, "versionEndExcluding"))
            yield claim(product._replace(version=versions), "affected", cure)
            # An inventory names the box, and the NVD the firmware that runs on it.
            is_firmware = text(match, "criteria").startswith("cpe:2.3:o:")
            if is_firmware and text(configuration, "operator") == "AND":
                for box in hardware:
                    yield claim(box._replace(version=versions), "possible", cure)


def _fixed_in(version: str) -> Remedy:
    return Remedy("available", f"Update to {version} or later.") if version else Remedy()


def _cve5_ratings(metrics: list[Object]) -> list[Object]:
    return [child(metric, key) for key in _CVE5_METRICS for metric in metrics if metric.get(key)]


def _cve5_claims(affected: Object, advice: str) -> Iterator[Claim]:
    vendor, name = text(affected, "vendor"), text(affected, "product")
    name = text(affected, "packageName") if name.lower() in _UNSPECIFIED else name
    if not name:
        return
    # Some records repeat the product's name in place of the vendor's.
    product = Product("" if vendor.lower() in (*_UNSPECIFIED, name.lower()) else vendor, name)
    general, versions = remedy("unknown", advice), children(affected, "versions")
    for entry in versions:
        first, below, last = (text(entry, k) for k in ("version", "lessThan", "lessThanOrEqual"))
        status = _CVE5_STATUSES.get(text(entry, "status"), "possible")
        if children(entry, "changes"):
            status = "possible"
        cure = general
        if below or last:
            bounds = [] if first.lower() in (*_UNSPECIFIED, below.lower()) else [f">={first}"]
            if below.endswith("*"):
                below, last = "", below
            if (below or last).lower() not in _UNSPECIFIED:
                bounds.append(f"<{below}" if below else f"<={last}")
                cure = _fixed_in(below) if below else general
            # A lower bound equal to the upper is a common way to write "up to".
            first = "|".join(bounds[-1:] if first == last else bounds)
        listed = claim(product._replace(version=first), status, cure)
        # Commit hashes have no order.
        yield (
            listed._replace(versions=UNREADABLE) if text(entry, "versionType") == "git" else listed
        )
    default = text(affected, "defaultStatus")
    if default == "affected" or not (versions or default == "unaffected"):
        yield claim(product, "possible", general)
