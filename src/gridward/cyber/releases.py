"""The order of releases, as vendors number them. What follows another scheme has no order."""

import re
from collections.abc import Iterable
from functools import lru_cache
from itertools import combinations, zip_longest
from typing import TypeAlias

Parts: TypeAlias = tuple[int | str, ...]

_BEFORE_RELEASE = {"alpha", "beta", "dev", "pre", "preview", "rc", "snapshot"}
_AFTER_RELEASE = {"cu", "fp", "hf", "mp", "p", "sp", "sr", "update"}
_SYNONYMS = {"hotfix": "hf", "patch": "p", "upd": "update"}
_LABEL = re.compile(r"^(?:(?:firmware|fw|revision|rev|versions?|ver|sv|v)[ .:]*)+(?=\d)")
# What may follow a version after a space: ' SP2', ' Update 3a'.
UPDATE = r" (?:sp|hf|hotfix|fp|cu|mp|sr|r|p|patch|update|upd|build|rc|beta) ?\d+(?:\.\d+)*[a-z]?\b"
_VERSION = re.compile(rf"(?=\S*\d)[\w.*+~:-]+(?:{UPDATE})*")
# 1.0-2.3, R100-R300 and 1.0~2.3 may each be a range or one version's name.
_SPAN = re.compile(r"\d\.\w+-v?\d+\.[\dx]|^([a-z]+)[\d.]+-\1\d|\.\.|~v?\d")
# A first part this large is a year, a build, or what a spreadsheet made of '1.2.3'.
_SMALLEST_YEAR = 1900


@lru_cache(maxsize=2**17)
def parts_of(version: str) -> Parts | None:
    """'R302-V1' → ('r', 302, 'v', 1), and '9.8(2)' → (9, 8, 2). A closing '.x' becomes '*'."""
    text = _LABEL.sub("", version.strip().lower().replace("service pack", "sp"))
    text = re.sub(r"(?<=\d)\((\d[\w.]*)\)", r".\1-", text).removesuffix("-")
    if len(text) > 100 or not _VERSION.fullmatch(text) or _SPAN.search(text):
        return None
    text = re.sub(r"(?:\.[x*])+$", "*", text)
    return tuple(
        int(part) if part.isdecimal() else _SYNONYMS.get(part, part)
        for part in re.findall(r"\d+|[^\W\d_]+|\*", text)
    )


@lru_cache(maxsize=2**18)
def compare(version: str, bound: str) -> int | None:
    """The sign of version − bound, or None where they follow different schemes."""
    ours, theirs = parts_of(version), parts_of(bound)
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
        if isinstance(own, str) and (at == 0 or {own, other} <= _AFTER_RELEASE):
            return None  # 'D7.0' and 'R7.0' are different lines, and 'SP1' has no order with 'HF2'
        return 1 if (own or 0) > (other or 0) else -1  # type: ignore[operator]
    return 0


def is_update_of(version: str, release: str) -> bool | None:
    """Whether it is the release, or one of its service packs, patches or previews."""
    ours, theirs = parts_of(version) or (), parts_of(release) or ()
    rest = ours[len(theirs) :]
    is_update = bool(rest) and rest[0] in {*_BEFORE_RELEASE, *_AFTER_RELEASE, "build", "r", "u"}
    if theirs and ours[: len(theirs)] == theirs and is_update:
        return True
    order = compare(version, release)
    return None if order is None else order == 0


def in_order(versions: Iterable[str]) -> list[str] | None:
    """From the oldest to the newest, each once. None if two of them have no order."""
    distinct = list({parts_of(version): version for version in versions}.items())
    names = [name for _, name in distinct]
    if any(parts is None for parts, _ in distinct) or any(
        compare(one, other) is None for one, other in combinations(names, 2)
    ):
        return None
    return sorted(names, key=lambda name: sum(compare(name, other) == 1 for other in names))


def latest(versions: Iterable[str]) -> str:
    """The newest of the versions; empty if there are none, or they have no order."""
    return (in_order(versions) or [""])[-1]


def train(version: str, other: str) -> str:
    """The start of the release train that sets `version` apart from `other`: '2.3' for 2.3.5
    beside 2.1.9, and '2' beside 1.5.
    """
    ours, theirs = parts_of(version) or (), parts_of(other) or ()
    differing = (at for at, pair in enumerate(zip_longest(ours, theirs)) if pair[0] != pair[1])
    shared = next(differing, len(ours))
    return ".".join(map(str, ours[: shared + 1]))


def _is_dated(parts: Parts) -> bool:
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
