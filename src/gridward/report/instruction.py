"""Which units rise and which fall, by name, and where loads and DC lines are set.

`moves` are like the rows of `moves` in the document of `secure`, the largest first.
"""

from collections.abc import Sequence

from gridward.base.wording import listing, noticeable_mw
from gridward.formats.documents.records import Document
from gridward.report.words import megawatts

_MOST_LISTED = 8


def redispatch_figure(document: Document, moves: Sequence[Document]) -> str:
    units = {unit["generator"] for unit in document["constrained"]["generators"]}
    changes = [move["change_mw"] for move in moves if move["generator"] in units]
    moved = max(sum(max(sign * change, 0) for change in changes) for sign in (1, -1))
    return f"Redispatch {megawatts(moved, 0)} MW"


def move_sentences(document: Document, moves: Sequence[Document]) -> list[str]:
    units = moves_of(document, moves)
    sentences, is_cut_short = [], False
    for verb, sign in (("Raise", 1), ("Lower", -1)):
        if these := [move for move in units if sign * move["change_mw"] > 0]:
            sentences.append(f"{verb} {listing(map(_move, these), _MOST_LISTED)}.")
            is_cut_short |= len(these) > _MOST_LISTED
    rest = ["The table of generators that move has them all."] * is_cut_short
    return sentences + load_and_dc_sentences(document, moves) + rest


def moves_of(document: Document, moves: Sequence[Document], loads: bool = False) -> list[Document]:
    """Those of generators, or of controllable loads. A DC terminal is neither."""
    units = document["constrained"]["generators"]
    wanted = {unit["generator"] for unit in units if unit["controllable_load"] == loads}
    return [move for move in moves if move["generator"] in wanted]


def load_and_dc_sentences(document: Document, moves: Sequence[Document]) -> list[str]:
    loads = [
        f"the load at bus {move['bus']} (unit {move['generator']}) to "
        f"{megawatts(-move['constrained_mw'])} MW"
        for move in moves_of(document, moves, loads=True)
    ]
    before, after = (document[side]["dc_lines"] for side in ("traditional", "constrained"))
    lines = [
        _transfer(new)
        for old, new in zip(before, after, strict=True)
        if abs(new["p_from_mw"] - old["p_from_mw"])
        >= noticeable_mw(document["traditional"]["load_mw"])
    ]
    return [f"Set {listing(these, _MOST_LISTED)}." for these in (loads, lines) if these]


def _transfer(line: Document) -> str:
    start, end = ("from", "to") if line["p_from_mw"] >= line["p_to_mw"] else ("to", "from")
    return (
        f"DC line {line['dc_line']} to send {megawatts(line[f'p_{start}_mw'])} MW from bus "
        f"{line[f'{start}_bus']} to bus {line[f'{end}_bus']}"
    )


def _move(move: Document) -> str:
    where = f"'{move['label']}' at " * bool(move["label"]) + f"bus {move['bus']}"
    return f"unit {move['generator']} ({where}) to {megawatts(move['constrained_mw'])} MW"
