"""The NVD's `configurations`, which CVE records carry as `cpeApplicability`."""

from collections.abc import Iterator
from itertools import count

from gridward.cyber.findings import Claim, Remedy
from gridward.cyber.names import flattened
from gridward.formats.cyber.identifiers import claim, identified, is_narrowed
from gridward.formats.cyber.json_tree import Object, children, text

_BOUNDS = {
    "versionStartIncluding": ">=",
    "versionStartExcluding": ">",
    "versionEndIncluding": "<=",
    "versionEndExcluding": "<",
}


def fixed_in(version: str) -> Remedy:
    return Remedy("available", f"Update to {version} or later.") if version else Remedy()


def configuration_claims(configurations: list[Object]) -> Iterator[Claim]:
    numbers = count(1)
    for configuration in configurations:
        nodes = children(configuration, "nodes")
        is_joint = text(configuration, "operator").upper() == "AND"
        for together in [nodes] if is_joint else [[node] for node in nodes]:
            yield from _joint_claims(together, bool(configuration.get("negate")), numbers)


def _joint_claims(nodes: list[Object], is_negated: bool, numbers: Iterator[int]) -> Iterator[Claim]:
    """Nodes that must all hold. Each vulnerable product needs the terms other than its own."""
    terms: list[tuple[int, list[Claim], list[Object]]] = []
    for node in nodes:
        matches = [at for at in children(node, "cpeMatch") if identified(text(at, "criteria"))]
        is_all, is_not = text(node, "operator").upper() == "AND", bool(node.get("negate"))
        for group in [[at] for at in matches] if is_all and not is_not else [matches]:
            if group:
                number = next(numbers)
                terms.append((-number if is_not else number, list(map(_claim, group)), group))
    flagged = [
        (number, one)
        for number, claims, matches in terms
        for one, match in zip(claims, matches, strict=True)
        if match.get("vulnerable")
    ]
    vulnerable = [(number, one) for number, one in flagged if number > 0 and not is_negated]
    if not vulnerable:
        # Nothing but "not these": at most the other versions of the same products are meant.
        for _, one in flagged:
            listed = [
                other.versions for _, other in flagged if other.product[:2] == one.product[:2]
            ]
            others = claim(one.product._replace(version=""), "possible")
            yield others._replace(versions=others.versions.without(listed))
        return
    boxes = [
        (number, one)
        for number, claims, matches in terms
        for one, match in zip(claims, matches, strict=True)
        if number > 0 and not match.get("vulnerable") and text(match, "criteria")[7:10] == ":h:"
    ]
    # A box with a firmware of its own name is matched by that name.
    firmwares = {flattened(one.product.name).removesuffix("firmware") for _, one in vulnerable}
    boxes = [(at, box) for at, box in boxes if flattened(box.product.name) not in firmwares]
    for own, one in vulnerable:
        needs, excluded = [], []
        for number, claims, _ in terms:
            if number < 0 and all(at.product[:2] == one.product[:2] for at in claims):
                excluded += [at.versions for at in claims]
            elif number != own:
                needs.append(number)
        one = one._replace(versions=one.versions.without(excluded), needs=tuple(needs))
        yield one
        # An inventory names the box, and the NVD what runs on it.
        for box in (box for number, box in boxes if number != own):
            product = box.product._replace(version=one.product.version)
            yield one._replace(product=product, status="possible", stands_in=True)
    for number, claims, _ in terms if len(terms) > 1 else ():
        yield from (at._replace(status="platform", platform=abs(number)) for at in claims)


def _claim(match: Object) -> Claim:
    criteria = text(match, "criteria")
    named = identified(criteria)
    assert named
    if bounds := [sign + text(match, key) for key, sign in _BOUNDS.items() if text(match, key)]:
        product = named.product._replace(version="|".join(bounds))
        named = claim(product, "affected", fixed_in(text(match, "versionEndExcluding")))
    return named._replace(versions=named.versions.loosened()) if is_narrowed(criteria) else named
