"""Whether two names stand for one vendor."""

import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache

# A vendor, and the names under which its products were or are sold: brands, former names and
# businesses that it bought or sold. Users add to it with a table; see docs/advisories.md.
_ALSO_KNOWN_AS = {
    "ABB": "B&R; Bailey; Baldor; Busch-Jaeger; Tropos; Ventyx",
    "AVEVA": "Citect; InduSoft; Invensys; OSIsoft; Schneider Electric; Wonderware",
    "Belden": "GarrettCom; Hirschmann; ProSoft; Tofino",
    "CODESYS": "3S-Smart Software Solutions",
    "Eaton": "Cooper; Cutler-Hammer; Cybectec; Moeller",
    "Emerson": "Bristol; Fisher; GE Fanuc; GE Intelligent Platforms; OSI; Rosemount",
    "General Electric": "Alstom; Areva; Bently Nevada; GE Vernova; MDS; Multilin; Reason",
    "Hitachi Energy": "ABB; Hitachi ABB Power Grids; Tropos; Ventyx",
    "HMS": "Anybus; Ewon; Intesis; Ixxat; Red Lion",
    "Honeywell": "Elster; Matrikon; Saia Burgess; Tridium",
    "Hewlett Packard Enterprise": "Aruba; HP; Juniper",
    "Mitsubishi Electric": "ICONICS",
    "Ovarro": "CSE Semaphore; Servelec",
    "Phoenix Contact": "Innominate",
    "PTC": "Kepware; ThingWorx",
    "Red Lion": "N-Tron; Sixnet",
    "Rockwell Automation": "Allen-Bradley; ICS Triplex",
    "Schneider Electric": (
        "Alstom; APC; Areva; Control Microsystems; Foxboro; Invensys; Merlin Gerin; Modicon; "
        "Power Measurement; Pro-face; Square D; Telemecanique; Telvent; Triconex; Vamp"
    ),
    "Siemens": "Mentor Graphics; Reyrolle; RuggedCom; VA Tech",
    "Westermo": "Beijer; Korenix; Virtual Access",
}
_LEGAL_FORMS = frozenset(
    "ab ag and co company corp corporation gmbh inc kg limited llc ltd sa the".split()  # noqa: SIM905
)
# Many vendors have these in their names, so they do not tell one from another.
_TRADES = frozenset(
    "automation control controls digital electric electronics energy general "  # noqa: SIM905
    "industrial international networks power software solutions systems technologies "
    "technology".split()
)
_NOBODY = {("multiple",), ("n", "a"), ("unknown",), ("various",)}
_SHORTEST_STEM = 5


def folded(name: str) -> str:
    """Without case, accents, trade marks and typographic dashes."""
    if name.isascii() and "(" not in name:
        return name.lower()
    plain = unicodedata.normalize("NFKD", re.sub(r"[™®©]|\((?:R|TM)\)", "", name)).casefold()
    return re.sub("[‐-―−]", "-", re.sub("[\u0300-\u036f]", "", plain))


@lru_cache(maxsize=2**16)
def vendor_words(name: str) -> tuple[str, ...]:
    words = tuple(w for w in re.findall(r"[^\W_]+", folded(name)) if w not in _LEGAL_FORMS)
    return () if words in _NOBODY else words


class Vendors:
    """The built-in table of vendors' other names, with the pairs that the user adds."""

    def __init__(self, added: Iterable[tuple[str, str]] = ()) -> None:
        known = [(one, at) for one, names in _ALSO_KNOWN_AS.items() for at in names.split("; ")]
        pairs = [(vendor_words(one), vendor_words(other)) for one, other in (*known, *added)]
        self._pairs = [way for pair in pairs if all(pair) for way in (pair, pair[::-1])]
        self._other_names = cache(self._look_up)

    def same(self, one: str, other: str) -> bool:
        """A vendor that is not given may be any. Two brands of one owner stay apart."""
        ours, theirs = vendor_words(one), vendor_words(other)
        if not (ours and theirs) or _alike(ours, theirs):
            return True
        return any(_is_called(theirs, name) for name in self._other_names(ours))

    def _look_up(self, words: tuple[str, ...]) -> list[tuple[str, ...]]:
        return [other for name, other in self._pairs if _is_called(words, name)]


@lru_cache(maxsize=2**18)
def _is_called(words: tuple[str, ...], name: tuple[str, ...]) -> bool:
    """Whether a vendor is the table's: it holds the whole name, or is short for it."""
    holds_it = set(name) <= set(words) or "".join(words) == "".join(name)
    is_short = words == name[: len(words)] and len(name[0]) > 2 and name[0] not in _TRADES
    return holds_it or is_short or _is_spelt(name, words[:1])


@lru_cache(maxsize=2**18)
def _alike(one: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """'Hitachi ABB' is 'Hitachi Energy', and 'SEL' is 'Schweitzer Engineering Laboratories'."""
    if one[0][0] != other[0][0] and one[0] not in other and other[0] not in one:
        return False
    return any(
        (ours[0] in theirs and ours[0] not in _TRADES and len(ours[0]) > 1)
        or ours == theirs[: len(ours)]
        or _is_spelt(ours, theirs)
        or (len(ours) > 1 and _is_spelt(ours, theirs[:1]))
        for ours, theirs in ((one, other), (other, one))
    )


def _is_spelt(words: tuple[str, ...], other: tuple[str, ...]) -> bool:
    """Whether `other` runs the words or their initials together, as a CPE does: 'selinc' for
    'SEL', or 'rockwellautomation' for 'Rockwell'.
    """
    whole, run = "".join(words), "".join(other)
    stems = [whole, "".join(word[0] for word in words)] if len(words) > 1 else [whole]
    if any(run.startswith(stem) and run[len(stem) :] in ("", *_LEGAL_FORMS) for stem in stems):
        return True
    return len(whole) >= _SHORTEST_STEM and run.startswith(whole)
