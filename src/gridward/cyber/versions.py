"""Ranges of versions as vendors write them. What cannot be read stays undecided.

Every test here has three answers: True, False, and None for "cannot tell".
"""

import operator
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

from gridward.cyber.releases import UPDATE, compare, in_order, is_update_of, parts_of, train

Bound: TypeAlias = tuple[str, str]  # an operator and a version; '~' is a release with its updates
Interval: TypeAlias = tuple[Bound, ...]  # the versions that meet all these bounds

_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_LONGEST_TEXT, _MOST_TRAINS = 2000, 60
_BOUND = re.compile(r"(<=|>=|!=|<|>|=)?\s*([^<>=!]+)")
_EVERYTHING = {"*", "all", "all versions", "all revisions", "any", "vers:all/*"}
_ONE = rf"\S+(?:{UPDATE})*"
_SPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"≤|=<", "<="),
        (r"≥|=>", ">="),
        (r'["”“]|\.$', ""),
        (r"^vers:[\w.-]+/", ""),
        (r"^all revisions of (?:version )?(\S+)$", r"\1.*"),
        (r"^(?:version )?(\S+) (?:\*|all revisions)$", r"\1.*"),
        (r"\b(?:all )?(?:(?:firmware|software|bios|fw) )?versions?:?(?: |$)", ""),
        (r"^(?:firmware|fw) ", ""),
        # '< CPX80 V16' names the firmware before its version.
        (r"(?<=[<>=]) ?[a-z]\w+ (?=v\d)", ""),
    )
]
_PHRASES = [
    (re.compile(pattern), bounds)
    for pattern, bounds in (
        (r"([^<>]+) (?:and|or) (?:all )?(?:prior|earlier|before|below|older|lower)", r"<=\1"),
        (r"([^<>]+) (?:and|or) (?:later|after|above|newer|higher)", r">=\1"),
        (r"(\S+)\+", r">=\1"),
        (r"(?:up to and including|prior to and including|up to|through) (.+)", r"<=\1"),
        (r"(?:prior to|before|earlier than|below) (.+)", r"<\1"),
        (rf"(?:from )?({_ONE}) (?:to|through|until|-) ({_ONE})", r">=\1|<=\2"),
        (r"([^\s<>=|,]+) (<=?) ?([^\s<>=|,]+)", r">=\1|\2\3"),
        (r"between (\S+) \(including\) and (\S+) \(excluding\)", r">=\1|<\2"),
    )
]
_HYPHENATED = re.compile(r"(v?\d+\.[\w.]+) ?[-~–] ?(v?\d+\.[\w.]+)|(([a-z]+)[\d.]+)-(\4[\d.]+)")
_IN_PROSE = re.compile(
    rf"(?<![\w.-])(?:[a-z]{{0,2}}\d+(?:\.[\dx]\w*)+(?:\(\d\w*\)\w*)?|v\d+\w*)(?:-\w+)?(?:{UPDATE})*"
)
_UPPER = re.compile(r"<|\b(?:prior|before|earlier|below|older|lower|up to)\b")
# The numbers in such a text are no upper limit, or are not of the product's own version.
_NO_LIMIT = re.compile(
    r"\b(?:later|after|above|newer|higher|since|subsequent|serial|except|exclud\w+)\b"
    r"|^(?:\*|with|only|using|when|running|in|if|\()|\ball\b"
)


