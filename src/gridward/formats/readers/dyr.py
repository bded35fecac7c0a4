"""PSS/E dynamic data (DYR): records of `bus 'MODEL' id values… /`, which may span lines."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from gridward.base.errors import Fault, InputError, raise_faults
from gridward.dynamics.models import SUPPORTED, DynamicData, Record, Role
from gridward.formats.readers.text import Text, read_text

_WORD = re.compile(r"""'[^']*'|"[^"]*"|/|[^\s,/'"]+|['"]""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED][-+]?\d+)?", re.IGNORECASE | re.ASCII)
_MODEL_NAME = re.compile(r"[A-Z][A-Z0-9_]{1,31}")
_COMMENT_MARKS = ("@!", "#")
# A user-written model gives its own name after the machine id.
_USER_MODEL = "USRMDL"
_MOST_FAULTS = 50
_DIVISORS = {"HYGOV": ("r", "Tr", "Tf", "At"), "IEEEG1": ("T3",), "EXAC2": ("KB", "KL")}


class _BadRecord(Exception):
    """Carries the problem and its cure."""


def read_dyr(path: Path) -> DynamicData:
    return parse_dyr(read_text(path))


def parse_dyr(text: Text) -> DynamicData:
    records, faults = [], []
    for line, words, closed in _split_records(text.content):
        try:
            records.append(_record(line, words))
            if not closed:
                raise _BadRecord("the last record does not end", "Add its closing /.")
        except _BadRecord as bad:
            faults.append(Fault(text.source, f"line {line}", *bad.args))
    if not records and not faults:
        raise InputError(Fault(text.source, "", "it holds no record", "Give a PSS/E DYR file."))
    if len(faults) > _MOST_FAULTS:
        problem = f"{len(faults) - _MOST_FAULTS:,} more records are faulty"
        faults[_MOST_FAULTS:] = [Fault(text.source, "", problem, "Is this a PSS/E DYR file?")]
    raise_faults(faults)
    return DynamicData(text.source, tuple(records), text.warnings)


def _split_records(content: str) -> Iterator[tuple[int, list[str], bool]]:
    """Each record's first line, its words, and whether a slash closes it."""
    first, words = 0, list[str]()
    for number, line in enumerate(content.split("\n"), 1):
        if line.lstrip().startswith(_COMMENT_MARKS):
            continue
        for word in _WORD.findall(line):
            if word == "/":  # the rest of the line is a comment
                if words:
                    yield first, words, True
                words = []
                break
            first = first if words else number
            words.append(word.strip("'\"").strip())
    if words:
        yield first, words, False


def _record(line: int, words: list[str]) -> Record:
    if len(words) < 2 or not _MODEL_NAME.fullmatch(model := words[1].upper()):
        raise _BadRecord(
            f"{' '.join(words[:3])[:40]!r} does not begin a DYR record",
            "Write the bus number, the model's name in quotes, the machine id, the values and /.",
        )
    bus = int(words[0]) if re.fullmatch(r"[0-9]{1,9}", words[0]) else None
    identifier = words[2].upper() if len(words) > 2 else ""
    if model not in SUPPORTED:
        _check_not_run_together(words)
        if model == _USER_MODEL and len(words) > 3 and _MODEL_NAME.fullmatch(words[3].upper()):
            model = words[3].upper()
        return Record(line, model, bus, identifier, ())
    if bus is None:
        raise _BadRecord(f"{words[0][:40]!r} is not a bus number", "Name buses by their numbers.")
    values = _values(model, words[3:])
    _check_values(model, values)
    return Record(line, model, bus, identifier, tuple(values.values()))


def _check_not_run_together(words: list[str]) -> None:
    """A missing slash would otherwise hide the next record inside an unsupported one."""
    if hidden := [word for word in words[4:] if word.upper() in SUPPORTED]:
        raise _BadRecord(f"this record runs into one of {hidden[0]}", "End each record with /.")


def _values(model: str, words: list[str]) -> dict[str, float]:
    names = SUPPORTED[model].names
    if len(words) != len(names):
        raise _BadRecord(
            f"{model} takes {len(names)} values after the machine id, but has {len(words)}",
            "Check for a missing value, a decimal comma or a missing /.",
        )
    values = {}
    for name, word in zip(names, words, strict=True):
        if name == "_ID2":  # a machine id, not a number
            values[name] = 0.0
            continue
        value = float(word.upper().replace("D", "E")) if _NUMBER.fullmatch(word) else math.nan
        if not math.isfinite(value):
            raise _BadRecord(
                f"{model}'s {name.lstrip('_')} is {word[:40]!r}, not a number", "Write a number."
            )
        values[name] = value
    return values


def _check_values(model: str, values: dict[str, float]) -> None:
    """Refuse what no plant has and the equations would divide by."""
    positive = [name for name in ("R", "KA", "KM", *_DIVISORS.get(model, ())) if name in values]
    if SUPPORTED[model].role == Role.MACHINE and (model != "GENCLS" or values["H"]):
        positive = [name for name in values if name not in ("D", "xl", "S10", "S12")]
    if wrong := [name for name in positive if values[name] <= 0]:
        raise _BadRecord(
            f"{model}'s {wrong[0]} is {values[wrong[0]]:g}", "Give it a value above zero."
        )
    for name, shown in (("xd1", "X'd"), ("xq1", "X'q"), ("xq", "Xq")):
        if "xl" in values and values["xl"] >= values.get(name, math.inf):
            problem = f"{model}'s leakage reactance is not below {shown}"
            raise _BadRecord(problem, "Check the order of the values.")
    if model == "IEEEG1" and sum(values[f"K{stage}"] for stage in (1, 3, 5, 7)) <= 0:
        raise _BadRecord("IEEEG1's K1, K3, K5 and K7 give no power", "Give the stages' fractions.")
