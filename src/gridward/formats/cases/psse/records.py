"""A RAW file's text as records in sections."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from gridward.base.errors import Fault, InputError
from gridward.formats.cases.draft import MAX_BUS_NUMBER, Draft
from gridward.formats.cases.psse.layouts import VERSIONS, field_positions, section_order
from gridward.formats.tables.cells import quoted

# Fields are parted by a comma or by blanks, and "/" begins a comment.
_FIELD = re.compile(
    r"""\s*(?:
        '([^']*)'(?=\s*(?:[,/]|$)|\s+['"\d.+-])
        | '([^,]{0,80}?)'(?=\s*(?:[,/]|$)|\s+[\d.+-])  # a name with an apostrophe
        | '([^']*)' | "([^"]*)" | ([^\s,/]+) | (?=,)
    )\s*,?""",
    re.VERBOSE,
)
# Most lines are just fields and commas, which is much quicker to take apart.
_SIMPLE = r""" *+(?:'[^',]*+'|[^\s,/'"]++) *+"""
_SIMPLE_LINE = re.compile(f"{_SIMPLE}(?:,{_SIMPLE})*+")
_FOLLOWING_LINES = {"two-terminal DC": ["converter"] * 2, "VSC DC": ["VSC"] * 2}
_SAVE_AS = f"Save it as version {VERSIONS[1]} to {VERSIONS[-1]}."


@dataclass
class Record:
    """One line. A field that is empty, or that this version lacks, gives its default."""

    line: int
    fields: list[str]
    positions: Mapping[str, int]
    draft: Draft
    following: list["Record"] = field(default_factory=list)  # the record's further lines
    cure: str = "Correct it, and check the version on line 1."  # for a field that is no number

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def refuse(self, problem: str, cure: str) -> None:
        self.draft.refuse(self.place, problem, cure)

    def text(self, name: str, default: str = "") -> str:
        at = self.positions.get(name, len(self.fields))
        return (self.fields[at].strip() if at < len(self.fields) else "") or default

    def number(self, name: str, default: float | None = 0.0) -> float:
        """With a `default` of None the field must be given."""
        text = self.text(name)
        if not text and default is not None:
            return default
        value = _number(text)
        if abs(value) < MAX_BUS_NUMBER:
            return value
        problem = f"{name} is {quoted(text)}, not a usable number" if text else f"{name} is missing"
        stray = any("'" in entry for entry in self.fields)
        cure = "Check the quotes on this line: put a name with ' between double quotes."
        self.draft.refuse_line(self.line, problem, cure if stray else self.cure)
        return default or 0.0

    def limit(self, name: str, default: float) -> float:
        """Some programs write the largest number that they have for "no limit"."""
        value = _number(self.text(name))
        if abs(value) >= MAX_BUS_NUMBER:
            return math.copysign(math.inf, value)
        return self.number(name, default)

    def code(self, name: str, default: int, allowed: Collection[int]) -> int:
        value = self.number(name, default)
        if value in allowed:
            return int(value)
        self.refuse(f"{name} is {value:g}", f"Use one of {', '.join(map(str, allowed))}.")
        return default

    def positive(self, name: str, default: float) -> float:
        """Programs write 0 for "the default"."""
        value = self.number(name, default)
        if value < 0:
            self.refuse(f"{name} is {value:g}", "Give a positive value.")
        return value if value > 0 else default

    def is_on(self, name: str) -> bool:
        return self.number(name, 1) != 0

    def bus(self, name: str, position_of: Mapping[float, int]) -> int:
        """The bus's position, or -1 with a fault. A minus sign only marks the metered end."""
        number = abs(self.number(name, None))
        if number not in position_of:
            self.refuse(f"there is no bus {number:.15g}", "Correct the number, or add the bus.")
        return position_of.get(number, -1)

    def numbers(self) -> list[float]:
        """Every field of every line."""
        values = [_number(text or "0") for line in (self, *self.following) for text in line.fields]
        if not all(map(math.isfinite, values)):
            self.refuse("a field is not a number", "Correct it.")
            return []
        return values


@dataclass(frozen=True)
class RawFile:
    version: int
    header: Record
    sections: Mapping[str, list[Record]]  # a section that the file lacks is empty


def split_raw(text: str, draft: Draft) -> RawFile:
    lines = [(at, line) for at, line in enumerate(text.split("\n"), 1) if line.lstrip()[:2] != "@!"]
    while lines and not lines[0][1].strip():
        del lines[0]
    # The header's two further lines are titles, which may be blank.
    body = [(at, line, fields) for at, line in lines[3:] if (fields := split_fields(line))]
    if not body:
        raise InputError(
            Fault(draft.source, "", "it has no buses", "Check that the file is whole.")
        )
    header = Record(lines[0][0], split_fields(lines[0][1]), field_positions(33)["header"], draft)
    version = _version(header, lines[0][1], len(body[0][2]))
    sections = _Splitter(body, version, draft).sections()
    if header.number("IC") == 1:
        _require_whole_case(header, sections)
    return RawFile(version, header, sections)


