"""Zeek's conn.log, tab-separated or as JSON Lines: who was seen to reach whom."""

import json
import re
from collections.abc import Callable
from typing import TypeAlias

from gridward.base.errors import Fault, InputError
from gridward.cyber.evidence import Evidence, LinkRow
from gridward.cyber.hosts import address_of
from gridward.formats.cyber.large_tables import lines_of
from gridward.formats.cyber.streams import Stream, unknown_kind

MAX_PAIRS = 1_000_000
# The originator, the responder and the state; None for a line that is no connection.
_Connection: TypeAlias = tuple[object, object, object] | None

_FIELDS = ("id.orig_h", "id.resp_h", "conn_state")
_JSON = re.compile(r'(?:#[^\n]*\n)*\{[^\n]*"(?:id[._])?orig_h"\s*:')
_PATH = re.compile(r'^#path\s(\S+)|"_path"\s*:\s*"([^"]*)"', re.MULTILINE)
# Attempts that were refused or not answered show no way in.
_UNANSWERED = ("S0", "REJ", "RSTOS0", "SH")


def is_zeek(head: str) -> bool:
    if "orig_h" not in head:
        return False
    return bool(_JSON.match(head) or re.search(r"(?m)^#fields\s.*\bid\.orig_h\b", head))


def read_zeek(stream: Stream) -> Evidence:
    source, head = stream.source, stream.head_text
    if (path := _PATH.search(head)) and not (path[1] or path[2]).startswith("conn"):
        raise unknown_kind(source, "of Zeek's logs only conn.log is read")
    parse: Callable[[str], _Connection] = _from_json if _JSON.match(head) else _Columns().parse
    first_seen: dict[tuple[object, object], LinkRow] = {}
    records = unanswered = cut_at = 0
    for number, line in enumerate(lines_of(stream), 1):
        try:
            if not (connection := line.strip() and parse(line)):
                continue
            if connection[2] in _UNANSWERED:
                unanswered += 1
            elif connection[:2] not in first_seen:
                start, end = map(_address, connection[:2])
                first_seen[connection[:2]] = LinkRow(start, end, f"line {number}", True)
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            if line.endswith(("\n", "\r")) or not records:
                problem = "this is not a connection between two addresses"
                raise _refusal(source, number, problem, "Copy the log again.") from None
            cut_at = number
            continue
        records += 1
        if len(first_seen) > MAX_PAIRS:
            problem = f"the limit is {MAX_PAIRS:,} pairs of addresses"
            raise _refusal(source, number, problem, "Keep only the traffic of the OT network.")
    notes = [
        f"{source}: observed links are a lower bound. The "
        "network may allow what the log did not see, so the probabilities may be too low."
    ]
    if cut_at:
        notes.append(f"{source}: line {cut_at}, the last, is cut short and was passed over.")
    links = list(first_seen.values())
    return Evidence(
        source, "zeek", records, links=links, informational=unanswered, warnings=tuple(notes)
    )


class _Columns:
    """Logs that were joined end to end have a header each."""

    def __init__(self) -> None:
        self._separator, self._width = "\t", 0
        self._at: list[int] = []

    def parse(self, line: str) -> _Connection:
        cells = line.rstrip("\r\n").split(self._separator)
        if not line.startswith("#"):
            if len(cells) < self._width:
                raise ValueError
            at = self._at
            return cells[at[0]], cells[at[1]], cells[at[2]] if len(at) > 2 else ""
        if declared := re.match(r"#separator (?:\\x([0-9a-fA-F]{2})|(.))", line):
            self._separator = declared[2] or chr(int(declared[1], 16))
        elif cells[0] == "#fields":
            names = cells[1:]
            self._width = len(names)
            self._at = [names.index(name) for name in _FIELDS[: 2 + (_FIELDS[2] in names)]]
        return None


def _from_json(line: str) -> _Connection:
    if line.startswith("#"):
        return None
    record = json.loads(line)
    if (ends := record.get("id")) and isinstance(ends, dict):
        return ends["orig_h"], ends["resp_h"], record.get("conn_state")
    mark = "." if "id.orig_h" in record else "_"
    return record[f"id{mark}orig_h"], record[f"id{mark}resp_h"], record.get("conn_state")


def _address(value: object) -> str:
    if not isinstance(value, str) or address_of(value) is None:
        raise ValueError
    return value


def _refusal(source: str, number: int, problem: str, cure: str) -> InputError:
    return InputError(Fault(source, f"line {number}", problem, cure))
