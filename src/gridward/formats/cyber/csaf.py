"""Security advisories and VEX documents in CSAF 2.0 and 2.1."""

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import TypeAlias
from urllib.parse import unquote

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Claim, Finding, Fix, Product, Remedy, Status, Vulnerability
from gridward.cyber.names import flattened, own_name
from gridward.cyber.versions import ANY_VERSION, UNREADABLE, VersionRange, versions_in
from gridward.formats.cyber.csaf_products import Listed, read_products
from gridward.formats.cyber.csaf_trains import implied_claims
from gridward.formats.cyber.json_tree import Object, child, children, read_each, text, texts
from gridward.formats.cyber.ratings import Rater, Rating, cves_in, one_line, remedy

# Each remediation: its product ids, its category and its text.
_Offers: TypeAlias = tuple[tuple[tuple[str, ...], str, str], ...]

_STATUSES: dict[str, Status] = {
    "known_affected": "affected",
    "first_affected": "affected",
    "last_affected": "affected",
    "under_investigation": "possible",
    "unknown": "possible",
    "first_fixed": "fixed",
    "fixed": "fixed",
    "recommended": "fixed",
    "known_not_affected": "not_affected",
}
# In order of precedence.
_FIXES: dict[str, Fix] = {
    "vendor_fix": "available",
    "no_fix_planned": "none",
    "none_available": "none",
    "fix_planned": "none",
}
_UPDATE_TO = re.compile(
    r"(?:up(?:date|grade)\b[^.:]{0,40}? to|(?:fixed|corrected) in) (?:firmware |software )?"
    r"(?:versions? |revisions? )?"
    r"((?:v?\d[\w.()-]*(?: (?:sp|hf|upd|update) ?\d+)*(?:, ?| or | and )?)+)",
    re.IGNORECASE,
)


def read_csaf(document: Object, source: str) -> Evidence:
    advisory, records = _Advisory(document, source), children(document, "vulnerabilities")
    places = ((f"vulnerabilities[{at}]", record) for at, record in enumerate(records))
    findings = read_each(source, places, advisory.findings)
    tracking = child(document, "document", "tracking")
    publisher = text(child(document, "document", "publisher"), "namespace")
    return Evidence(
        source,
        "csaf",
        len(records),
        findings=findings,
        document=text(tracking, "id") and f"{publisher} {text(tracking, 'id')}".casefold(),
        revision=text(tracking, "version").partition("+")[0],
        warnings=advisory.rater.warnings,
    )


