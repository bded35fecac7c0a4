"""The `affected` products of a CVE record, by the status algorithm of CVE JSON 5.

The first entry of `versions` that holds a version gives its status, or the last of that entry's
`changes` at or below it does. A version in no entry has `defaultStatus`.
"""

from collections.abc import Iterator

from gridward.cyber.findings import Claim, Product, Remedy, Status
from gridward.cyber.releases import compare, in_order, parts_of, train
from gridward.cyber.versions import ANY_VERSION, UNREADABLE, Interval, VersionRange
from gridward.formats.cyber.cpe_configurations import fixed_in
from gridward.formats.cyber.identifiers import claim, identified
from gridward.formats.cyber.json_tree import Object, children, text, texts

_STATUSES: dict[str, Status] = {"affected": "affected", "unaffected": "fixed"}
_UNSPECIFIED = ("", "0", "*", "-", "n/a", "unspecified")
_SOURCE_CONTROL = ("git", "hg", "svn", "bzr")


def product_claims(affected: Object, general: Remedy, is_authority: bool) -> Iterator[Claim]:
    """`is_authority`: the entry is the numbering authority's, and not one that others added."""
    named = list(
        filter(None, map(identified, [*texts(affected, "cpes"), text(affected, "packageURL")]))
    )
    vendor, name = text(affected, "vendor"), text(affected, "product")
    name = text(affected, "packageName") if name.lower() in _UNSPECIFIED else name
    if not name and named:
        vendor, name, _ = named[0].product
    if not name:
        return
    # Some records repeat the product's name in place of the vendor's.
    product = Product("" if vendor.lower() in (*_UNSPECIFIED, name.lower()) else vendor, name)
    aliases = tuple(sorted({at.product.name for at in named} - {name, "*"}))
    entries = children(affected, "versions")
    # Commits have no order here, and say nothing that the numbered entries beside them do not.
    numbered = [at for at in entries if text(at, "versionType") not in _SOURCE_CONTROL]
    claims: list[Claim] = []
    earlier: dict[Status, VersionRange] = {}
    for entry in numbered:
        segments = list(_segments(product, entry, general))
        for one in segments:
            before = [versions for status, versions in earlier.items() if status != one.status]
            claims.append(one._replace(versions=one.versions.without(before)))
        for one in segments:
            known = earlier.get(one.status, VersionRange())
            sure, perhaps, _ = one.versions
            earlier[one.status] = VersionRange(known.sure + sure, known.perhaps + perhaps)
    default, unlisted = text(affected, "defaultStatus"), ANY_VERSION.without(earlier.values())
    if "affected" not in earlier and len(numbered) < len(entries):
        claims.append(Claim(product, UNREADABLE.without(earlier.values()), "possible", general))
    elif default == "affected":
        claims.append(Claim(product, unlisted, "affected", general))
    elif default == "unaffected":
        claims += [] if claims else [Claim(product, ANY_VERSION, "fixed")]
    elif not entries:
        claims.append(Claim(product, ANY_VERSION, "possible", general))
    elif is_authority:
        past = _past_the_ends(earlier.get("affected", VersionRange()))
        claims.append(Claim(product, unlisted.without([past]), "unstated"))
    yield from (one._replace(aliases=aliases) for one in claims)


def _segments(product: Product, entry: Object, general: Remedy) -> Iterator[Claim]:
    first, below, last = (text(entry, key) for key in ("version", "lessThan", "lessThanOrEqual"))
    status = _STATUSES.get(text(entry, "status"), "possible")
    if not (below or last):
        is_unspecified = first.lower() in _UNSPECIFIED and first != "*"
        one = claim(product._replace(version="" if is_unspecified else first), status, general)
        yield one._replace(versions=UNREADABLE) if is_unspecified else one
        return
    # Records converted from version 4 write "from 1.3" as 1.3 up to '1.3*', and "up to 1.3" as
    # 1.3 up to 1.3.
    if below == f"{first}*":
        below = "*"
    start = "" if first.lower() in (*_UNSPECIFIED, (below or last).lower()) else first
    if (below or last).lower() in _UNSPECIFIED:
        end = ""
    else:
        end = f"<{below}" if below and not below.endswith("*") else f"<={below or last}"
    changes = {text(at, "at"): text(at, "status") for at in children(entry, "changes")}
    if (ordered := in_order(changes)) is None:
        ordered, status = [], "possible"
    for at in ordered:
        if (
            end
            and (order := compare(at, end.lstrip("<="))) is not None
            and order >= (end[1] == "=")
        ):
            break
        following = _STATUSES.get(changes[at], "possible")
        if not start or compare(at, start) not in (-1, 0):
            cure = fixed_in(at) if following == "fixed" else general
            yield _between(product, start, f"<{at}", status, cure)
            start = at
        status = following
    has_fix = end[:1] == "<" and end[1] != "="
    yield _between(product, start, end, status, fixed_in(below) if has_fix else general)


def _between(product: Product, start: str, end: str, status: Status, cure: Remedy) -> Claim:
    written = "|".join(filter(None, (start and f">={start}", end)))
    return claim(product._replace(version=written), status, cure)


def _past_the_ends(affected: VersionRange) -> VersionRange:
    """A range's end implies the fix: for the rest of its train, and for all after the last."""
    past: list[Interval] = []
    ends = []
    for interval in affected.sure:
        if interval and interval[-1][0] in ("<", "<="):
            sign, end = interval[-1]
            ends.append(end)
            start = interval[0][1] if len(interval) > 1 else "0"
            line = train(end, start).rpartition(".")[0] or str((parts_of(end) or (0,))[0])
            past.append(((">=" if sign == "<" else ">", end), ("<=", f"{line}.*")))
    if ends:
        past.append(tuple((">=", end) for end in ends))
    return VersionRange(tuple(past))
