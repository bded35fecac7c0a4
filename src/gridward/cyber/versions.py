"""Versions and ranges of versions as vendors write them. What cannot be read stays undecided.

Every test here has three answers: True, False, and None for "cannot tell".
"""

import operator
import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import zip_longest
from typing import NamedTuple, TypeAlias

Bound: TypeAlias = tuple[str, str]  # an operator and a version

_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}
_BEFORE_RELEASE = {"alpha", "beta", "dev", "pre", "preview", "rc", "snapshot"}
_AFTER_RELEASE = {"hf", "p", "patch", "sp", "upd", "update"}
_LABEL = re.compile(r"^(?:(?:firmware|fw|versions?|ver|v)[ .:]*)+(?=\d)")
_ONE_WORD = r"(?=\S*\d)[\w.*+~:-]+"
_VERSION = re.compile(rf"{_ONE_WORD}(?: (?:sp|hf|p|patch|update|upd|build|rc|beta) ?\d+)*")
# 1.0-2.3, R100-R300 and 1.0~2.3 may each be a range or one version's name.
_SPAN = re.compile(r"\d\.\w+-v?\d+\.[\dx]|^([a-z]+)[\d.]+-\1\d|\.\.|~v?\d")
# A first part this large is a year, a build, or what a spreadsheet made of '1.2.3'.
_SMALLEST_YEAR = 1900
_BOUND = re.compile(r"(<=|>=|!=|<|>|=)?\s*([^<>=!]+)")
_EVERYTHING = {"*", "all", "all versions", "any", "vers:all/*"}
_PHRASES = [
    (re.compile(pattern), bounds)
    for pattern, bounds in (
        (r"(.+) (?:and|or) (?:prior|earlier|before|below|older|lower)", r"<=\1"),
        (r"(.+) (?:and|or) (?:later|after|above|newer|higher)", r">=\1"),
        (r"(\S+)\+", r">=\1"),
        (r"(?:prior to|before|earlier than|below) (.+)", r"<\1"),
        (r"(?:up to and including|through) (.+)", r"<=\1"),
        (r"(?:from )?(\S+) (?:to|through|-) (\S+)", r">=\1|<=\2"),
    )
]


class VersionRange(NamedTuple):
    """A union of intervals, each the versions that meet all its bounds. None is unreadable."""

    intervals: tuple[tuple[Bound, ...], ...] | None

    def holds(self, version: str) -> bool | None:
        if self.intervals is None:
            return None
        return any_of(
            all_of(_meets(version, *bound) for bound in bounds) for bounds in self.intervals
        )


ANY_VERSION = VersionRange(((),))
UNREADABLE = VersionRange(None)


def any_of(answers: Iterable[bool | None]) -> bool | None:
    given = set(answers)
    return True if True in given else None if None in given else False


def all_of(answers: Iterable[bool | None]) -> bool | None:
    given = set(answers)
    return False if False in given else None if None in given else True


@lru_cache(maxsize=2**16)
def parse_range(written: str) -> VersionRange:
    """Read '1.2', '>=1.2|<1.5', 'vers:semver/<2', '1.6 and prior', 'all versions' and the like."""
    text = " ".join(written.lower().replace("≤", "<=").replace("≥", ">=").split())
    if text in _EVERYTHING:
        return ANY_VERSION
    if len(text) > 2000:
        return UNREADABLE
    text = re.sub(r"^vers:[\w.-]+/|^(?:all )?(?:firmware )?versions?:? ", "", text)
    for phrase, replacement in _PHRASES:
        if match := phrase.fullmatch(text):
            text = match.expand(replacement)
            break
    bounds = []
    for part in re.split(r"\s*(?:[|,;]|\band\b)\s*|(?<=\w)\s*(?=[<>])", text):
        match = _BOUND.fullmatch(part)
        if not match or _parts(match[2]) is None:
            return UNREADABLE
        bounds.append((match[1] or "=", match[2].strip()))
    # In '< 1.2, 2.4' the sign may hold for both. Only `vers`, with its '|', says that it does not.
    signs = {sign for sign, _ in bounds}
    if "=" in signs and signs - {"=", "!="} and "|" not in text:
        return UNREADABLE
    return _intervals(bounds)


