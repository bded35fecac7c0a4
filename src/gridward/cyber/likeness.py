"""How the name of an inventory's product relates to a name in an advisory."""

import re
from enum import IntEnum
from functools import lru_cache
from itertools import pairwise

from gridward.cyber.names import Code, Name

_SHORTEST_MODEL = 3  # digits; '5' or '60' alone is no model
_LONGEST_ABBREVIATION = 4
_MODEL_THEN_DIGITS = re.compile(r"([a-z]{2}\d\d)\d\d?")
# After a model's name, these may name something that goes with it.
_ACCESSORIES = frozenset(
    "adapter communication communications configurator designer driver editor library "  # noqa: SIM905
    "manager simulator studio tool tools".split()
)


class Likeness(IntEnum):
    NONE = 0
    LINE = 1  # the advisory names only a product line that the product's name includes
    VARIANT = 2  # one of the two names has words or codes that the other lacks
    MEMBER = 3  # the advisory's series, family or wildcard covers the model
    DESCRIBED = 4  # the same model, which the advisory describes in more words
    SAME = 5


def likeness(ours: Name, theirs: Name) -> Likeness:
    if not (ours.flat and theirs.flat):
        return Likeness.NONE
    if ours.flat == theirs.flat and not theirs.qualifiers:
        return Likeness.SAME
    return _by_codes(ours, theirs) if ours.codes and theirs.codes else _by_words(ours, theirs)


def opens_with(ours: Name, theirs: Name) -> bool:
    """Whether their first code is our first."""
    return bool(_agreement(ours.codes[0], theirs.codes[0], ours, theirs))


def is_accessory(name: Name) -> bool:
    return not _ACCESSORIES.isdisjoint(name.spellings)


def is_wildcard(code: Code) -> bool:
    return _pattern(code.prefix + code.number, code.suffix) is not None


def is_round(code: Code) -> bool:
    return code.number.endswith("00") and code.number[0] != "0"


def models_within(code: Code) -> list[str]:
    """An order number may add digits for the housing and the like: the '7SJ6225' is a '7SJ62'."""
    found = _MODEL_THEN_DIGITS.fullmatch(code.suffix) if len(code.number) == 1 else None
    return [code.number + found[1]] if found else []


def _by_words(ours: Name, theirs: Name) -> Likeness:
    only_theirs = _unshared(theirs, ours)
    if not ours.codes and ours.words and not _unshared(ours, theirs):
        if not (theirs.codes or only_theirs):
            return Likeness.SAME
        is_vague = not ours.telling and len(ours.words) < 2
        return Likeness.NONE if is_vague else Likeness.VARIANT
    if theirs.codes:
        return Likeness.NONE
    if any(_is_of_line(code.prefix, theirs) for code in ours.codes[:1] if code.tie != "bare"):
        return Likeness.LINE
    # After a brand alone, a kind of thing is a name: the 'SIMATIC Drive Controller'.
    is_other_kind = len(theirs.telling) == 1 and len(set(theirs.words) - ours.spellings) > 1
    if only_theirs or is_other_kind or all(len(word) == 1 for word in theirs.telling):
        return Likeness.NONE
    return Likeness.LINE if ours.codes or theirs.is_series else Likeness.VARIANT


def _is_of_line(letters: str, line: Name) -> bool:
    """The 'NJ501' is of the 'SYSMAC NJ/NX Series', and the 'RSP35' one of 'RSP RSPE MSP'."""
    words = line.telling
    if letters not in words or len(letters) < _SHORTEST_MODEL - line.is_series:
        return False
    after = words[words.index(letters) + 1 :]
    return line.is_series or all(len(word) <= _LONGEST_ABBREVIATION for word in after)


def _unshared(name: Name, other: Name) -> set[str]:
    """The telling words that the other lacks; all such words if the name has no telling one."""
    joined = {
        at for pair in pairwise(name.words) if "".join(pair) in other.spellings for at in pair
    }
    left = set(name.telling or name.words) - other.spellings - joined
    if left and not other.spellings.isdisjoint(name.telling):
        # Beside a word in common, 'RC' is 'Remote Connect'.
        left -= {short for short, _ in initials(other.words)}
        left -= {at for short, run in initials(name.words) if short in other.words for at in run}
    return left


@lru_cache(maxsize=2**16)
def initials(words: tuple[str, ...]) -> list[tuple[str, tuple[str, ...]]]:
    runs = (words[at : at + size] for size in (2, 3, 4) for at in range(len(words) - size + 1))
    return [("".join(word[0] for word in run), run) for run in runs if min(map(len, run)) > 2]


