"""Which units rise and which fall, by name."""

from collections.abc import Sequence

from gridward.base.wording import listing
from gridward.formats.documents.records import Document
from gridward.report.words import number

_MOST_LISTED = 4


def redispatch_figure(moves: Sequence[Document]) -> str:
    moved = max(sum(max(sign * move["change_mw"], 0) for move in moves) for sign in (1, -1))
    return f"Redispatch {number(moved, 0)} MW"


def move_sentences(moves: Sequence[Document]) -> list[str]:
    """`moves` are like the rows of `moves` in the document of `secure`, the largest first."""
    return [
        f"{verb} {listing(map(_move, these), _MOST_LISTED)}."
        for verb, sign in (("Raise", 1), ("Lower", -1))
        if (these := [move for move in moves if sign * move["change_mw"] > 0])
    ]


def _move(move: Document) -> str:
    where = ", ".join(filter(None, (move["label"], f"bus {move['bus']}")))
    return f"unit {move['generator']} ({where}) to {number(move['constrained_mw'])} MW"