def _intervals(bounds: list[Bound]) -> VersionRange:
    """Pair each lower bound with the upper bound after it, as the `vers` notation does."""
    excluded = tuple(bound for bound in bounds if bound[0] == "!=")
    limits = [bound for bound in bounds if bound[0][0] in "<>"]
    intervals: list[tuple[Bound, ...]] = [(bound,) for bound in bounds if bound[0] == "="]
    if len(limits) == 2 and limits[0][0][0] == "<" and _compare(limits[0][1], limits[1][1]) == 1:
        limits.reverse()
    for at, bound in enumerate(limits):
        before = limits[at - 1] if at else None
        if before and before[0][0] == bound[0][0]:
            return UNREADABLE
        if bound[0][0] == ">":
            if at == len(limits) - 1:
                intervals.append((bound,))
        elif before:
            if _compare(before[1], bound[1]) == 1:
                return UNREADABLE
            intervals.append((before, bound))
        else:
            intervals.append((bound,))
    return VersionRange(tuple(interval + excluded for interval in intervals or [()]))


def _meets(version: str, sign: str, bound: str) -> bool | None:
    order = _compare(version, bound)
    return None if order is None else _OPERATORS[sign](order, 0)


@lru_cache(maxsize=2**16)
def _parts(version: str) -> tuple[int | str, ...] | None:
    """'R302-V1' → ('r', 302, 'v', 1). A closing '.x' or '.*' becomes '*'."""
    text = _LABEL.sub("", version.strip().lower())
    if len(text) > 100 or not _VERSION.fullmatch(text) or _SPAN.search(text):
        return None
    text = re.sub(r"(?:\.[x*])+$", "*", text)
    return tuple(
        int(part) if part.isdecimal() else part for part in re.findall(r"\d+|[^\W\d_]+|\*", text)
    )


def _compare(version: str, bound: str) -> int | None:
    """The sign of version − bound, or None where they follow different schemes."""
    ours, theirs = _parts(version), _parts(bound)
    if ours is None or theirs is None or _is_dated(ours) != _is_dated(theirs):
        return None
    for at, (own, other) in enumerate(zip_longest(ours, theirs)):
        if other == "*":
            return 0
        if own == "*" or own == "x":
            return None
        if (own or 0) == (other or 0):
            continue
        if theirs[at + 1 : at + 2] == ("x",):
            return _compare_with_decade(own, other)
        if isinstance(own, str) != isinstance(other, str):
            return _compare_suffix(own, other, is_last=at + 1 == max(len(ours), len(theirs)))
        if at == 0 and isinstance(own, str):
            return None  # 'D7.0' and 'R7.0' are different product lines
        return 1 if (own or 0) > (other or 0) else -1  # type: ignore[operator]
    return 0


def _is_dated(parts: tuple[int | str, ...]) -> bool:
    return isinstance(parts[0], int) and parts[0] >= _SMALLEST_YEAR


def _compare_with_decade(own: int | str | None, other: int | str | None) -> int | None:
    """'8.1x' stands for 8.10 to 8.19, so only a two-digit part compares with it."""
    if isinstance(own, int) and isinstance(other, int) and own >= 10:
        return (own // 10 > other) - (own // 10 < other)
    return None


def _compare_suffix(own: int | str | None, other: int | str | None, is_last: bool) -> int | None:
    """One of the two is a word: '2.0rc1' comes before '2.0', and '1.0.2k' after '1.0.2'.

    '2.0 build 7' is a closer name for '2.0', and 'R301-V5' for 'R301', so those stay undecided.
    """
    word, rest, sign = (own, other, 1) if isinstance(own, str) else (other, own, -1)
    if word in _BEFORE_RELEASE:
        return -sign
    is_later = word in _AFTER_RELEASE or (is_last and len(str(word)) == 1 and word != "x")
    return sign if rest is None and is_later else None
