"""PSS/E's contingency description file: CONTINGENCY blocks of actions, each closed by END."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from gridward.base.errors import Fault, InputError, raise_faults
from gridward.base.wording import listing
from gridward.formats.contingencies.actions import NotModelledError, outage_of
from gridward.formats.readers.text import Text, decode
from gridward.formats.tables.cells import CellError, quoted
from gridward.formats.tables.table import MAX_FAULTS
from gridward.grid.contingency import Contingency
from gridward.grid.model import Grid

# A quote closes a word only before a space, so that 'L_22O'~1' is one name.
_WORD = re.compile(r"""(['"])(.*?)\1(?=[\s,/]|$)|[^\s,]+""")
_COMMENT_STARTS = ("/", "!", "#")
_STRAIGHT_QUOTES = str.maketrans("‘’“”", "''\"\"")
# They stand for many contingencies, over a subsystem that another file defines.
_AUTOMATIC = ("SINGLE", "DOUBLE", "BUSDOUBLE", "PARALLEL")
# They say how buses are named, which each name shows by itself.
_NAMING = ("BUSNUMBERS", "BUSNAMES")
_END_LINE = re.compile(r"^\s*END\s*$", re.I | re.M)


@dataclass
class _Block:
    name: str
    line: int
    lost: Contingency = field(default_factory=Contingency)
    actions: int = 0
    not_modelled: str = ""


def looks_like_con(data: bytes, name: str) -> bool:
    if name.lower().endswith((".con", ".csv", ".tsv", ".xlsx")):
        return name.lower().endswith(".con")
    return not data.startswith(b"PK") and bool(_END_LINE.search(decode(data, name).content))


def read_con(text: Text, grid: Grid) -> tuple[list[Contingency], list[str]]:
    """The contingencies, and warnings that name whatever was not taken."""
    reader = _Reader(text, grid)
    reader.read()
    raise_faults(reader.faults[:MAX_FAULTS])
    notes = list(text.warnings)
    if reader.passed_over:
        notes.append(
            f"{text.source}: not applied, since only CONTINGENCY blocks are read: "
            f"{listing(reader.passed_over)}. `n1` and `secure --n1` cover every single outage."
        )
    if partial := [f"{b.name} ({b.not_modelled})" for b in reader.blocks if b.not_modelled]:
        notes.append(
            f"{text.source}: left out whole, for an action other than the loss of a branch, unit, "
            f"DC line or bus: {listing(partial)}."
        )
    if empty := [block.name for block in reader.blocks if not block.actions]:
        notes.append(f"{text.source}: left out, for having no action: {listing(empty)}.")
    whole = [block for block in reader.blocks if block.actions and not block.not_modelled]
    return [replace(block.lost, name=block.name) for block in whole], notes


def words_of(line: str) -> list[str]:
    """The words before any comment, without their quotes."""
    words = []
    for word in _WORD.finditer(line.translate(_STRAIGHT_QUOTES)):
        if word[1]:
            words.append(word[2].strip())
        elif word[0].startswith("/" if words else _COMMENT_STARTS) or word[0] == "!":
            break
        elif words and words[0].upper() != "CONTINGENCY" and "/" in word[0]:
            words.append(word[0].partition("/")[0])
            break
        else:
            words.append(word[0])
    return [] if words and words[0].upper() == "COM" else words


class _Reader:
    def __init__(self, text: Text, grid: Grid) -> None:
        self.source, self.grid = text.source, grid
        self.blocks: list[_Block] = []
        self.faults: list[Fault] = []
        self.passed_over: list[str] = []
        lines = enumerate(map(words_of, text.content.split("\n")), 1)
        self._statements: Iterator[tuple[int, list[str]]] = (one for one in lines if one[1])

    def read(self) -> None:
        """An END between blocks is passed over, so that files joined end to end are read whole."""
        block = None
        for line, words in self._statements:
            first = words[0].upper()
            if first == "CONTINGENCY":
                self._refuse_unclosed(block)
                has_category = len(words) > 3 and words[-2].upper() == "CATEGORY"
                named = words[1:-2] if has_category else words[1:]
                block = _Block(" ".join(named) or f"line {line}", line)
                self.blocks.append(block)
            elif first == "END" and len(words) == 1:
                block = None
            elif block:
                self._act(block, line, words)
            elif first in (*_AUTOMATIC, "SKIP", "DEFAULT", "BRANCHNAMES"):
                self.passed_over.append(f"{quoted(' '.join(words))} (line {line})")
                self._skip_inner_block(line, words)
            elif first not in _NAMING:
                cure = "Put actions between CONTINGENCY name and END, and begin comments with COM."
                self._refuse(line, f"{quoted(' '.join(words))} stands outside a contingency", cure)
        self._refuse_unclosed(block)

    def _act(self, block: _Block, line: int, words: list[str]) -> None:
        block.actions += 1
        try:
            if self._skip_inner_block(line, words):
                raise NotModelledError("DISPATCH")
            block.lost |= outage_of(words, self.grid)
        except NotModelledError as error:
            block.not_modelled = block.not_modelled or f"{error}, line {line}"
        except CellError as error:
            self._refuse(line, error.problem, error.cure)
        except InputError as error:
            for fault in error.faults:
                problem = f"{fault.place} is not found in {fault.source}: {fault.problem}"
                self._refuse(line, problem, fault.cure)

    def _skip_inner_block(self, line: int, words: list[str]) -> bool:
        """Whether this statement opens lines of its own, which end at the next END."""
        upper = [word.upper() for word in words]
        if upper[0] not in ("SKIP", "DEFAULT") and upper[-1] != "DISPATCH":
            return False
        closing = (inner[0].upper() for _, inner in self._statements)
        if next((word for word in closing if word in ("END", "CONTINGENCY")), "") != "END":
            self._refuse(line, f"{quoted(' '.join(words))} has no END", "Close it with END.")
        return True

    def _refuse_unclosed(self, block: _Block | None) -> None:
        if block:
            cure = "Close it with END, and check that the file is whole."
            self._refuse(block.line, f"contingency {quoted(block.name)} has no END", cure)

    def _refuse(self, line: int, problem: str, cure: str) -> None:
        self.faults.append(Fault(self.source, f"line {line}", problem, cure))
