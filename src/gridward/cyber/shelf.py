"""One vendor's names in the advisories, indexed so that a search compares only a few of them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from gridward.cyber.findings import EVERY_PRODUCT
from gridward.cyber.likeness import is_round, is_wildcard
from gridward.cyber.names import Code, Listing, Name, as_series, flattened, listed_names

_COMMON_TRIPLE = 200  # three letters that more names share are no help in finding the nearest
_SHORTLIST = 12


class Entry(NamedTuple):
    """A name that advisories use."""

    vendor: str
    name: str
    aliases: tuple[str, ...] = ()
    is_title: bool = False


class Shelf:
    def __init__(self, entries: Iterable[Entry]) -> None:
        self.listings = {entry: _listing(entry) for entry in entries}
        self.sweeping = [entry for entry in self.listings if entry.name == EVERY_PRODUCT]
        self._learn_series()
        self._index: dict[tuple[str, str], set[Entry]] = defaultdict(set)
        for entry, listing in self.listings.items():
            for name in (*listing.names, *listing.asides):
                for key in _filed_under(name):
                    self._index[key].add(entry)

    def candidates(self, ours: Name) -> set[Entry]:
        """Every entry that may have a likeness to the name."""
        return set().union(*(self._index.get(key, ()) for key in _sought_under(ours)))

    def nearest(self, written: str) -> Iterator[tuple[float, Entry]]:
        """Some names, each with the share of our three-letter runs that it has; shorter first."""
        ours = _triples(written)
        having = sorted(filter(None, map(self._with_triple.get, sorted(ours))), key=len)
        counts: Counter[Entry] = Counter()
        for at, entries in enumerate(having):
            if not at or len(entries) <= _COMMON_TRIPLE:
                counts.update(entries[:_COMMON_TRIPLE])
        for entry, _ in counts.most_common(_SHORTLIST):
            theirs = self._triples[entry]
            yield len(ours & theirs) / (len(ours) + len(theirs - ours) / 10), entry

    @cached_property
    def _triples(self) -> dict[Entry, set[str]]:
        by_length = sorted(self.listings, key=lambda entry: len(entry.name))
        return {entry: _triples(entry.name) for entry in by_length if not entry.is_title}

    @cached_property
    def _with_triple(self) -> dict[str, list[Entry]]:
        having = defaultdict(list)
        for entry, triples in self._triples.items():
            for triple in triples:
                having[triple].append(entry)
        return having

    def _learn_series(self) -> None:
        """If one advisory speaks of the 'X-200 family', another's 'X-200' is that family too."""
        series = {
            name.codes[-1][:2]
            for listing in self.listings.values()
            for name in listing.names
            if name.is_series and name.codes and is_round(name.codes[-1])
        }
        for entry, listing in self.listings.items():
            names = (
                as_series(name) if name.codes and name.codes[-1][:2] in series else name
                for name in listing.names
            )
            self.listings[entry] = listing._replace(names=tuple(names))


def _listing(entry: Entry) -> Listing:
    own = listed_names(entry.vendor, entry.name)
    aliases = [at for alias in entry.aliases for at in listed_names(entry.vendor, alias).names]
    return Listing(own.names, tuple(dict.fromkeys((*own.asides, *aliases))))


def _is_wide(code: Code, name: Name) -> bool:
    return is_wildcard(code) or (name.is_series and (is_round(code) or len(code.number) == 2))


def _number(code: Code) -> str:
    """A short number counts only with the letters around it."""
    return (
        code.number
        if len(code.number) > 2
        else code.prefix[-1:] * (code.tie == "tight") + code.number
    )


def _filed_under(name: Name) -> Iterator[tuple[str, str]]:
    yield "flat", name.flat
    for word in name.spellings:
        yield "word", word
    for code in name.codes:
        yield "code", _number(code)
        yield "start", code.number[:1]
        if _is_wide(code, name):
            yield "wide", code.number[:2].rstrip("0") or code.prefix[:1]
    if name.codes:
        yield "last", _number(name.codes[-1])
    elif words := name.telling or name.words:
        yield from (("named", word) for word in words)
        yield "line", words[0]
        yield "line", "".join(words[:2])


def _sought_under(name: Name) -> Iterator[tuple[str, str]]:
    """Names that are no siblings agree in the last code of the one or the other."""
    yield "flat", name.flat
    for word in name.spellings:
        yield "line", word
    for code in name.codes:
        yield "last", _number(code)
        yield "named", code.prefix
        for start in (code.number[:1], code.number[:2], code.prefix[:1]):
            yield "wide", start
        if _is_wide(code, name):
            yield ("start", code.number[:1]) if code.number else ("word", code.prefix)
    if name.codes:
        yield "code", _number(name.codes[-1])
    elif words := name.telling or name.words:
        yield "word", words[0]
        yield "word", words[-1]
        yield "word", "".join(words[-2:])


def _triples(written: str) -> set[str]:
    flat = f" {flattened(written)} "
    return {flat[at : at + 3] for at in range(len(flat) - 2)}
