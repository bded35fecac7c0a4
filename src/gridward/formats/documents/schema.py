"""The JSON Schema of a document, from its typed definition."""

from collections.abc import Sequence
from inspect import cleandoc, get_annotations
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NotRequired,
    Union,
    get_args,
    get_origin,
    is_typeddict,
)

from gridward.formats.documents.definition import Key, Part, Table, definition, keys_of
from gridward.formats.documents.provenance import ProvenancePart
from gridward.formats.documents.records import SCHEMA_VERSION, Document

_SIMPLE = {NoneType: "null", bool: "boolean", int: "integer", float: "number", str: "string"}


@definition
class Envelope(Part):
    """The keys that every document has."""

    schema_version: int
    kind: str
    warnings: list[str]


@definition
class ResultEnvelope(Envelope):
    timings: dict[str, float]
    provenance: ProvenancePart
    case: str | None = None


def document_schema(kind: str, body: type[Part], envelope: type[Envelope]) -> Document:
    """It allows keys that it does not name, because later releases may add some."""
    named: Document = {}
    schema = _object(keys_of(envelope) | keys_of(body), named)
    schema["properties"] |= {"schema_version": {"const": SCHEMA_VERSION}, "kind": {"const": kind}}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"gridward {kind}",
        **schema,
        "$defs": named,
    }


def _object(keys: dict[str, Key], named: Document) -> Document:
    return {
        "type": "object",
        "properties": {name: _schema(key.hint, named) for name, key in keys.items()},
        "required": [name for name, key in keys.items() if key.is_required],
    }


def _schema(hint: Any, named: Document) -> Document:
    origin, arguments = get_origin(hint), get_args(hint)
    if hint is Any:
        return {}
    if origin is Literal:
        return {"enum": list(arguments)}
    if origin in (Union, UnionType):
        return {"anyOf": [_schema(option, named) for option in arguments]}
    if origin in (Table, list, Sequence):
        return {"type": "array", "items": _schema(arguments[0], named)}
    if origin is dict:
        return {"type": "object", "additionalProperties": _schema(arguments[1], named)}
    if origin in (NotRequired, Annotated):  # Annotated[Document, SomePart] is a part in a row
        return _schema(arguments[-1], named)
    if hint in _SIMPLE:
        return {"type": _SIMPLE[hint]}
    if hint.__name__ not in named:
        said = {"description": cleandoc(hint.__doc__)} if hint.__doc__ else {}
        named[hint.__name__] = said | _object(_keys(hint), named)
    return {"$ref": f"#/$defs/{hint.__name__}"}


def _keys(owner: Any) -> dict[str, Key]:
    if is_typeddict(owner):
        hints = get_annotations(owner).items()
        return {name: Key(name, hint, name in owner.__required_keys__) for name, hint in hints}
    if not issubclass(owner, Part):
        raise TypeError(f"{owner} has no form in JSON")
    return keys_of(owner)