def _by_codes(ours: Name, theirs: Name) -> Likeness:
    """Line up the codes. Two names that each have a code of their own at the same place, as
    'A8000 CP-8050' and 'A8000 CP-8021' do, are siblings.
    """
    pairs = _aligned(ours, theirs)
    if not any(_is_telling(ours.codes[own], theirs.codes[other]) for own, other, _ in pairs):
        return Likeness.NONE
    places = [(-1, -1), *(pair[:2] for pair in pairs), (len(ours.codes), len(theirs.codes))]
    if any(b[0] - a[0] > 1 and b[1] - a[1] > 1 for a, b in pairwise(places)):
        return Likeness.NONE
    unpaired = [code for at, code in enumerate(ours.codes) if all(at != pair[0] for pair in pairs)]
    stated = {code.text for code in theirs.qualifiers}
    # 'M340 CPU (part numbers BMXP34*)' states the BMXP342020.
    patterns = list(filter(is_wildcard, theirs.qualifiers))
    stated.update(own.text for own in unpaired for at in patterns if _covers(at, own, False))
    kinds = {code.prefix for code in theirs.qualifiers if code.tie == "tight"}
    if any(code.prefix in kinds and not code.text.startswith(tuple(stated)) for code in unpaired):
        return Likeness.NONE
    last, their_last, _ = pairs[-1]
    further = [code for code in ours.codes[last + 1 :] if code.text not in stated]
    their_words = theirs.trailing - ours.spellings
    agreement = min(pair[2] for pair in pairs)
    if further:
        # Where we go on with a model and they with a word, we part; an order suffix does not.
        model = ours.codes[last]
        is_suffix = further[0].tie == "hung" and model.prefix and len(model.text) > _SHORTEST_MODEL
        if their_words and not (is_suffix or theirs.is_series):
            return Likeness.NONE
        return min(agreement, Likeness.MEMBER)
    is_narrower = their_last + 1 < len(theirs.codes) or any(
        code.tie == "tight"
        and not is_wildcard(code)
        and all(code.text != own.text for own in ours.codes)
        for code in theirs.qualifiers
    )
    our_words = ours.trailing - theirs.spellings
    goes_on = any(code.tie == "hung" for code in theirs.codes[their_last + 1 : their_last + 2])
    if goes_on and ours.hung & our_words:
        return Likeness.NONE  # the 'FX3U-ENET' is no 'FX3U-32MR'
    if is_narrower or their_words & _ACCESSORIES or (our_words and agreement == Likeness.SAME):
        return Likeness.VARIANT
    return min(agreement, Likeness.DESCRIBED if their_words else Likeness.SAME)


def _aligned(ours: Name, theirs: Name) -> list[tuple[int, int, Likeness]]:
    """The places of the codes that agree, in the order of both names."""
    pairs: list[tuple[int, int, Likeness]] = []
    start, none = 0, Likeness.NONE
    for at, code in enumerate(ours.codes):
        best, place, digit = none, 0, code.number[:1]
        for index, other in enumerate(theirs.codes[start:], start):
            if digit and other.number and digit != other.number[0]:
                continue
            if (found := _agreement(code, other, ours, theirs)) > best:
                best, place = found, index
        if best:
            pairs.append((at, place, best))
            start = place + 1
    return pairs


def _is_telling(ours: Code, theirs: Code) -> bool:
    """The '2' of 'X204-2' and of 'W788-2' makes no likeness."""
    return "hung" not in (ours.tie, theirs.tie) or len(ours.text) > _SHORTEST_MODEL


def _agreement(own: Code, other: Code, ours: Name, theirs: Name) -> Likeness:
    if own.number == other.number and own.suffix == other.suffix and own.number:
        return _same_line(own, other, ours, theirs)
    if _is_inside(other, own):
        return Likeness.MEMBER
    if _covers(other, own, theirs.is_series):
        return min(
            Likeness.MEMBER, _same_line(own, other, ours, theirs) if other.number else Likeness.SAME
        )
    if _covers(own, other, ours.is_series):
        return min(
            Likeness.VARIANT, _same_line(own, other, ours, theirs) if own.number else Likeness.SAME
        )
    return Likeness.NONE


def _is_inside(model: Code, code: Code) -> bool:
    """An order number may hold the model: the 'TM221CE24R' is an 'M221'."""
    if model.number != code.number or len(model.number) < _SHORTEST_MODEL or model.suffix:
        return False
    has_its_start = model.tie == "tight" and model.prefix and code.prefix.endswith(model.prefix)
    return bool(has_its_start) and any(map(str.isdecimal, code.suffix))