class _Advisory:
    def __init__(self, document: Object, source: str) -> None:
        self.source, self.rater = source, Rater(source)
        self.title = one_line(text(child(document, "document"), "title"))
        tree = child(document, "product_tree")
        self.products = read_products(tree, self.title)
        self.groups = {
            text(group, "group_id"): texts(group, "product_ids")
            for group in children(tree, "product_groups")
        }
        # The records of one advisory mostly list the same products with the same remedies.
        self._claims: dict[object, dict[Rating, tuple[Claim, ...]]] = {}

    def findings(self, record: Object, place: str) -> list[Finding]:
        """One finding for each rating that the record gives its products: nearly always one."""
        cve = next(iter(cves_in(text(record, "cve"))), "")
        ids = [text(name, "text") for name in children(record, "ids")]
        title = one_line(text(record, "title") or next(iter(ids), "") or self.title)
        general, ratings = self._ratings(record, place)
        stated = child(record, "product_status")
        statuses = [(key, name) for name in _STATUSES for key in texts(stated, name)]
        statuses = statuses or [(key, "known_affected") for key in ratings]
        own = {key: rating for key, rating in ratings.items() if rating != general}
        offers = self._offers(record)
        alike = (tuple(statuses), tuple(own.items()), offers)
        if alike not in self._claims:
            self._claims[alike] = self._claims_by_rating(statuses, own, offers)
        return [
            Finding(
                Vulnerability(cve, title, *(general if rating == Rating() else rating)),
                self.source,
                place,
                "product",
                claims=claims,
            )
            for rating, claims in self._claims[alike].items()
        ]

    def _claims_by_rating(
        self, statuses: list[tuple[str, str]], ratings: dict[str, Rating], offers: _Offers
    ) -> dict[Rating, tuple[Claim, ...]]:
        """Under the empty rating stand the products that have the record's own."""
        offered = defaultdict(list)
        for keys, category, details in offers:
            for key in keys:
                offered[key].append((category, details))
        claims: dict[Rating, list[Claim]] = defaultdict(list)
        listed: dict[str, list[Claim]] = defaultdict(list)
        rating_of: dict[Product, Rating] = {}
        names = {one.product.product.name for one in self.products.values()}
        for number, (key, name) in enumerate(statuses, 1):
            if not (product := self.products.get(key)):
                self.rater.note("the product tree lacks a product, which was passed over", key)
                continue
            remedies = tuple(offered.get(key) or offered.get("", ()))
            own = product.product._replace(
                status=_STATUSES[name],
                remedy=_remedy(remedies),
                fixes=_fixes(remedies, product.product.product.name if len(names) > 1 else ""),
            )
            group = list(_with_parts(own, product, number))
            listed[name] += group[:1]
            rating_of[group[0].product] = ratings.get(key, Rating())
            claims[ratings.get(key, Rating())] += group
        for one in implied_claims(listed):
            claims[rating_of.get(one.product, Rating())].append(one)
        every = [one for group in claims.values() for one in group]
        claims[Rating()] += self._title_claims(every)
        return {rating: tuple(group) for rating, group in claims.items() if group or not every}

    def _title_claims(self, claims: list[Claim]) -> Iterator[Claim]:
        """Some advisories name their product only in the title, and list its features."""
        if not (affected := [one for one in claims if one.status == "affected"]):
            return
        versions = UNREADABLE
        if not any(own_name(*one.product[:2]).codes for one in affected):
            ranges = dict.fromkeys(at for one in affected for at in one.versions.loosened().perhaps)
            versions = VersionRange(tuple(ranges))
        heading = Product(affected[0].product.vendor, self.title)
        yield Claim(heading, versions, "mentioned", affected[0].remedy)

    def _ratings(self, record: Object, place: str) -> tuple[Rating, dict[str, Rating]]:
        """The worst rating of the record, and that of each product that has its own."""
        given: dict[str, list[tuple[str, object]]] = defaultdict(list)
        every: list[tuple[str, object]] = []
        for entry in children(record, "scores") + children(record, "metrics"):
            content = child(entry, "content") or entry
            scored = [child(content, f"cvss_v{major}") for major in (3, 4, 2)]
            pairs = [(text(cvss, "vectorString"), text(cvss, "baseScore")) for cvss in scored]
            every += pairs
            for key in texts(entry, "products") if any(scored) else ():
                given[key] += pairs
        # CSAF 2.0 has no place for CVSS 4, so CISA puts the vector in a link to the calculator.
        links = " ".join(unquote(text(link, "url")) for link in children(record, "references"))
        linked = [(vector, "") for vector in re.findall(r"CVSS:4\.0(?:/\w+:\w+)+", links)]
        fallback = [] if any(vector for vector, _ in every) else linked
        distinct = dict.fromkeys(map(tuple, (every, *given.values())))
        rated = {pairs: self.rater.rate(place, (*pairs, *fallback)) for pairs in distinct}
        return rated[tuple(every)], {key: rated[tuple(pairs)] for key, pairs in given.items()}

    def _offers(self, record: Object) -> _Offers:
        """The remediations; under the product id '' those that name no product."""
        return tuple(
            (
                (*texts(entry, "product_ids"), *grouped) or ("",),
                text(entry, "category"),
                text(entry, "details"),
            )
            for entry in children(record, "remediations")
            for grouped in [
                [k for at in texts(entry, "group_ids") for k in self.groups.get(at, ())]
            ]
        )


def _with_parts(own: Claim, listed: Listed, number: int) -> Iterator[Claim]:
    """The status of a combination is not that of its parts elsewhere, nor of a mere host."""
    is_harmful = own.status in ("affected", "possible")
    if not listed.is_shared:
        yield own
    for part in listed.parts if is_harmful else listed.parts[: listed.is_shared]:
        yield part._replace(status=own.status, remedy=own.remedy, fixes=own.fixes, needs=(number,))
    if listed.parts:
        host = own._replace(versions=own.versions if own.part else ANY_VERSION)
        yield host._replace(status="platform", platform=number)
    if listed.is_shared and is_harmful:
        yield own._replace(status="possible", stands_in=True, lists_all=False, fixes=())


@lru_cache(maxsize=2**12)
def _remedy(remedies: tuple[tuple[str, str], ...]) -> Remedy:
    categories = [category for category, _ in remedies]
    if not categories:
        return Remedy()
    best = next(name for name in (*_FIXES, *categories) if name in categories)
    advice = " ".join(details for category, details in remedies if category == best)
    return remedy(_FIXES.get(best, "unknown"), advice)


def _fixes(remedies: tuple[tuple[str, str], ...], name: str) -> tuple[str, ...]:
    """The releases that the advice says to update to. Where an advisory has several products,
    some feeds give every product all the advice, so what it says of others is left out.
    """
    flat = flattened(name)
    return tuple(
        dict.fromkeys(
            version
            for _, details in remedies
            for subject, versions in _updates(details)
            if not (subject and flat) or flat in subject
            for version in versions
        )
    )


@lru_cache(maxsize=2**12)
def _updates(details: str) -> list[tuple[str, list[str]]]:
    """Each 'update to 1.2 or 2.4', with the text that leads to it if there is any."""
    line = one_line(details)
    return [
        (flattened(line[: found.start(1)]) if found.start() else "", versions_in(found[1]))
        for found in _UPDATE_TO.finditer(line)
    ]
