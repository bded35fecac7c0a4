"""The versions that a CSAF record implies, beyond those that it lists."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from gridward.cyber.findings import Claim, Remedy
from gridward.cyber.releases import compare, in_order
from gridward.cyber.versions import UNREADABLE, Interval, VersionRange, below

_NUMBERS = re.compile(r"v?\d+(\.\d+)*")
_MOST_RELEASES = 60  # ordering more takes long, and so long a list goes back far enough
_FIXED = ("first_fixed", "fixed", "recommended")
_AFFECTED = ("known_affected", "first_affected", "last_affected")


def implied_claims(listed: Mapping[str, Sequence[Claim]]) -> Iterator[Claim]:
    """`listed` holds the claims under each key of `product_status`."""
    products: dict[tuple[str, str], dict[str, list[Claim]]] = defaultdict(lambda: defaultdict(list))
    for status, claims in listed.items():
        for one in claims:
            products[one.product[:2]][status].append(one)
    for claims_of in products.values():
        yield from _of_product(claims_of)


def _of_product(listed: dict[str, list[Claim]]) -> Iterator[Claim]:
    def releases(*statuses: str) -> list[str]:
        return [at for name in statuses for one in listed[name] for at in one.versions.releases]

    affected = [one for status in _AFFECTED for one in listed[status]]
    fixed = [one for status in _FIXED for one in listed[status]]
    fixes = releases("first_fixed") or releases("fixed") or releases("recommended")
    fixes += [at for one in fixed for sign, at in one.versions.bounds if sign == ">="]
    if not affected:
        # Only the fix is listed, so what comes before it is suspect.
        if fixes:
            yield _implied(fixed[0], below(fixes), fixes, f"before {', '.join(fixes)}")
        return
    firsts, lasts = releases("first_affected"), releases("last_affected")
    if firsts or lasts:
        spans = _spans(firsts, lasts, fixes)
        written = " or ".join("|".join(map("".join, at)) for at in spans.sure)
        yield _implied(affected[0], spans, fixes, written)
    named = releases(*_AFFECTED, *_FIXED, "known_not_affected")
    if not (firsts or lasts) and all(one.versions.releases for one in affected):
        yield from _older(affected[0], releases("known_affected"), listed["known_not_affected"])
    # '2.2.1' may stand for its revisions, such as 2.2.1.4, unless the record lists revisions too.
    parents = {at.lstrip("v").rpartition(".")[0] for at in named}
    for one in listed["known_affected"]:
        own = [at for (sign, at), *_ in filter(None, one.versions.sure) if sign == "="]
        # 'Up to version 32' is meant to include 32.011.
        whole = [at for sign, at in one.versions.bounds if sign == "<=" and "." not in at]
        wider: list[Interval] = [
            (("=", f"{at}.*"),)
            for at in (*own, *whole)
            if _NUMBERS.fullmatch(at) and at.lstrip("v") not in parents
        ]
        if wider:
            yield one._replace(versions=VersionRange(tuple(wider)), status="possible")
        # One release and a later fix: the release is where the flaw was first seen.
        later = [fix for fix in one.fixes if own and compare(own[0], fix) == -1]
        if later and len(releases("known_affected")) == 1:
            earlier = VersionRange(((("<", own[0]),),))
            yield one._replace(versions=below(later).without([earlier]), status="possible")


def _older(like: Claim, releases: list[str], spared: list[Claim]) -> Iterator[Claim]:
    """Vendors list the releases that they support or tested, which clears no older one."""
    if len(releases) <= _MOST_RELEASES and (ordered := in_order(releases)):
        older = VersionRange(((("<", ordered[0]),),)).without(one.versions for one in spared)
        yield like._replace(versions=older, status="unstated", fixes=())


def _implied(like: Claim, versions: VersionRange, fixes: list[str], written: str) -> Claim:
    cure = like.remedy if like.remedy.fix != "unknown" or not fixes else Remedy("available")
    return like._replace(
        product=like.product._replace(version=written),
        versions=versions,
        status="possible",
        remedy=cure,
        fixes=like.fixes or tuple(fixes),
    )


def _spans(firsts: list[str], lasts: list[str], fixes: list[str]) -> VersionRange:
    """Each first affected release runs to the next last affected or first fixed one."""
    if in_order([*firsts, *lasts, *fixes]) is None:
        return UNREADABLE
    ends = [("<=", at) for at in lasts] + [("<", at) for at in fixes]
    spans: list[Interval] = []
    closing = set()
    for first in firsts:
        after = {at: sign for sign, at in ends if (compare(first, at) or 0) < (sign == "<=")}
        nearest = (in_order(after) or [])[:1]
        closing.update(nearest)
        spans.append(((">=", first), *((after[at], at) for at in nearest)))
    # The other ends each close a train whose start is not stated.
    rest = VersionRange()
    for sign in ("<=", "<") if firsts else ("<=",):
        unpaired = [at for own, at in ends if own == sign and at not in closing]
        if sign == "<":
            unpaired = [at for at in unpaired if any(compare(one, at) == -1 for one in closing)]
        if unpaired:
            trains = below([*unpaired, *closing], sign)
            kept = tuple(at for at in trains.sure if at and at[-1][1] in unpaired)
            rest = VersionRange(rest.sure + kept, rest.perhaps + trains.perhaps * (not firsts))
    return VersionRange((*spans, *rest.sure), rest.perhaps)
