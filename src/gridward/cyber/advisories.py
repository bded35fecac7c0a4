"""What the advisories say of the products of a device."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple, TypeAlias

from gridward.cyber.catalogue import Catalogue
from gridward.cyber.findings import Claim, Finding, Match, Product
from gridward.cyber.likeness import Likeness
from gridward.cyber.names import flattened, own_name, release_in
from gridward.cyber.releases import compare, in_order, parts_of
from gridward.cyber.shelf import Entry
from gridward.cyber.versions import ANY_VERSION, VersionRange

# Whether a claim's range holds a version, and the release that ends it.
_Answer: TypeAlias = tuple[bool | None, str]


class Verdict(NamedTuple):
    findings: tuple[Finding, ...]
    statements: dict[str, Finding]  # by flaw: the VEX statement that covers the device
    doubtful: dict[str, Finding]  # and one that may or may not cover it
    cleared: tuple[Finding, ...]  # the advisories' own findings that a statement takes off
    unknown: tuple[int, ...]  # positions of the products that the advisories cannot judge


class _Row(NamedTuple):
    claim: Claim
    test: int  # the position of its range among the model's
    is_sure: bool  # of the name


class _Model(NamedTuple):
    """What the advisories say of one product, whatever its version."""

    rows: dict[int, list[_Row]]  # by record
    tests: list[Callable[[str], _Answer]]  # of a version, one for each range
    is_known: bool


class _Said(NamedTuple):
    """A claim that holds, or may hold, for one product of a device."""

    record: int
    product: int
    row: _Row
    is_sure: bool  # of name, version and platform
    fixed_in: str


def flaw_key(finding: Finding) -> str:
    flaw = finding.vulnerability
    return flaw.cve or flaw.title or f"{finding.file}, {finding.record}"


class Advisories:
    """Devices whose versions lie in the same ranges share one verdict, and its findings."""

    def __init__(self, records: Sequence[Finding], catalogue: Catalogue) -> None:
        self._records, self._catalogue = records, catalogue
        self.named: set[int] = set()  # the records that name a product of the inventory
        self.possible: dict[Match, None] = {}
        self._model = cache(self._read_model)
        self._ranges = cache(self._ranges_of)
        # Many models share a range, and many of their devices a version.
        self._tests = cache(lambda versions, fixes: cache(partial(_answer, versions, fixes)))
        self._answers = cache(self._test)
        self._verdicts = cache(self._judge)
        self.verdict = cache(self._verdict_on)
        self._findings: dict[tuple[int, int, bool, str, Product], Finding] = {}

    def _verdict_on(self, products: tuple[Product, ...]) -> Verdict:
        return self._verdicts(tuple((Product(*at[:2]), self._answers(at)) for at in products))

    def _read_model(self, model: Product) -> _Model:
        entries, own = self._catalogue.entries(model)
        records_of = self._catalogue.records_of
        listed = [(entry, kind) for entry, kind in entries.items() if not entry.is_title]
        # Products with ratings of their own split one record of a file into several.
        named = {self._records[at][1:3] for entry, _ in listed for at in records_of(entry)}
        exact = frozenset[int]().union(*(records_of(at) for at, k in listed if k == Likeness.SAME))
        modelled = frozenset[int]().union(
            *(records_of(at) for at, kind in listed if kind > Likeness.LINE and not _is_rest(at))
        )
        least = Likeness.VARIANT if own_name(*model[:2]).codes else Likeness.MEMBER
        rows: dict[int, list[_Row]] = defaultdict(list)
        tests: dict[tuple[VersionRange, tuple[str, ...]], int] = {}
        is_known = False
        for entry in sorted(entries, key=lambda entry: (-entries[entry], entry)):
            kind = entries[entry]
            # A record that has the product's own name means another product by a similar one.
            if entry.is_title:
                passed = frozenset(
                    at for at in records_of(entry) if self._records[at][1:3] in named
                )
            elif _is_rest(entry):
                passed = modelled
            else:
                is_similar = kind == Likeness.VARIANT and not release_in(entry.name).number
                passed = exact if is_similar else frozenset()
            for test, claims in self._ranges(entry).items():
                for record, claim in claims:
                    if record in passed:
                        continue
                    is_vex = claim.status == "not_affected"
                    is_sure = entry in own if is_vex else kind >= Likeness.DESCRIBED
                    rows[record].append(_Row(claim, tests.setdefault(test, len(tests)), is_sure))
                    if claim.status != "platform":
                        self.named.add(record)
                        is_known |= kind >= least and claim.lists_all and not is_vex
        known = set(rows)
        for entry in self._catalogue.families_in_doubt(model):
            for test, claims in self._ranges(entry).items():
                for record, claim in claims:
                    if (
                        claim.status in ("affected", "possible", "mentioned")
                        and record not in known
                    ):
                        doubt = Claim(claim.product, claim.versions, "unstated")
                        rows[record].append(_Row(doubt, tests.setdefault(test, len(tests)), True))
        return _Model(dict(sorted(rows.items())), [self._tests(*at) for at in tests], is_known)

    def _ranges_of(
        self, entry: Entry
    ) -> dict[tuple[VersionRange, tuple[str, ...]], list[tuple[int, Claim]]]:
        grouped = defaultdict(list)
        for record, claim in self._catalogue.claims[entry]:
            grouped[_within_release(claim), claim.fixes].append((record, claim))
        return grouped

    def _test(self, product: Product) -> tuple[_Answer, ...]:
        version, tests = _version_of(product), self._model(Product(*product[:2])).tests
        return tuple([test(version) for test in tests])

    def _judge(self, products: tuple[tuple[Product, tuple[_Answer, ...]], ...]) -> Verdict:
        said: dict[str, list[_Said]] = defaultdict(list)
        for one in self._claims_on(products):
            said[one.row.claim.status].append(one)
        fixed = {
            (one.product, self._key(one))
            for one in said["fixed"]
            # A fix that names no version does not say that this device has it.
            if one.is_sure and one.row.claim.versions != ANY_VERSION
        }
        hits = [
            hit
            for hit in (*said["affected"], *said["possible"], *said["mentioned"])
            if not fixed or _is_certain(hit) or (hit.product, self._key(hit)) not in fixed
        ]
        statements, doubtful = self._statements(said["not_affected"], hits)
        best: dict[tuple[int, int], _Said] = {}
        for hit in sorted(hits, key=lambda hit: (hit.product, hit.record, not _is_certain(hit))):
            best.setdefault((hit.product, hit.record), hit)
        kept, cleared = list[Finding](), list[Finding]()
        for hit in best.values():
            is_cleared = statements and self._key(hit) in statements
            (cleared if is_cleared else kept).append(self._finding(hit, products[hit.product][0]))
            if not (hit.row.is_sure or is_cleared):
                advisory = Product(*hit.row.claim.product[:2])
                self.possible[Match(products[hit.product][0], advisory, "possible")] = None
        unstated = {
            one.product
            for one in said["unstated"]
            if one.row.is_sure and (one.product, self._key(one)) not in fixed
        }
        judged = {
            one.product
            for status in ("affected", "fixed", "not_affected")
            for one in said[status]
            if one.is_sure
        }
        unknown = (
            at
            for at, (model, _) in enumerate(products)
            if at in unstated or not (at in judged or self._model(model).is_known)
        )
        return Verdict(tuple(kept), statements, doubtful, tuple(cleared), tuple(unknown))

    def _claims_on(
        self, products: tuple[tuple[Product, tuple[_Answer, ...]], ...]
    ) -> Iterator[_Said]:
        models = [(self._model(model).rows, answers) for model, answers in products]
        for at, (records, answers) in enumerate(models):
            for record, rows in records.items():
                for row in rows:
                    holds, fixed_in = answers[row.test]
                    if holds is not False and (row.claim.needs or row.claim.stands_in):
                        others = [
                            (other, its[other.test][0])
                            for listed, its in models
                            for other in listed.get(record, ())
                            if other.is_sure
                        ]
                        applies = _applies(row.claim, others)
                        holds = holds if applies else applies
                    if holds is not False:
                        yield _Said(record, at, row, row.is_sure and holds is True, fixed_in)

    def _statements(
        self, claims: list[_Said], hits: list[_Said]
    ) -> tuple[dict[str, Finding], dict[str, Finding]]:
        """The VEX statements that cover the device, and those that may be meant for it."""
        against = defaultdict(list)
        for hit in hits if claims else ():
            against[self._key(hit)].append(hit)
        covering, doubtful = dict[str, Finding](), dict[str, Finding]()
        for claim in claims:
            key = self._key(claim)
            if not any(self._outweighs(hit, claim) for hit in against[key]):
                (covering if claim.is_sure else doubtful)[key] = self._records[claim.record]
        return covering, doubtful

    def _outweighs(self, hit: _Said, statement: _Said) -> bool:
        """A statement speaks for one product and one part of it, and not against its own file."""
        if hit.product != statement.product:
            return True
        parts = {hit.row.claim.part, statement.row.claim.part}
        if len(parts - {""}) == 2:
            return True
        is_same_file = self._records[hit.record].file == self._records[statement.record].file
        is_sweeping = statement.row.claim.versions == ANY_VERSION
        return is_same_file and hit.row.is_sure and (hit.is_sure or is_sweeping)

    def _key(self, said: _Said) -> str:
        return flaw_key(self._records[said.record])

    def _finding(self, hit: _Said, model: Product) -> Finding:
        claim = hit.row.claim
        key = (hit.record, id(claim), _is_certain(hit), hit.fixed_in, model)
        if key not in self._findings:
            has_fix = hit.fixed_in and claim.remedy.fix != "none"
            self._findings[key] = self._records[hit.record]._replace(
                product=str(claim.product),
                remedy=claim.remedy._replace(version=_as_written(hit.fixed_in, claim))
                if has_fix
                else claim.remedy,
                claims=(),
                installed=model,
                is_possible=not _is_certain(hit),
            )
        return self._findings[key]


def _answer(versions: VersionRange, fixes: tuple[str, ...], version: str) -> _Answer:
    holds = versions.holds(version)
    return holds, "" if holds is False else _next(fixes, version) or versions.end_after(version)


def _is_certain(hit: _Said) -> bool:
    return hit.is_sure and hit.row.claim.status == "affected"


def _is_rest(entry: Entry) -> bool:
    return entry.name.casefold().startswith(("all other ", "other "))


def _applies(claim: Claim, others: list[tuple[_Row, bool | None]]) -> bool | None:
    """An inventory seldom lists all that a device runs, so a missing platform rules nothing out."""
    if claim.stands_in and any(
        not row.claim.stands_in and row.claim.status != "platform" for row, _ in others
    ):
        return False
    present = {row.claim.platform for row, holds in others if holds}
    if any(-need in present for need in claim.needs):
        return False
    return True if all(need in present for need in claim.needs) else None


def _within_release(claim: Claim) -> VersionRange:
    """The claim's range, within the release that its product's name states: 'RS900 V5.X'."""
    number, rest, is_plain = release_in(claim.product.name)
    if not number or claim.status == "mentioned":
        return claim.versions
    whole = f"{number}.*"
    inside = [compare(bound, whole) == 0 for _, bound in claim.versions.bounds]
    if not any(inside) and (inside or not is_plain):
        return claim.versions if inside else claim.versions.loosened()
    if not inside and claim.status in ("not_affected", "fixed") and " and " not in rest:
        return VersionRange(((("=", number + rest),),))
    signs = ">" if "earl" in rest or "prior" in rest or "before" in rest else "<>"
    signs = "<" if "later" in rest or "newer" in rest else signs
    return claim.versions.without([VersionRange(tuple(((sign, whole),) for sign in signs))])


def _version_of(product: Product) -> str:
    """Without the product's name before it, as in 'EGD-700-R302-V1'; or out of the name."""
    version, release = product.version, release_in(product.name)
    if not version[:1].isdecimal() and release.is_plain and not release.rest:
        is_update = version.casefold().startswith(("sp", "upd", "hf", "patch"))
        if is_update or not version:
            return f"{release.number} {version}".strip()
    name = flattened(product.name)
    for end in (at for at, sign in enumerate(version[:100]) if sign in "- _"):
        opening = flattened(version[:end])
        is_name = not opening.isdecimal() and len(opening) > 2 and opening in name
        if is_name and flattened(version[: end + 2]) not in name and parts_of(version[end + 1 :]):
            return version[end + 1 :]
    return version or (release.number + release.rest if release.is_plain else "")


@lru_cache(maxsize=2**16)
def _next(fixes: tuple[str, ...], version: str) -> str:
    """The first of the fixed releases after the version."""
    return (
        (in_order(fix for fix in fixes if compare(version, fix) == -1) or [""])[0] if fixes else ""
    )


def _as_written(version: str, claim: Claim) -> str:
    """Ranges are read in lower case."""
    for text in (claim.product.version, claim.remedy.advice):
        if (at := text.lower().find(version)) >= 0:
            return text[at : at + len(version)]
    return version