def _require_whole_case(header: Record, sections: Mapping[str, list[Record]]) -> None:
    """IC = 1 marks changes to another case, but PSS/E also writes whole cases so on request."""
    buses = {bus.number("I") for bus in sections["bus"]}
    links = [*sections["branch"], *sections["switching device"], *sections["transformer"]]
    named = {
        abs(r.number(end))
        for r in (*links, *sections["load"], *sections["generator"])
        for end in "IJK"
    }
    has_swing = any(bus.number("IDE") == 3 for bus in sections["bus"])
    if not (has_swing and links and sections["generator"] and named - {0} <= buses):
        header.refuse("it holds changes to another case (IC is 1)", "Save the whole case.")
        header.draft.stop_at_faults()
    header.draft.warn("IC = 1 marks it as changes to another case, but it was read as a whole one.")


def _version(header: Record, line: str, bus_field_count: int) -> int:
    header.code("IC", 0, (0, 1))
    version = header.number("REV")
    if not version and (noted := re.search(r"(?:PSS\S{0,5}E-|rawd)(\d\d)", line, re.IGNORECASE)):
        version = int(noted[1])
    # Version 30 does not state its number, and is the last whose buses have 11 fields.
    if not version and bus_field_count == 11:
        version = 30
        header.draft.warn("it states no RAW version, and was read as 30, which its buses fit.")
    if version not in VERSIONS:
        stated = f"RAW version {version:g} is not read" if version else "it states no RAW version"
        header.refuse(stated, _SAVE_AS)
    header.draft.stop_at_faults()
    return int(version)


class _Splitter:
    def __init__(self, body: list[tuple[int, str, list[str]]], version: int, draft: Draft) -> None:
        self._body, self._at, self._version, self._draft = body, 0, version, draft
        self._positions = field_positions(version)

    def sections(self) -> dict[str, list[Record]]:
        sections: dict[str, list[Record]] = defaultdict(list)
        first = self._body[0][2][0]
        if self._version >= 34 and (first == "0" or first[:1].isalpha()):
            list(self._records("system-wide"))
        for name in section_order(self._version):
            # Some programs leave this section out of version 34, as their comment then shows.
            if name == "switching device" and "BEGIN TRANSF" in self._body[self._at - 1][1].upper():
                continue
            sections[name] = list(self._records(name))
        while self._at < len(self._body) and not self._at_quit():
            if (record := self._next("further")).fields[0] != "0":
                sections["further"].append(record)
        return sections

    def _records(self, section: str) -> Iterator[Record]:
        while not self._at_quit():
            record = self._next(section)
            if record.fields[0] == "0":
                return
            kinds = _FOLLOWING_LINES.get(section, [])
            if section == "transformer":
                kinds = ["impedances", *["winding"] * (3 if record.number("K") else 2)]
            record.following = [self._next(kind) for kind in kinds]
            # From version 34 a table has six points a line, and ends with a point of zeros.
            while section == "impedance correction" and self._table_goes_on(record):
                record.following.append(self._next(section))
            yield record

    def _table_goes_on(self, record: Record) -> bool:
        fields = record.following[-1].fields if record.following else record.fields[1:]
        return self._version >= 34 and len(fields) == 18 and any(map(_number, fields[-3:]))

    def _at_quit(self) -> bool:
        return self._at < len(self._body) and self._body[self._at][2] in (["Q"], ["q"])

    def _next(self, kind: str) -> Record:
        if self._at == len(self._body) or self._at_quit():
            self._draft.refuse(
                f"line {self._body[-1][0]}",
                f"the file ends in the middle of its {kind} data",
                "It may be cut short. A whole file ends each section with 0, or ends with Q.",
            )
            self._draft.stop_at_faults()
        line, _, fields = self._body[self._at]
        self._at += 1
        return Record(line, fields, self._positions.get(kind, {}), self._draft)


def split_fields(line: str) -> list[str]:
    fields, at, line = [], 0, line.strip()
    if _SIMPLE_LINE.fullmatch(line):
        return [text.strip(" ").strip("'") for text in line.split(",")]
    while match := _FIELD.match(line, at):
        fields.append(match[match.lastindex] if match.lastindex else "")
        at = match.end()
    return fields


def field_spans(line: str) -> list[tuple[int, int]]:
    """Where each field begins and ends, with its quotes."""
    spans, at, line = [], 0, line.rstrip()
    while match := _FIELD.match(line, at):
        group, at = match.lastindex or 0, match.end()
        quote = 0 < group < _FIELD.groups
        spans.append(
            (match.start(group) - quote, match.end(group) + quote) if group else (at - 1,) * 2
        )
    return spans


def _number(text: str) -> float:
    try:
        return math.nan if "_" in text else float(text.upper().replace("D", "E"))
    except ValueError:
        return math.nan
