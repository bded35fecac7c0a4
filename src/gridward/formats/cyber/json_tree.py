"""JSON within limits, and access to it that turns a wrong shape into a message."""

import json
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

import numpy as np

from gridward.base.errors import Fault, InputError, raise_faults
from gridward.cyber.findings import Finding
from gridward.formats.cyber.streams import MEGABYTE, Stream
from gridward.formats.readers.text import decode

Object: TypeAlias = dict[str, Any]

MAX_JSON_BYTES = 512 * MEGABYTE
MAX_DEPTH = 100
MAX_CONTAINERS = 10_000_000
_MOST_FAULTS = 100
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_FETCH_AGAIN = "Fetch or export it again."


class ShapeError(ValueError):
    """A value of another type than its format prescribes."""


def load_json(stream: Stream) -> tuple[Any, tuple[str, ...]]:
    """The document and the warnings about its encoding."""
    decoded = decode(stream.whole(MAX_JSON_BYTES), stream.source)
    if problem := _excess(decoded.content):
        raise InputError(Fault(stream.source, "", problem, "Export it in smaller parts."))
    try:
        return json.loads(decoded.content, strict=False), decoded.warnings
    except json.JSONDecodeError as error:
        place, reason = f"line {error.lineno}, column {error.colno}", error.msg.removesuffix(" at")
    except ValueError:
        place, reason = "", "a number is too long"
    problem = f"the JSON is damaged or cut short ({reason})"
    raise InputError(Fault(stream.source, place, problem, _FETCH_AGAIN))


def _excess(content: str) -> str:
    """Count the brackets outside strings, before the parser spends stack and memory on them."""
    unescaped = content.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    is_quote = marks == ord('"')
    brackets = marks[~(np.logical_xor.accumulate(is_quote) | is_quote)]
    if len(brackets) > 2 * MAX_CONTAINERS:
        return f"it has more than the limit of {MAX_CONTAINERS:,} objects and arrays"
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    if np.cumsum(2 * opens.view(np.int8) - 1, dtype=np.int32).max(initial=0) > MAX_DEPTH:
        return f"it nests deeper than the limit of {MAX_DEPTH}"
    return ""


def read_each(
    source: str, records: Iterable[tuple[str, Object]], read: Callable[[Object, str], list[Finding]]
) -> list[Finding]:
    """The findings of all records, each given with its place. Raises their faults together."""
    findings, faults = [], []
    for place, record in records:
        try:
            findings += read(record, place)
        except ShapeError as error:
            faults.append(shape_fault(source, place, error))
            if len(faults) == _MOST_FAULTS:
                break
    raise_faults(faults)
    return findings


def shape_fault(source: str, place: str, error: ShapeError) -> Fault:
    return Fault(source, place, str(error), _FETCH_AGAIN)


def child(parent: Object, *keys: str) -> Object:
    """The object down this path of keys; an empty one if it is absent."""
    for key in keys:
        parent = _typed(parent, key, dict, "an object") or {}
    return parent


def children(parent: Object, key: str) -> list[Object]:
    return _list_of(parent, key, dict, "a list of objects")


def texts(parent: Object, key: str) -> list[str]:
    return _list_of(parent, key, str, "a list of texts")


def text(parent: Object, key: str) -> str:
    if (value := parent.get(key)) is None:
        return ""
    if type(value) is str and value.isascii():
        return value.strip()
    value = _typed(parent, key, (str, int, float), "a text")
    # JSON can spell half of a surrogate pair, which no output could encode.
    return str(value).strip().encode(errors="replace").decode()


def _typed(parent: Object, key: str, kind: type | tuple[type, ...], name: str) -> Any:
    value = parent.get(key)
    if value is not None and not isinstance(value, kind):
        raise ShapeError(f"{key!r} is not {name}")
    return value


def _list_of(parent: Object, key: str, kind: type, name: str) -> list[Any]:
    if (items := parent.get(key)) is None:
        return []
    if type(items) is not list or not {kind}.issuperset(map(type, items)):
        raise ShapeError(f"{key!r} is not {name}")
    return items
