"""Security advisories and VEX documents in CSAF 2.0 and 2.1."""

import re
from collections import defaultdict
from collections.abc import Iterator
from urllib.parse import unquote

from gridward.cyber.evidence import Evidence
from gridward.cyber.findings import Claim, Finding, Fix, Product, Remedy, Status, Vulnerability
from gridward.cyber.versions import UNREADABLE
from gridward.formats.cyber.identifiers import claim, identified
from gridward.formats.cyber.json_tree import Object, child, children, read_each, text, texts
from gridward.formats.cyber.ratings import Rater, Rating, cves_in, one_line, remedy

_STATUSES: dict[str, Status] = {
    "known_affected": "affected",
    "first_affected": "affected",
    "last_affected": "affected",
    "under_investigation": "possible",
    "unknown": "possible",
    "first_fixed": "fixed",
    "fixed": "fixed",
    "known_not_affected": "not_affected",
}
# In order of precedence.
_FIXES: dict[str, Fix] = {
    "vendor_fix": "available",
    "no_fix_planned": "none",
    "none_available": "none",
    "fix_planned": "none",
}


def read_csaf(document: Object, source: str) -> Evidence:
    advisory, records = _Advisory(document, source), children(document, "vulnerabilities")
    places = ((f"vulnerabilities[{at}]", record) for at, record in enumerate(records))
    findings = read_each(source, places, advisory.findings)
    return Evidence(
        source, "csaf", len(records), findings=findings, warnings=advisory.rater.warnings
    )


class _Advisory:
    def __init__(self, document: Object, source: str) -> None:
        self.source, self.rater = source, Rater(source)
        self.title = one_line(text(child(document, "document"), "title"))
        tree = child(document, "product_tree")
        self.products = dict(_leaves(tree, {}))
        self.products |= {
            text(named, "product_id"): _product(named, {})
            for named in children(tree, "full_product_names")
        }
        # Product id of a combination → the parts that are in it.
        self.parts: dict[str, list[Product]] = {}
        for link in children(tree, "relationships"):
            self._relate(link, "product_reference", [link], "relates_to_product_reference")
        for path in children(tree, "product_paths"):
            steps = children(path, "subpaths")
            self._relate(path, "beginning_product_reference", steps, "next_product_reference")
        self.groups = {
            text(group, "group_id"): texts(group, "product_ids")
            for group in children(tree, "product_groups")
        }

    def _relate(self, link: Object, first: str, steps: list[Object], onward: str) -> None:
        """'Firmware 1.2 installed on RTU 5' stands for the RTU 5 in version 1.2.

        A relationship of CSAF 2.0 has one step, and a product path of 2.1 has one or more.
        """
        key, named = _named(child(link, "full_product_name"))
        part = self.products.get(text(link, first))
        parts = list(self.parts.get(text(link, first), ()))
        for step in steps:
            if part and (whole := self.products.get(text(step, onward))):
                parts.append(part)
                is_firmware = text(step, "category") == "installed_on" and not whole.version
                named = part = whole._replace(version=part.version) if is_firmware else whole
        self.products[key], self.parts[key] = named, list(dict.fromkeys(parts))

    def findings(self, record: Object, place: str) -> list[Finding]:
        """One finding for each rating that the record gives its products: nearly always one."""
        cve = next(iter(cves_in(text(record, "cve"))), "")
        ids = [text(name, "text") for name in children(record, "ids")]
        title = one_line(text(record, "title") or next(iter(ids), "") or self.title)
        general, ratings = self._ratings(record, place)
        listed = child(record, "product_status")
        statuses = [(key, _STATUSES[name]) for name in _STATUSES for key in texts(listed, name)]
        remedies = self._remedies(record)
        claims: dict[Rating, list[Claim]] = defaultdict(list)
        for key, status in statuses or [(key, "affected") for key in ratings]:
            if key not in self.products:
                self.rater.note("the product tree lacks a product, which was passed over", key)
                continue
            cure = remedies.get(key) or remedies.get("", Remedy())
            group = claims[ratings.get(key, general)]
            group.append(claim(self.products[key], status, cure))
            if status in ("affected", "possible"):
                group += [claim(part, status, cure) for part in self.parts.get(key, ())]
        claims[general] += self._spans(listed)
        # Some advisories name their product only in the title, and list features as products.
        affected = [c for group in claims.values() for c in group if c.status == "affected"]
        if affected and len(claims) == 1:
            heading = Product(affected[0].product.vendor, self.title)
            claims[general].append(Claim(heading, UNREADABLE, "mentioned", affected[0].remedy))
        return [
            Finding(
                Vulnerability(cve, title, *rating), self.source, place, "product", claims=(*group,)
            )
            for rating, group in claims.items()
            if group or len(claims) == 1
        ]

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
        return self.rater.rate(place, every + fallback), {
            key: self.rater.rate(place, pairs + fallback) for key, pairs in given.items()
        }

    def _remedies(self, record: Object) -> dict[str, Remedy]:
        """By product id; under '' for remediations that name no product."""
        offered: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        for entry in children(record, "remediations"):
            grouped = [key for at in texts(entry, "group_ids") for key in self.groups.get(at, ())]
            for key in [*texts(entry, "product_ids"), *grouped] or [""]:
                offered[key][text(entry, "category")].append(text(entry, "details"))
        remedies = {}
        for key, details in offered.items():
            category = next(name for name in (*_FIXES, *details) if name in details)
            remedies[key] = remedy(_FIXES.get(category, "unknown"), " ".join(details[category]))
        return remedies

    def _spans(self, listed: Object) -> Iterator[Claim]:
        """The versions between a first affected one and a last affected or first fixed one."""
        bounds: dict[Product, list[str]] = defaultdict(list)
        for name, sign in (("first_affected", ">="), ("last_affected", "<="), ("first_fixed", "<")):
            for product in filter(None, map(self.products.get, texts(listed, name))):
                known = bounds[product._replace(version="")]
                if sign != "<" or (known and known[-1].startswith(">")):
                    known.append(sign + product.version)
        for product, limits in bounds.items():
            if limits:
                yield claim(product._replace(version="|".join(limits)), "possible", Remedy())


def _leaves(branch: Object, above: dict[str, str]) -> Iterator[tuple[str, Product]]:
    """Every product under a branch. `above` holds the names on the way to it, by category."""
    for twig in children(branch, "branches"):
        names = above | {text(twig, "category"): text(twig, "name")}
        if leaf := child(twig, "product"):
            yield text(leaf, "product_id"), _product(leaf, names)
        yield from _leaves(twig, names)


def _named(leaf: Object) -> tuple[str, Product]:
    return text(leaf, "product_id"), _product(leaf, {})


def _product(leaf: Object, names: dict[str, str]) -> Product:
    helper = child(leaf, "product_identification_helper")
    identifiers = (text(helper, "cpe"), text(helper, "purl"), *texts(helper, "purls"))
    known = next(filter(None, map(identified, identifiers)), Product("", text(leaf, "name")))
    return Product(
        names.get("vendor") or known.vendor,
        names.get("product_name") or names.get("product_family") or known.name,
        names.get("product_version") or names.get("product_version_range") or known.version,
    )
