"""Which names in the advisories stand for a product of the inventory."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property

from gridward.cyber.findings import Claim, Finding, Match, Product
from gridward.cyber.likeness import Likeness, is_accessory, likeness, opens_with
from gridward.cyber.names import Listing, Name, flattened, listed_names, own_name
from gridward.cyber.shelf import Entry, Shelf
from gridward.cyber.vendors import Vendors, folded, vendor_words

_FIRMWARE = re.compile(r"[<>=] ?([A-Za-z]+\d\w*) V\d")
_MODEL = re.compile(r"([^\W\d_]+)[ _-]?(\d\d+[^\W\d_]*)")
_FAMILIES = (Likeness.LINE, Likeness.MEMBER)
_SHORTEST_ORDER_NUMBER = 8
_NEAREST, _LEAST_RESEMBLANCE = 3, 0.2


class Catalogue:
    """The names in all loaded advisories, and the user's word on some of them."""

    def __init__(
        self,
        records: Sequence[Finding],
        models: Iterable[Product],
        vendors: Vendors,
        decisions: Iterable[Match],
    ) -> None:
        self._records, self._vendors = records, vendors
        claims = defaultdict(list)
        for at, record in enumerate(records):
            for claim in record.claims:
                claims[*claim.product[:2], claim.aliases, claim.status == "mentioned"].append(
                    (at, claim)
                )
        # Each with the position of its record.
        self.claims: dict[Entry, list[tuple[int, Claim]]] = {
            Entry(*key): listed for key, listed in claims.items()
        }
        self._of_vendor: dict[str, list[Entry]] = defaultdict(list)
        for entry in self.claims:
            self._of_vendor[" ".join(vendor_words(entry.vendor))].append(entry)
        self._spelt: dict[str, list[Product]] = defaultdict(list)
        for model in models:
            if codes := own_name(model.vendor, model.name).codes:
                self._spelt[codes[0].text].append(model)
        self._decisions: dict[str, list[Match]] = defaultdict(list)
        for decision in decisions:
            self._decisions[flattened(decision.product.name)].append(decision)
        self.used: set[Match] = set()
        self._shelf = cache(lambda vendor: Shelf(self._of_vendor[vendor]))
        self._shelves = cache(self._shelves_of)
        self._listing = cache(self._listing_of)
        self._search = cache(self._compare)
        self.records_of = cache(lambda entry: frozenset(at for at, _ in self.claims[entry]))
        self._title_parts = cache(self._parts_only_in_title)
        self._firmwares = cache(self._firmwares_of)

    def entries(self, model: Product) -> tuple[dict[Entry, Likeness], set[Entry]]:
        """The names that may stand for the product, and those of them that are its own."""
        vendor = self._vendor_of(model)
        ours = own_name(vendor, model.name)
        decisions = self._decisions_on(model)
        direct = self._allowed(self._search(vendor, ours), decisions)
        found = dict(direct)
        for other, kinds in set(self._other_names(vendor, ours, direct)):
            for entry, kind in self._search(vendor, other).items():
                # An entry with another order number than ours is another product.
                if kind in kinds and (kind in _FAMILIES or not self._is_numbered(entry)):
                    found.setdefault(entry, Likeness.LINE)
        found = self._allowed(found, decisions)
        own = {entry for entry, kind in direct.items() if self._is_own(model, ours, entry, kind)}
        for decision in (at for at in decisions if at.state == "confirmed"):
            for entry, kind in self._allowed(self._confirmed(decision, vendor), decisions).items():
                found[entry] = max(kind, found.get(entry, kind))
                own |= {entry} if _is_named(entry, decision.advisory) else set()
                self.used.add(decision)
        return self._without_neighbours(found), own

    def families_in_doubt(self, model: Product) -> list[Entry]:
        """The vendor's families that a bare model such as 'D60' may belong to, where neither its
        own name nor any other gives it a line.
        """
        vendor = self._vendor_of(model)
        ours = own_name(vendor, model.name)
        if not vendor or not ours.codes or _has_line(ours):
            return []
        found = self.entries(model)[0]
        names = (name for entry in found for name in self._listing(entry).names)
        if not found or any(map(_has_line, names)):
            return []
        families = {
            entry: Likeness.LINE
            for shelf in self._shelves(vendor)
            for entry in shelf.open_families
            if not (entry.is_title and self._title_parts(entry)[1])
        }
        return list(self._allowed(families, self._decisions_on(model)))

    def _decisions_on(self, model: Product) -> list[Match]:
        return [
            decision
            for decision in self._decisions.get(flattened(model.name), ())
            if self._vendors.same(decision.product.vendor, model.vendor)
        ]

    def nearest(self, model: Product) -> list[Product]:
        """The names most like that of a product that none stands for."""
        vendor = self._vendor_of(model)
        shelves, ours = self._shelves(vendor), own_name(vendor, model.name).flat
        scored = sorted((at for shelf in shelves for at in shelf.nearest(ours)), reverse=True)
        entries = [*self.namesakes(model), *self.families_in_doubt(model)]
        entries += (at for share, at in scored if share >= _LEAST_RESEMBLANCE)
        names = {flattened(entry.name): entry for entry in reversed(entries)}
        rejected = {
            flattened(decision.advisory.name)
            for decision in self._decisions.get(flattened(model.name), ())
            if decision.state == "rejected"
        }
        best = [
            at for at in entries if names[key := flattened(at.name)] is at and key not in rejected
        ]
        return [Product(entry.vendor, entry.name) for entry in best[:_NEAREST]]

    def namesakes(self, model: Product) -> list[Entry]:
        """Other vendors' names for this model: product lines change hands."""
        ours = own_name(model.vendor, model.name)
        return [
            entry
            for code in _MODEL.findall(folded(model.name))[-1:]
            for entry in self._with_model.get(code, ())
            if not self._vendors.same(model.vendor, entry.vendor)
            and _best(ours, listed_names(entry.vendor, entry.name)) >= Likeness.DESCRIBED
        ]

    @cached_property
    def _with_model(self) -> dict[tuple[str, str], list[Entry]]:
        having = defaultdict(list)
        for entry in self.claims:
            for code in () if entry.is_title else _MODEL.findall(entry.name.casefold()):
                having[code].append(entry)
        return having

    def _vendor_of(self, model: Product) -> str:
        """An inventory with no column of vendors may put each before the product's name."""
        if vendor_words(model.vendor):
            return model.vendor
        words = vendor_words(model.name)
        openings = (" ".join(words[:count]) for count in (3, 2, 1) if count < len(words))
        return next((opening for opening in openings if opening in self._of_vendor), "")

    @cached_property
    def _brands(self) -> dict[str, set[str]]:
        """The first word of each name, which may be a brand, and the vendors that use it."""
        using = defaultdict(set)
        for vendor, entries in self._of_vendor.items():
            for entry in entries:
                using[entry.name.partition(" ")[0].casefold()].add(vendor)
        return using

    def _shelves_of(self, vendor: str) -> list[Shelf]:
        owners = self._brands.get(vendor.casefold(), ())
        return [
            self._shelf(at)
            for at in list(self._of_vendor)
            if at in owners or self._vendors.same(vendor, at)
        ]

    def _listing_of(self, entry: Entry) -> Listing:
        return self._shelf(" ".join(vendor_words(entry.vendor))).listings[entry]

    def _compare(self, vendor: str, ours: Name) -> dict[Entry, Likeness]:
        found: dict[Entry, Likeness] = {}
        for shelf in self._shelves(vendor):
            found |= dict.fromkeys(shelf.sweeping if vendor else (), Likeness.LINE)
            for entry in shelf.candidates(ours):
                kind = _best(ours, shelf.listings[entry])
                if kind and entry.is_title:
                    kind = self._likeness_to_title(ours, entry)
                # Without a vendor, a few words in common say too little.
                is_vague = not (vendor and vendor_words(entry.vendor)) and (
                    kind == Likeness.LINE or (not ours.codes and kind < Likeness.SAME)
                )
                if kind and not is_vague:
                    found[entry] = kind
        return found

    def _likeness_to_title(self, ours: Name, entry: Entry) -> Likeness:
        parts, has_models = self._title_parts(entry)
        if has_models:
            # A title that names only our family leaves it to the list to say which members.
            last = max((at for at, code in enumerate(ours.codes) if code.tie != "hung"), default=0)
            ours = replace(ours, codes=ours.codes[last:])
        for part in parts:
            kind, is_model = likeness(ours, part), ours.codes and part.codes
            if kind >= Likeness.MEMBER or (kind and (part.is_series or is_model)):
                return Likeness.LINE
        return Likeness.NONE

    def _parts_only_in_title(self, entry: Entry) -> tuple[list[Name], bool]:
        """What the title names and the list of products does not, and whether that has models."""
        products = {
            claim.product[:2]
            for at in self.records_of(entry)
            for claim in self._records[at].claims
            if claim.status != "mentioned"
        }
        listed = [name for product in products for name in listed_names(*product).names]
        models, names = [name for name in listed if name.codes], self._listing(entry).names
        parts = [part for part in names[1:] or names if part.codes or not models]
        return [at for at in parts if not any(likeness(one, at) for one in models)], bool(models)

    def _other_names(
        self, vendor: str, ours: Name, found: dict[Entry, Likeness]
    ) -> Iterator[tuple[Name, tuple[Likeness, ...]]]:
        """What the advisories and the inventory say that the product is, or is part of."""
        if not ours.codes:
            return
        exact = (*_FAMILIES, Likeness.DESCRIBED, Likeness.SAME)
        for entry, kind in found.items():
            if kind == Likeness.LINE:
                continue
            names = self._listing(entry).names
            if not (agreeing := [name for name in names if likeness(ours, name) > Likeness.LINE]):
                yield from ((replace(at, qualifiers=(), is_series=False), exact) for at in names)
            for name in agreeing:
                yield _in_family(ours, name), _FAMILIES
            for firmware in self._firmwares(entry):
                yield own_name(vendor, firmware), exact
        for model in self._spelt.get(ours.codes[0].text, ()):
            name = own_name(model.vendor, model.name)
            if name.codes == ours.codes and self._vendors.same(vendor, model.vendor):
                yield _in_family(ours, name), _FAMILIES

    def _firmwares_of(self, entry: Entry) -> set[str]:
        """'< CPX80 V16' says which firmware the product runs; other advisories name only that."""
        ranges = {claim.product.version for _, claim in self.claims[entry]}
        return {name for text in ranges for name in _FIRMWARE.findall(text)}

    def _is_numbered(self, entry: Entry) -> bool:
        asides = self._listing(entry).asides
        return any(at.codes and len(at.flat) >= _SHORTEST_ORDER_NUMBER for at in asides)

    def _is_own(self, model: Product, ours: Name, entry: Entry, kind: Likeness) -> bool:
        """Whether the names agree to the letter, as a VEX statement's must."""
        if kind < Likeness.DESCRIBED:
            return False
        listing = self._listing(entry)
        spellings = {flattened(name) for name in (entry.name, *entry.aliases)}
        return flattened(model.name) in spellings or (
            ours.flat == listing.names[0].flat
            and not listing.names[0].qualifiers
            and not listed_names(entry.vendor, entry.name).asides
        )

    def _confirmed(self, decision: Match, vendor: str) -> dict[Entry, Likeness]:
        """The name that the user confirms, its other spellings, and the families that it is in."""
        vendor, written = decision.advisory.vendor or vendor, decision.advisory.name
        similar = self._search(vendor, own_name(vendor, written))
        found = {entry: kind for entry, kind in similar.items() if kind != Likeness.VARIANT}
        named = self._with_spelling.get(flattened(written), ())
        return found | {at: Likeness.SAME for at in named if self._vendors.same(vendor, at.vendor)}

    @cached_property
    def _with_spelling(self) -> dict[str, list[Entry]]:
        having = defaultdict(list)
        for entry in self.claims:
            having[flattened(entry.name)].append(entry)
        return having

    def _allowed(
        self, found: dict[Entry, Likeness], decisions: list[Match]
    ) -> dict[Entry, Likeness]:
        for decision in (at for at in decisions if at.state == "rejected"):
            advisory = decision.advisory
            named = self._with_spelling.get(flattened(advisory.name), ())
            if rejected := {at for at in named if self._vendors.same(advisory.vendor, at.vendor)}:
                self.used.add(decision)
                found = {entry: kind for entry, kind in found.items() if entry not in rejected}
        return found

    def _without_neighbours(self, found: dict[Entry, Likeness]) -> dict[Entry, Likeness]:
        """A name that an advisory lists beside the product's own is another product's, if it
        differs by words: 'CP 343-1 Lean' beside 'CP 343-1'.
        """
        same = [entry for entry, kind in found.items() if kind == Likeness.SAME]
        beside = frozenset[int]().union(*map(self.records_of, same))
        counts = {len(self._listing(entry).names[0].codes) for entry in same}
        neighbours = {
            name.flat
            for entry, kind in found.items()
            if kind in (Likeness.VARIANT, Likeness.DESCRIBED)
            and len((name := self._listing(entry).names[0]).codes) in counts
            and not name.qualifiers
            and (name.trailing or not name.codes)
            and not beside.isdisjoint(self.records_of(entry))
        }
        return {
            entry: kind
            for entry, kind in found.items()
            if kind == Likeness.SAME or self._listing(entry).names[0].flat not in neighbours
        }


