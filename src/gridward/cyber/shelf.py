"""One vendor's names in the advisories, indexed so that a search compares only a few of them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from gridward.cyber.findings import EVERY_PRODUCT
from gridward.cyber.likeness import initials, is_round, is_wildcard, models_within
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
        found = self._under(_sought_under(ours))
        if keys := list(map(_key, ours.codes)):
            # Names that are no siblings share the first code of one of them, and the last of one.
            opening = self._under([("code", keys[0]), *(("first", key) for key in keys)])
            found |= opening & self._under([("code", keys[-1]), *(("last", key) for key in keys)])
        return found

    def _under(self, keys: Iterable[tuple[str, str]]) -> set[Entry]:
        return set().union(*(self._index.get(key, ()) for key in keys))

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
    def open_families(self) -> list[Entry]:
        """Families such as 'UR family', whose name does not tell which models belong to them."""
        return [
            entry
            for entry, (names, _) in self.listings.items()
            if names[0].is_series and names[0].telling and not names[0].codes
        ]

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


def _is_series(code: Code, name: Name) -> bool:
    return name.is_series and (is_round(code) or (len(code.number) == 2 and code.tie == "tight"))


def _key(code: Code) -> str:
    """What two codes that agree have in common. A short number needs the letters around it."""
    if len(code.number) > 2:
        return code.number
    if code.tie == "tight" or (code.prefix and not any(map(str.isdecimal, code.suffix))):
        return code.prefix[-1:] + code.number
    return code.number + code.suffix


def _filed_under(name: Name) -> Iterator[tuple[str, str]]:
    yield "flat", name.flat
    yield from (("word", word) for word in _forms(name))
    for code in name.codes:
        yield "code", _key(code)
        yield from (("start", code.number[:end]) for end in (1, 2))
        yield from (("member", stem) for stem in _stems(code))
        if is_wildcard(code):
            yield "wildcard", code.number or code.prefix[:1]
        elif _is_series(code, name):
            yield "series", _series(code)
    if name.codes:
        yield "first", _key(name.codes[0])
        yield "last", _key(name.codes[-1])
    else:
        yield from (("line", word) for word in _closing_forms(name))
        yield from (("letters", word) for word in name.telling)


def _sought_under(name: Name) -> Iterator[tuple[str, str]]:
    """The keys of all that may be alike other than by equal codes."""
    yield "flat", name.flat
    yield from (("line", word) for word in _forms(name))
    for code in name.codes:
        number = code.number
        starts = (number[:end] for end in range(1, len(number) + 1))
        yield from (("wildcard", start) for start in (*starts, code.prefix[:1]))
        yield from (("series", stem) for stem in _stems(code))
        yield from (("last", model) for model in models_within(code))
        if is_wildcard(code):
            yield ("start", number[:2]) if number else ("word", code.prefix)
        elif _is_series(code, name):
            yield "member", _series(code)
    if name.codes:
        yield "letters", name.codes[0].prefix
    else:
        yield from (("word", word) for word in _closing_forms(name))


def _series(code: Code) -> str:
    """The start of its members' numbers, and their length: '5x3' for 500, '274' for 'GT27'."""
    if not is_round(code):
        return f"{code.number}4"
    return f"{code.number.rstrip('0').ljust(2, 'x')[:2]}{len(code.number)}"


def _stems(code: Code) -> tuple[str, str]:
    """The series that it may be a member of."""
    return f"{code.number[:1]}x{len(code.number)}", f"{code.number[:2]}{len(code.number)}"


def _forms(name: Name) -> set[str]:
    return {*name.spellings, *(short for short, _ in initials(name.words))}


def _closing_forms(name: Name) -> set[str]:
    """A name within another has its last word there, which tells more than its first."""
    last = (name.telling or name.words or ("",))[-1]
    joined = ("".join(pair) for pair in pairwise(name.words) if last in pair)
    return {last, *joined, *(short for short, run in initials(name.words) if last in run)}


def _triples(written: str) -> set[str]:
    flat = f" {flattened(written)} "
    return {flat[at : at + 3] for at in range(len(flat) - 2)}