class VersionRange(NamedTuple):
    sure: tuple[Interval, ...] = ()
    perhaps: tuple[Interval, ...] = ()  # where only some readings of the text hold
    excepted: tuple["VersionRange", ...] = ()

    def holds(self, version: str) -> bool | None:
        answer = _within(version, self.sure)
        if answer is False and _within(version, self.perhaps) is not False:
            answer = None
        if answer is False or not self.excepted:
            return answer
        is_out = any_of(other.holds(version) for other in self.excepted)
        return answer if is_out is False else None if is_out is None else False

    def loosened(self) -> "VersionRange":
        """The same versions, none of them for sure."""
        return VersionRange((), self.sure + self.perhaps, self.excepted)

    def without(self, others: Iterable["VersionRange"]) -> "VersionRange":
        return self._replace(excepted=(*self.excepted, *others))

    @property
    def bounds(self) -> list[Bound]:
        return [bound for interval in self.sure + self.perhaps for bound in interval]

    @property
    def releases(self) -> list[str]:
        """The versions of a range that only lists some; otherwise none."""
        is_list = all(len(at) == 1 and at[0][0] == "=" for at in self.sure) and not self.perhaps
        return [version for _, version in self.bounds] if is_list else []

    def end_after(self, version: str) -> str:
        """The first release past the interval that surely holds the version, if it is stated."""
        holding = (at for at in self.sure if _within(version, (at,)))
        return next((end for at in holding for sign, end in at if sign == "<"), "")


ANY_VERSION = VersionRange(((),))
UNREADABLE = ANY_VERSION.loosened()


def any_of(answers: Iterable[bool | None]) -> bool | None:
    given = set(answers)
    return True if True in given else None if None in given else False


def _within(version: str, intervals: tuple[Interval, ...]) -> bool | None:
    answer: bool | None = False
    for interval in intervals:
        met: bool | None = True
        for sign, bound in interval:
            if (meets := _meets(version, sign, bound)) is not True:
                met = meets
                if meets is False:
                    break
        if met:
            return True
        answer = None if met is None else answer
    return answer


def _meets(version: str, sign: str, bound: str) -> bool | None:
    if sign == "~":
        return is_update_of(version, bound)
    order = compare(version, bound)
    return None if order is None else _OPERATORS[sign](order, 0)


def below(ends: Iterable[str], sign: str = "<") -> VersionRange:
    """What comes before one end for each release train. 'Before 1.5 and 3.2' holds 1.4 and 3.1,
    not 1.6, and perhaps 2.0, whose train has no end of its own.
    """
    listed = list(ends)
    if len(listed) > _MOST_TRAINS or not (ordered := in_order(listed)):
        return UNREADABLE
    sure: list[Interval] = [((sign, ordered[0]),)]
    perhaps: list[Interval] = []
    for earlier, end in pairwise(ordered):
        start = train(end, earlier)
        if parts_of(start) == parts_of(end) and parts_of(train(earlier, end)) == parts_of(earlier):
            perhaps.append(((sign, end),))  # one train with two ends
        else:
            sure.append(((">=", start), (sign, end)))
            perhaps.append(((">", f"{train(earlier, end)}.*"), ("<", start)))
    return VersionRange(tuple(sure), tuple(perhaps))


def versions_in(prose: str) -> list[str]:
    return _IN_PROSE.findall(prose[:_LONGEST_TEXT].lower())


@lru_cache(maxsize=2**16)
def parse_range(written: str) -> VersionRange:
    """Read '1.2', '>=1.2|<1.5', 'vers:semver/<2', '1.6 and prior', 'all versions' and the like."""
    text = " ".join(written.lower().split())
    if text in _EVERYTHING:
        return ANY_VERSION
    if len(text) > _LONGEST_TEXT:
        return UNREADABLE
    # Some generators put '_' for each space, but '1.8.0_201' is one version.
    text = re.sub(r"(?<!\d)_|_(?!\d)", " ", text)
    for spelling, replacement in _SPELLINGS:
        text = spelling.sub(replacement, text).strip()
    if plain := _read_plainly(text):
        return plain
    # A remark may be a condition that the device does not meet, or give other versions.
    remarks = " ".join(re.findall(r"(?<= )\(.*?(?:\)|$)", text))
    bare = re.sub(r" \(.*?(?:\)|$)", "", text)
    is_harmless = remarks.startswith(("(build", "(aka")) or not versions_in(remarks)
    if remarks and is_harmless and (plain := _read_plainly(bare)):
        return plain.loosened()
    return _read_loosely(text)


