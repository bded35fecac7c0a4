"""Bus numbers for formats whose buses have only ids."""

import re
from collections import defaultdict
from collections.abc import Sequence

from gridward.base.wording import listing
from gridward.formats.cases.draft import Draft
from gridward.grid.settings import CaseSettings

_DIGITS = re.compile(r"[0-9]+")
_MOST_DIGITS = 9


def numbers_for_ids(
    ids: Sequence[str], draft: Draft, settings: CaseSettings, lowest: int = 0
) -> list[int]:
    """The number in each id where most ids have one, as B4 or VL4_0 do; or else 1, 2, 3...

    A bus that gets a number of our making gets none that could be taken for another's.
    """
    own = _own_numbers(ids, lowest) if settings.bus_numbers == "ids" else {}
    spare = iter(range(_first_spare(ids) if own else 1, 2**53))
    numbers = [own[at] if at in own else next(spare) for at in range(len(ids))]
    pairs = [f"{name} is {number}" for name, number in zip(ids, numbers, strict=True)]
    if not own:
        draft.warn(
            f"its buses have ids and no numbers, so they are counted in the file's order: "
            f"{listing(pairs)}. The count changes with the file, so name buses by id in "
            "inventories and tables."
        )
    elif any(name != str(number) for name, number in zip(ids, numbers, strict=True)):
        first = min(own)
        draft.warn(f"each bus has the number in its id: {pairs[first]}. Tables may give either.")
        draft.warn_of(
            "these ids do not follow that pattern, so their numbers are made up",
            [pair for at, pair in enumerate(pairs) if at not in own],
        )
    return numbers


def _own_numbers(ids: Sequence[str], lowest: int) -> dict[int, int]:
    """Position → number, for the largest set of ids that differ in one number and nothing else."""
    patterns: dict[tuple[str, str], dict[int, int]] = defaultdict(dict)
    for at, name in enumerate(ids):
        for digits in _DIGITS.finditer(name):
            if len(digits[0]) <= _MOST_DIGITS and int(digits[0]) >= lowest:
                around = (name[: digits.start()], name[digits.end() :])
                patterns[around].setdefault(int(digits[0]), at)
    best = max(patterns.values(), key=len, default={})
    is_the_rule = 2 * len(best) > len(ids)
    return {at: number for number, at in best.items()} if is_the_rule else {}


def _first_spare(ids: Sequence[str]) -> int:
    runs = [run for name in ids for run in _DIGITS.findall(name) if len(run) <= _MOST_DIGITS]
    return 10 ** len(str(max(len(ids), *map(int, runs)))) + 1