def _covers(wide: Code, code: Code, is_series: bool) -> bool:
    if not wide.number:
        pattern = _pattern(wide.prefix, wide.suffix)
        return bool(pattern and len(wide.prefix) > 1 and pattern.fullmatch(code.text))
    if pattern := _pattern(wide.number, wide.suffix):
        return bool(pattern.fullmatch(code.number + code.suffix))
    if wide.number == code.number:
        # 'P5F30' is a 'P5'. But a '751A' is not a '751', unless that is called a series.
        rest = code.suffix[len(wide.suffix) :] if code.suffix.startswith(wide.suffix) else ""
        if wide.number + wide.suffix in models_within(code):
            return True
        is_type = bool(wide.prefix) and wide.tie == "tight" and not rest.isalpha()
        return rest[:1].isalpha() and (is_series or is_type)
    if not is_series:
        return False
    # The 'RTU560' is of the 'RTU500 series', and the 'GT2710' of the 'GT27' one.
    if is_round(wide):
        stem, length = wide.number.rstrip("0"), len(wide.number)
    else:
        stem, length = wide.number, 4 * (len(wide.number) == 2 and wide.tie == "tight")
    is_within = len(code.number) == length and code.number.startswith(stem)
    return is_within and code.suffix.startswith(wide.suffix)


@lru_cache(maxsize=2**16)
def _pattern(start: str, suffix: str) -> re.Pattern[str] | None:
    """In '67x' and 'L8z' a letter stands for a digit; '?' is any one sign, and '*' any run."""
    is_placeholder = start[-1:].isdecimal() and re.fullmatch(r"x+[a-z\d]?|z(?:[a-z]\d?)?", suffix)
    digits = len(suffix) - len(suffix.lstrip("xz")) if is_placeholder else 0
    if not (digits or "*" in suffix or "?" in suffix) or not start or suffix.count("*") > 2:
        return None
    rest = suffix[digits:].replace("?", ".").replace("*", ".*")
    return re.compile(re.escape(start) + (rf"\d{{{digits}}}[a-z]*" if digits else "") + rest)


def _same_line(own: Code, other: Code, ours: Name, theirs: Name) -> Likeness:
    """Whether two codes with one number have the same letters before it."""
    if own.prefix == other.prefix and (own.prefix or own.tie == other.tie == "hung"):
        # A word and a small number, as in 'TS 16', recur in other lines.
        is_weak = own.tie == other.tie == "loose" and len(own.number) < _SHORTEST_MODEL
        is_apart = is_weak and all(
            _unshared(one, two) - one.trailing for one, two in ((ours, theirs), (theirs, ours))
        )
        return Likeness.NONE if is_apart else Likeness.SAME
    for code, spaced, name in ((own, other, theirs), (other, own, ours)):
        # 'TBoxLT2' is 'TBox LT2'.
        if spaced.prefix and code.prefix in (word + spaced.prefix for word in name.words):
            return Likeness.SAME
    is_bare = [code.tie == "bare" or not code.prefix for code in (own, other)]
    is_long = min(len(code.number + code.suffix) for code in (own, other)) >= _SHORTEST_MODEL
    if all(is_bare):
        return Likeness.SAME if is_long or own.prefix == other.prefix else Likeness.NONE
    if not is_long:
        return Likeness.NONE
    # '7SJ85' needs no word before it, and 'Control Logix 5580' is 'ControlLogix 5580'.
    if "tight" not in (own.tie, other.tie) and (
        any(sign.isdecimal() for sign in own.suffix)
        or own.prefix in theirs.spellings
        or other.prefix in ours.spellings
    ):
        return Likeness.SAME
    if any(is_bare):
        # '750' may be the 'SR750', but the '1200' of 'S7-1200' is not the 'KTP1200'.
        code, name, full = (own, ours, theirs) if is_bare[0] else (other, theirs, ours)
        stands_alone = name.codes == (code,) and set(name.telling) <= full.spellings | name.trailing
        return Likeness.VARIANT if stands_alone else Likeness.NONE
    short, long = sorted((own, other), key=lambda code: len(code.prefix))
    is_short_for = long.tie == "loose" and _abbreviates(short.prefix, long.prefix)
    return Likeness.MEMBER if is_short_for else Likeness.NONE


def _abbreviates(letters: str, word: str) -> bool:
    """'PF525' is the 'PowerFlex 525', and the 'RET670' one of the 'Relion 670'."""
    if not 1 < len(letters) <= _LONGEST_ABBREVIATION < len(word) or letters[0] != word[0]:
        return False
    rest = iter(word)
    return letters[:2] == word[:2] or all(letter in rest for letter in letters)