def _read_plainly(text: str) -> VersionRange | None:
    if span := _HYPHENATED.fullmatch(text):
        first, last = span[1] or span[3], span[2] or span[5]
        # It may also be one version's name, which then lies within the span as well.
        is_span = compare(first, last) == -1
        return VersionRange((), (((">=", first), ("<=", last)),)) if is_span else None
    for phrase, replacement in _PHRASES:
        if match := phrase.fullmatch(text):
            text = match.expand(replacement)
            break
    bounds = []
    separator = (
        r"\s*(?:, and\b|[|,;]|\band\b|\bor\b)\s*|(?<=\w)\s*(?=[<>])|(?<=\d) (?=v\d+\.|\d+\.)"
    )
    for part in re.split(separator, text):
        match = _BOUND.fullmatch(part)
        if not match or parts_of(match[2]) is None:
            return None
        bounds.append((match[1] or "=", match[2].strip()))
    # '1.2 | <1.5' would not list 1.2 unless it were the start.
    is_pair = len(bounds) == 2 and bounds[0][0] == "=" and bounds[1][0][0] == "<"
    if is_pair and compare(bounds[0][1], bounds[1][1]) == -1:
        bounds[0] = (">=", bounds[0][1])
    signs, first_sign = {sign for sign, _ in bounds}, bounds[0][0]
    # In '< 1.2, 2.4' the sign may hold for both. Only `vers`, with its '|', says that it does not.
    is_shared = "=" in signs and bool(signs - {"=", "!="}) and "|" not in text
    if len(bounds) > 1 and first_sign[0] == "<" and signs <= {first_sign, "=" * is_shared}:
        ends = [version for _, version in bounds]
        listed = tuple((bound,) for bound in bounds if bound[0] == "=" and "," in text)
        trains = below(ends, first_sign)
        return trains._replace(perhaps=trains.perhaps + listed)
    return None if is_shared else _intervals(bounds)


def _intervals(bounds: list[Bound]) -> VersionRange | None:
    """Pair each lower bound with the upper bound after it, as the `vers` notation does."""
    excluded = tuple(bound for bound in bounds if bound[0] == "!=")
    limits = [bound for bound in bounds if bound[0][0] in "<>"]
    intervals: list[Interval] = [(bound,) for bound in bounds if bound[0] == "="]
    if len(limits) == 2 and limits[0][0][0] == "<" and compare(limits[0][1], limits[1][1]) == 1:
        limits.reverse()
    for at, bound in enumerate(limits):
        before = limits[at - 1] if at else None
        if before and before[0][0] == bound[0][0]:
            return None
        if bound[0][0] == ">":
            if at == len(limits) - 1:
                intervals.append((bound,))
        elif before:
            if compare(before[1], bound[1]) == 1:
                return None
            intervals.append((before, bound))
        else:
            intervals.append((bound,))
    return VersionRange(tuple(interval + excluded for interval in intervals or [()]))


def _read_loosely(text: str) -> VersionRange:
    """Prose that sets an upper limit at least rules out what is newer than all that it names."""
    named = versions_in(text)
    is_open = text.rfind(">") > text.rfind("<")
    # A bare number, as in '< 12 or 1.4', may be the highest of them.
    has_other_numbers = re.search(r"(?<![\w.-])\d+(?![\w.-])", _IN_PROSE.sub("", text))
    if not named or is_open or has_other_numbers or _NO_LIMIT.search(text):
        return UNREADABLE
    is_strict = re.match(r"<(?!=)|prior to|before", text) and not re.search("<=|includ", text)
    if not (_UPPER.search(text) or re.match(r"v?\d", text)):
        return UNREADABLE
    ends = ((("<" if is_strict else "<=", version),) for version in named)
    updates = ((("~", version),) for version in named if not is_strict)
    return VersionRange((), (*ends, *updates))
