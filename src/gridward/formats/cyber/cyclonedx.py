"""The vulnerabilities and VEX statements of a CycloneDX document in JSON."""

from collections.abc import Iterator
from urllib.parse import unquote

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Claim, Finding, Fix, Product, Remedy, Status, Vulnerability
from gridward.cyber.versions import UNREADABLE
from gridward.formats.cyber.identifiers import claim, identified
from gridward.formats.cyber.json_tree import Object, child, children, read_each, text, texts
from gridward.formats.cyber.ratings import SEVERITIES, Rater, Rating, cves_in, one_line, remedy

_STATES: dict[str, Status] = {
    "not_affected": "not_affected",
    "false_positive": "not_affected",
    "resolved": "not_affected",
    "resolved_with_pedigree": "not_affected",
    "in_triage": "possible",
}
_WORST_FIRST: tuple[Status, ...] = ("affected", "possible", "not_affected", "fixed")


def read_cyclonedx(document: Object, source: str) -> Evidence:
    bom, records = _Bom(document, source), children(document, "vulnerabilities")
    places = ((f"vulnerabilities[{at}]", record) for at, record in enumerate(records))
    findings = read_each(source, places, bom.findings)
    warnings = () if records else (f"{source}: it lists no vulnerabilities.",)
    return Evidence(
        source,
        "cyclonedx",
        len(records),
        findings=findings,
        document=text(document, "serialNumber"),
        revision=text(document, "version"),
        warnings=bom.rater.warnings + warnings,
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
        if rating == Rating():
            severities = (text(given, "severity").lower() for given in children(record, "ratings"))
            rating = Rating(None, max(filter(None, map(SEVERITIES.get, severities)), default=None))
        analysis = child(record, "analysis")
        responses = set(texts(analysis, "response"))
        fix: Fix = "none" if responses & {"can_not_fix", "will_not_fix"} else "unknown"
        cure = remedy("available" if "update" in responses else fix, text(record, "recommendation"))
        claims = tuple(
            claim
            for target in children(record, "affects")
            for claim in self._claims(target, text(analysis, "state"), cure)
        )
        title = one_line(text(record, "description") or name)
        return [
            Finding(
                Vulnerability(cve, title, *rating), self.source, place, "product", claims=claims
            )
            for cve in cves_in(name) or cves_in(aliases) or [""]
        ]

    def _claims(self, target: Object, state: str, cure: Remedy) -> Iterator[Claim]:
        """An analysis is about the components that its own record lists, and no others."""
        reference = text(target, "ref")
        if reference.startswith("urn:cdx:"):
            reference = unquote(reference.partition("#")[2])
        named = self.products.get(reference) or identified(reference)
        if not named:
            self.rater.note("a reference names no component here", reference)
        status = _STATES.get(state, "affected")
        listed = list(_version_claims(named, children(target, "versions"), status)) if named else []
        if not self.subject or named == self.subject:
            yield from (one._replace(remedy=cure) for one in listed)
            return
        # The component's status is that of the product that holds it, in the version described.
        held = {one.status for one in listed if named and _may_hold(one, named.product.version)}
        status = next((at for at in _WORST_FIRST if at in held), status)
        part = str(named.product) if named else reference
        holder = self.subject._replace(status=status, remedy=cure, part=part)
        if status in ("fixed", "not_affected") and not (named and holder.product.version):
            holder = holder._replace(versions=UNREADABLE)
        yield holder
        # That a component is harmless here says nothing of it in another product.
        yield from (one._replace(remedy=cure) for one in listed if one.status != "not_affected")


def _version_claims(named: Claim, entries: list[Object], status: Status) -> Iterator[Claim]:
    """The status that an entry states for its versions comes before the analysis."""
    stated: dict[str, Status] = {
        "affected": "affected" if status == "not_affected" else status,
        "unaffected": status if status == "not_affected" else "fixed",
        "unknown": "possible",
    }
    listed = []
    for entry in entries:
        written = text(entry, "version") or text(entry, "range") or "?"
        own = stated.get(text(entry, "status"), status)
        one = claim(named.product._replace(version=written), own)
        listed.append(named._replace(product=one.product, versions=one.versions, status=own))
    version = named.product.version
    if not entries or (version and not any(one.versions.holds(version) for one in listed)):
        yield named._replace(status=status)
    yield from listed


def _may_hold(one: Claim, version: str) -> bool:
    return one.versions.holds(version) is not False


def _components(components: list[Object]) -> Iterator[tuple[str, Claim]]:
    for component in components:
        for reference in filter(None, (text(component, "purl"), text(component, "bom-ref"))):
            yield reference, _product(component)
        yield from _components(children(component, "components"))


def _product(component: Object) -> Claim:
    makers = (text(child(component, key), "name") for key in ("manufacturer", "supplier"))
    vendor = next(filter(None, makers), text(component, "publisher") or text(component, "group"))
    known = identified(text(component, "cpe")) or identified(text(component, "purl"))
    name = text(component, "name")
    version = text(component, "version") or (known.product.version if known else "")
    aliases = (known.product.name,) if known and known.product.name not in (name, "*") else ()
    return claim(Product(vendor, name, version))._replace(aliases=aliases, lists_all=not version)
