"""The vulnerabilities and VEX statements of a CycloneDX document in JSON."""

from collections.abc import Iterator
from urllib.parse import unquote

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Claim, Finding, Fix, Product, Remedy, Status, Vulnerability
from gridward.formats.cyber.identifiers import claim, identified
from gridward.formats.cyber.json_tree import Object, child, children, read_each, text, texts
from gridward.formats.cyber.ratings import Rater, cves_in, one_line, remedy

_STATES: dict[str, Status] = {
    "not_affected": "not_affected",
    "false_positive": "not_affected",
    "resolved": "not_affected",
    "resolved_with_pedigree": "not_affected",
    "in_triage": "possible",
}
_VERSION_STATUSES: dict[str, Status] = {"unaffected": "fixed", "unknown": "possible"}


def read_cyclonedx(document: Object, source: str) -> Evidence:
    bom, records = _Bom(document, source), children(document, "vulnerabilities")
    places = ((f"vulnerabilities[{at}]", record) for at, record in enumerate(records))
    findings = read_each(source, places, bom.findings)
    warnings = () if records else (f"{source}: it lists no vulnerabilities.",)
    return Evidence(
        source, "cyclonedx", len(records), findings=findings, warnings=bom.rater.warnings + warnings
    )


class _Bom:
    def __init__(self, document: Object, source: str) -> None:
        self.source, self.rater = source, Rater(source)
        subject = child(document, "metadata", "component")
        # The product that the document describes, and that holds all the components.
        self.subject = _product(subject) if text(subject, "name") else None
        self.products = dict(_components([subject, *children(document, "components")]))

    def findings(self, record: Object, place: str) -> list[Finding]:
        name = text(record, "id")
        aliases = " ".join(text(alias, "id") for alias in children(record, "references"))
        rating = self.rater.rate(
            place,
            [
                (text(given, "vector"), text(given, "score"))
                for given in children(record, "ratings")
                if (text(given, "method") or "CVSS").upper().startswith("CVSS")
            ],
        )
        analysis = child(record, "analysis")
        responses = set(texts(analysis, "response"))
        fix: Fix = "none" if responses & {"can_not_fix", "will_not_fix"} else "unknown"
        cure = remedy("available" if "update" in responses else fix, text(record, "recommendation"))
        status = _STATES.get(text(analysis, "state"), "affected")
        claims = tuple(
            claim
            for target in children(record, "affects")
            for claim in self._claims(target, status, cure)
        )
        title = one_line(text(record, "description") or name)
        return [
            Finding(
                Vulnerability(cve, title, *rating), self.source, place, "product", claims=claims
            )
            for cve in cves_in(name) or cves_in(aliases) or [""]
        ]

    def _claims(self, target: Object, status: Status, cure: Remedy) -> Iterator[Claim]:
        reference = text(target, "ref")
        if reference.startswith("urn:cdx:"):
            reference = unquote(reference.partition("#")[2])
        product = self.products.get(reference) or identified(reference)
        if self.subject and product != self.subject:
            yield claim(self.subject, status, cure)
            if status == "not_affected":
                return  # that says nothing of the same component in another product
        elif product is None:
            self.rater.note("a reference names no component here, and was passed over", reference)
        if product is None:
            return
        versions = children(target, "versions")
        if product.version or not versions:
            yield claim(product, status, cure)
        for entry in versions:
            own = _VERSION_STATUSES.get(text(entry, "status"), status)
            listed = product._replace(version=text(entry, "version") or text(entry, "range") or "?")
            if status != "not_affected":
                yield claim(listed, own, cure)
            elif not product.version:
                yield claim(listed, status, cure)


def _components(components: list[Object]) -> Iterator[tuple[str, Product]]:
    for component in components:
        for reference in filter(None, (text(component, "purl"), text(component, "bom-ref"))):
            yield reference, _product(component)
        yield from _components(children(component, "components"))


def _product(component: Object) -> Product:
    makers = (text(child(component, key), "name") for key in ("manufacturer", "supplier"))
    vendor = next(filter(None, makers), text(component, "publisher") or text(component, "group"))
    return Product(vendor, text(component, "name"), text(component, "version"))
