"""A product's name taken apart: its model codes, its words, and the other names within it."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

from gridward.cyber.vendors import folded, vendor_words

_FILLER = frozenset(
    "a all an and device devices families family firmware for fw model models of or "  # noqa: SIM905
    "product products range references series software the type types version "
    "versions".split()
)
# These say what kind of thing a product is, and not which.
GENERIC = frozenset(
    "appliance automation camera card control controller cpu distance drive ethernet "  # noqa: SIM905
    "feeder firewall gateway hardware ied industrial inverter legacy line machine managed "
    "management master meter module motor network number other panel part plc power "
    "processor programmable protection protective rack relay router rtu security "
    "switch system terminal transformer unit variant".split()
)
_LONGEST_NAME = 300
_SERIES = re.compile(r"\bfamil(?:y|ies)\b|\bseries\b(?! [a-z]\b)|\brange\b|(?<=\d) models?\b")
# What follows these words qualifies the product, and does not name it.
_QUALIFIER = re.compile(
    r"\b(?:with|using|incl|including|running|when|serial n\w+|the first|[xyz](?==))\b.*"
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)(?:[)\]]|$)")
_RELEASE = re.compile(
    r"(?<![\w.-])(?:(?:versions? ?v?|v)(\d+(?:\.[\dx]+)*)|(\d\d?(?:\.[\dx]+)+))(?![\w./-])"
    r"((?: (?:sp|update|upd) ?\d+)*(?: (?:and|or) (?:earlier|prior|before|later|newer))?)"
)
_TOKEN = re.compile(r"(?:[^\W_]|[*?])+")
_DIGIT = re.compile(r"[\d*]")
_CODE = re.compile(r"([^\d*?]*)(\d*)(.*)")
_LIST = re.compile(r"( ?/ ?|,? (?:and|or|&) |[,;] ?)")


# A code's prefix is part of it ('RTU560'), the word before it ('NPort 5110'), or says nothing
# ('CPU 1516', '751'); or the code hangs on another by a hyphen (the '1500' of 'S7-1500').
Tie: TypeAlias = Literal["tight", "loose", "bare", "hung"]


class Code(NamedTuple):
    """A part of a name with a number or a wildcard in it: 'EDS-510A' is ('eds', '510', 'a')."""

    prefix: str
    number: str
    suffix: str
    tie: Tie

    @property
    def text(self) -> str:
        return self.prefix + self.number + self.suffix


@dataclass(frozen=True, slots=True)
class Name:
    codes: tuple[Code, ...]
    words: tuple[str, ...]  # all but filler and the vendor's name, in order
    trailing: frozenset[str]  # the telling words after the first code
    spellings: frozenset[str]  # the words, their neighbours run together, and the codes' prefixes
    flat: str  # the whole, without spaces and punctuation
    qualifiers: tuple[Code, ...] = ()  # 'CP300' in '7SJ85 (CP300)' and in 'relays with CP300'
    is_series: bool = False
    hung: frozenset[str] = frozenset()  # the words that hang on a code by a hyphen

    @property
    def telling(self) -> list[str]:
        return [word for word in self.words if word not in GENERIC]


class Listing(NamedTuple):
    """All that one name in an advisory stands for."""

    names: tuple[Name, ...]  # the name as written, then each product of a list in it
    asides: tuple[Name, ...]  # what stands in brackets, which may be an order number or acronym


@lru_cache(maxsize=2**16)
def flattened(name: str) -> str:
    return "".join(_TOKEN.findall(folded(name)))


class Release(NamedTuple):
    """What a name states of versions, as 'Viewer V7.4 SP1 and earlier' does."""

    number: str = ""
    rest: str = ""  # ' sp1 and earlier'
    is_plain: bool = False  # 'V2' may be a generation of hardware, and '5.7' a screen's size


@lru_cache(maxsize=2**17)
def release_in(name: str) -> Release:
    text = folded(name[:_LONGEST_NAME])
    if not (found := _RELEASE.search(text, 1)):
        return Release()
    number, is_last = found[1] or found[2], found.end() == len(text)
    has_code = _has_digit(text[: found.start()])
    is_plain = ("." in number or not has_code) if found[1] else (is_last or "x" in number)
    return Release(number, found[3], is_plain)


@lru_cache(maxsize=2**17)
def own_name(vendor: str, written: str) -> Name:
    """The name of one product, as an inventory gives it."""
    text = _prepared(written)
    name = _name(vendor, text, (), bool(_SERIES.search(text)))
    # Our vendor may be a brand, which the advisory makes part of the name.
    return replace(name, spellings=name.spellings | (set(vendor_words(vendor)) - GENERIC))


@lru_cache(maxsize=2**17)
def listed_names(vendor: str, written: str) -> Listing:
    text = _prepared(written)
    remarks = _BRACKETS.findall(text)
    core = _BRACKETS.sub(" ", text)
    tail = _QUALIFIER.search(core)
    if tail and _TOKEN.search(core[: tail.start()]):
        core = core[: tail.start()]
    qualifiers = _name(vendor, " , ".join([*remarks, tail[0] if tail else ""]), (), False).codes
    is_series = bool(_SERIES.search(core))
    names = [_name(vendor, at, qualifiers, is_series) for at in dict.fromkeys(_alternatives(core))]
    asides = [
        _name(vendor, at, (), False)
        for remark in remarks
        for at in dict.fromkeys(_alternatives(re.sub(r"^incl\w*\.?", "", remark)))
    ]
    return Listing(tuple(names), tuple(aside for aside in asides if aside.flat))


def as_series(name: Name) -> Name:
    return replace(name, is_series=True)


def _prepared(written: str) -> str:
    text = folded(written[:_LONGEST_NAME]).replace("□", "?").replace("[]", "?").replace("_", " ")
    text = " ".join(re.sub(r"(?<=\d) - (?=\w)", "-", text).split())
    return _RELEASE.sub(lambda found: "" if found.start() else found[0], text)


def _alternatives(core: str) -> list[str]:
    """'Relion 670/650' is itself, 'Relion 670' and 'Relion 650'."""
    chunks = core.split()
    core = " ".join(chunks)
    # Some feeds drop the commas of a list: 'RT430 RT431 and RT434'.
    marked = [a + "," * _are_siblings(a, b) for a, b in pairwise([*chunks, ""])]
    first, *rest = _LIST.split(" ".join(marked))
    found = [first]
    for separator, piece in zip(rest[::2], rest[1::2], strict=True):
        head, _, last = found[-1].rpartition(" ")
        opening = piece.partition(" ")[0]
        if _has_digit(opening) and _has_digit(last):
            if separator == "/" and (short := re.match(r"-?\d+([a-z]*)", opening)):
                # 'AFS660/665S' and '787-2/-3' repeat only the last number, and may share a suffix.
                stem = re.sub(r"-?\d+[a-z]*$" if opening[0] == "-" else r"\d+[a-z]*$", "", last)
                piece = piece if opening.startswith(stem) else stem + piece
                found += [at + short[1] for at in found if short[1] and at[-1:].isdecimal()]
            found.append(f"{head} {piece}")
        elif _has_digit(opening) and separator.strip() == ",":
            found[-1] += f" {piece}"  # 'GOT2000 Series, GT21 model'
        elif _has_digit(last) and separator == "/":
            found[-1] += f" {piece}"  # 'FX5U-64MR/ES'
        elif separator == "/" and " " in piece:
            found[-1] += piece[len(opening) :]  # 'EtherNet/IP module 5'
            found.append(f"{head} {piece}")
        else:
            found.append(piece if " " in piece or _has_digit(last) else f"{head} {piece}")
    return [core, *found]


def _has_digit(text: str) -> bool:
    return not text.isalpha() and bool(_DIGIT.search(text))


def _are_siblings(one: str, other: str) -> bool:
    if len(one) < 3 or one[-1] == "," or not (_has_digit(one) and _has_digit(other)):
        return False
    shapes = [re.sub(r"[a-z]", "a", re.sub(r"\d", "9", at.rstrip(","))) for at in (one, other)]
    stems = [re.match(r"[a-z]{2,}-?(?=\d)", at) for at in (one, other)]
    has_same_stem = stems[0] and stems[1] and stems[0][0] == stems[1][0]
    return bool(shapes[0] == shapes[1] or has_same_stem)


@lru_cache(maxsize=2**16)
def _name(vendor: str, text: str, qualifiers: tuple[Code, ...], is_series: bool) -> Name:
    maker = vendor_words(vendor)
    of_maker = {*maker, "".join(word[0] for word in maker) if len(maker) > 1 else ""} - GENERIC
    codes: list[Code] = []
    words: list[str] = []
    hung = set()
    trailing, flat, before, end = set(), "", "", 0
    for match in _TOKEN.finditer(text):
        token, gap, end = match[0], text[end : match.start()], match.end()
        if not token.strip("*?") or (token[1:] == "x" and token[0].isdecimal()):
            continue  # a bare wildcard, or the '2x' of '2x 24V'
        if token.isalpha():
            is_prefix = text[end : end + 1] == "-" and text[end + 1 : end + 2].isdecimal()
            is_kept = is_prefix or (token not in _FILLER and token not in of_maker)
            if is_kept:
                words.append(_singular(token))
                trailing |= {words[-1]} - GENERIC if codes else set()
            if gap == "-" and _has_digit(before) and len(token) > 2:
                hung.add(token)
            flat += token * is_kept
            before = token if is_kept or token in of_maker else ""
            continue
        prefix, number, suffix = _CODE.findall(token)[0]
        tie: Tie = "tight"
        if gap in ("-", ".") and _has_digit(before):
            tie = "hung"
        elif not prefix:
            prefix = before if not _has_digit(before) and gap in ("-", " ") else ""
            trailing.discard(prefix)
            if prefix and gap == "-":
                del words[-1:]
            else:
                tie = "bare" if _singular(prefix) in {"", *GENERIC, *of_maker} else "loose"
        codes.append(Code(prefix, number, suffix, tie))
        flat, before = flat + token, token
    if not (codes or words) and vendor and text.strip():
        return _name("", text, qualifiers, is_series)  # the product is called as its vendor is
    spellings = {*words, *map("".join, pairwise(words)), *(code.prefix for code in codes)}
    return Name(
        tuple(codes),
        tuple(words),
        frozenset(trailing),
        frozenset(spellings - {""}),
        flat,
        qualifiers,
        is_series,
        frozenset(hung),
    )


@lru_cache(maxsize=2**14)
def _singular(word: str) -> str:
    return next((at for at in (word[:-1], word[:-2]) if at in GENERIC and word[-1] == "s"), word)
