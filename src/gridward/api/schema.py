"""The JSON Schemas of the documents."""

import pkgutil
from importlib import import_module

from gridward.api.result import Result
from gridward.base.errors import Fault, InputError
from gridward.base.wording import suggestion
from gridward.formats.documents.definition import keys_of
from gridward.formats.documents.errors import ErrorDocument
from gridward.formats.documents.records import Document
from gridward.formats.documents.schema import Envelope, ResultEnvelope, document_schema


def schema(kind: str) -> Document:
    """The JSON Schema (draft 2020-12) of the documents of a `kind`, such as 'run' or 'error'."""
    if kind == "error":
        return document_schema(kind, ErrorDocument, Envelope)
    results = _results()
    if kind not in results:
        cure = suggestion(str(kind), [*sorted(results), "error"])
        raise InputError(Fault("options", "kind", f"no document is of the kind {kind!r}", cure))
    return document_schema(kind, results[kind], ResultEnvelope)


def _results() -> dict[str, type[Result]]:
    modules = pkgutil.iter_modules(import_module("gridward.api").__path__, "gridward.api.")
    return {
        found.kind: found
        for module in modules
        for found in vars(import_module(module.name)).values()
        if Result in getattr(found, "__mro__", ()) and keys_of(found)
    }
