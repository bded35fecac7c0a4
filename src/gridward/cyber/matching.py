"""Which devices an advisory's product stands for."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Literal, TypeAlias

from gridward.cyber.findings import Claim, Product
from gridward.cyber.inventory import Device

# How a claim's name is to be read: as a product's, as an advisory's title, or to the letter.
_Reading: TypeAlias = Literal["product", "title", "strict"]

_READINGS: dict[str, _Reading] = {"mentioned": "title", "not_affected": "strict"}
_COMPANY_WORDS = frozenset(
    {"ab", "ag", "co", "company", "corp", "corporation", "gmbh", "inc", "kg", "llc", "ltd", "sa"}
)
_FILLER_WORDS = frozenset({"family", "firmware", "series", "software", "the"})
_SHORTEST_STEM = 5
# 'RTU500' is 'RTU 500', but '751A' is not '751'.
_WORD = re.compile(r"[^\W\d_]+|\d+[^\W\d_]*")


class ProductIndex:
    """Finds the inventory's products that a claim names."""

    def __init__(self, devices: Sequence[Device]) -> None:
        self.owners: dict[Product, list[int]] = defaultdict(list)
        for at, device in enumerate(devices):
            for product in device.products:
                self.owners[product].append(at)
        self._releases: dict[tuple[str, str], list[Product]] = defaultdict(list)
        for product in self.owners:
            self._releases[product.vendor, product.name].append(product)
        self._with_word: dict[str, set[tuple[str, str]]] = defaultdict(set)
        for model in self._releases:
            for word in {*_words(model[1]), "".join(_words(model[1]))}:
                self._with_word[word].add(model)
        self._models: dict[tuple[str, str, _Reading], list[tuple[tuple[str, str], bool]]] = {}
        # Our vendor and model → another vendor whose advisory has a model of that name.
        self.namesakes: dict[tuple[str, str], str] = {}

    def named(self, claim: Claim) -> Iterator[tuple[Product, bool]]:
        """Each product of the claim's name, in any version, and whether the name is sure."""
        vendor, name, _ = claim.product
        key = (vendor, name, _READINGS.get(claim.status, "product"))
        if key not in self._models:
            words = _words(name)
            near = set().union(*(self._with_word.get(w, ()) for w in (*words, "".join(words))))
            answers = ((model, _same_model(model, *key)) for model in sorted(near))
            self._models[key] = [
                (model, bool(same)) for model, same in answers if same is not False
            ]
            matched = {model[1] for model, _ in self._models[key]}
            self.namesakes |= {
                model: vendor
                for model in sorted(near)
                if model[1] not in matched and _is_namesake(model, vendor, name)
            }
        for model, is_sure in self._models[key]:
            for product in self._releases[model]:
                yield product, is_sure


@lru_cache(maxsize=2**16)
def _words(name: str) -> tuple[str, ...]:
    plain = unicodedata.normalize("NFKC", re.sub("[™®]", "", name)).casefold()
    return tuple(word for word in _WORD.findall(plain) if word not in _FILLER_WORDS)


@lru_cache(maxsize=2**16)
def _same_vendor(one: str, other: str) -> bool:
    """'Hitachi ABB' is 'Hitachi Energy', and 'SEL' is 'Schweitzer Engineering Laboratories'."""
    short, long = sorted(
        ([word for word in _words(name) if word not in _COMPANY_WORDS] for name in (one, other)),
        key=len,
    )
    if not short or short[0] in long or long[0] in short:
        return True
    return _is_spelt(short, long) or _is_spelt(long, short)


def _is_spelt(words: list[str], other: list[str]) -> bool:
    """Whether `other` runs the words or their initials together, as a CPE does: 'selinc' for
    'SEL', or 'rockwellautomation' for 'Rockwell'.
    """
    whole, run = "".join(words), "".join(other)
    stems = [whole, "".join(word[0] for word in words)] if len(words) > 1 else [whole]
    if any(run == stem + ending for stem in stems for ending in ("", *_COMPANY_WORDS)):
        return True
    return len(whole) >= _SHORTEST_STEM and run.startswith(whole)


def _same_model(model: tuple[str, str], vendor: str, name: str, reading: _Reading) -> bool | None:
    """Whether the inventory's model is the advisory's. None if the names agree only in part."""
    if not _same_vendor(model[0], vendor):
        return False
    vendor_words = {*_words(model[0]), *_words(vendor)}
    ours, theirs = (
        [word for word in _words(text) if word not in vendor_words] or list(_words(text))
        for text in (model[1], name)
    )
    is_title = reading == "title"
    has_number = any(word[0].isdecimal() for word in ours)
    if not is_title and (set(ours) == set(theirs) or "".join(ours) == "".join(theirs)):
        return True
    if not (has_number or (model[0] and vendor)):
        return False
    if set(ours) <= set(theirs):
        # 'SEL-751' is the 'SEL-751 Feeder Protection Relay', but only perhaps the 'SEL-751-2'.
        adds_number = any(word[0].isdecimal() for word in set(theirs) - set(ours))
        return True if has_number and not adds_number and reading == "product" else None
    if not is_title and set(theirs) <= set(ours):
        return None
    # 'M340 PLC' and 'Modicon M340 CPU' describe one model in different words.
    numbers = _model_numbers(model[1])
    return None if numbers and numbers <= _model_numbers(name) else False


def _is_namesake(model: tuple[str, str], vendor: str, name: str) -> bool:
    """Product lines change hands, and an inventory keeps the name on the box."""
    numbers = {pair for pair in _model_numbers(model[1]) if pair[0]}
    return bool(numbers) and not _same_vendor(model[0], vendor) and numbers <= _model_numbers(name)


def _model_numbers(name: str) -> set[tuple[str, str]]:
    """Each number with the word before it, so that 'RTU 500' is not 'AFS 500'."""
    return {pair for pair in pairwise(("", *_words(name))) if pair[1][0].isdecimal()}