def _has_line(name: Name) -> bool:
    """Whether a word or some letters lead to the model, as in 'Easergy P5' and 'EDS-510A'."""
    return any(len(code.prefix) > 1 and code.tie != "bare" for code in name.codes[:1]) or any(
        word not in name.trailing for word in name.telling
    )


def _is_named(entry: Entry, advisory: Product) -> bool:
    return flattened(entry.name) == flattened(advisory.name)


def _best(ours: Name, listing: Listing) -> Likeness:
    kinds = [likeness(ours, name) for name in listing.names]
    kinds += (_likeness_to_aside(ours, aside, listing.names[0]) for aside in listing.asides)
    return max(kinds)


def _likeness_to_aside(ours: Name, aside: Name, name: Name) -> Likeness:
    """Brackets hold order numbers and acronyms, but also a CPU or a voltage, which many share."""
    if ours.flat == aside.flat:
        return Likeness.SAME if len(aside.flat) >= _SHORTEST_ORDER_NUMBER else Likeness.VARIANT
    if aside.codes:
        is_ours = ours.codes and opens_with(ours, aside)
        # 'Designer (GOT2000)' is a tool for that family, and not its order number.
        is_ours = is_ours and not (is_accessory(name) and len(aside.flat) < _SHORTEST_ORDER_NUMBER)
        return min(likeness(ours, aside), Likeness.MEMBER) if is_ours else Likeness.NONE
    opening = (ours.words or (ours.codes[0].prefix if ours.codes else "",))[0]
    is_acronym = aside.flat == opening == "".join(word[0] for word in name.words)
    return Likeness.LINE if is_acronym else Likeness.NONE


def _in_family(ours: Name, fuller: Name) -> Name:
    """Our name after what comes before it in a fuller one: '7SJ85' in 'SIPROTEC 5 7SJ85'."""
    numbers = [code[1:3] for code in fuller.codes]
    before = numbers.index(ours.codes[0][1:3]) if ours.codes[0][1:3] in numbers else 0
    words = [at for at in fuller.telling if at not in fuller.trailing and at not in ours.words]
    return replace(
        ours,
        codes=fuller.codes[:before] + ours.codes,
        words=(*words, *ours.words),
        spellings=ours.spellings.union(words),
    )
