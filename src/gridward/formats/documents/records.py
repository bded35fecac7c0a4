"""From arrays to JSON records."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

SCHEMA_VERSION = 1

Document: TypeAlias = dict[str, Any]


def plain(values: Iterable[Any]) -> list[Any]:
    """A list of Python values, with None for NaN and infinity, which JSON lacks."""
    if not isinstance(values, np.ndarray):
        return list(values)
    if values.dtype.kind == "f" and not np.isfinite(values).all():
        return np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
    return values.tolist()


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and np.isfinite(value) else None


def records(columns: Mapping[str, Iterable[Any]]) -> list[Document]:
    """One record for each row of the columns."""
    names = list(columns)
    return [
        dict(zip(names, row, strict=True))
        for row in zip(*map(plain, columns.values()), strict=True)
    ]


def finished(kind: str, body: Document, warnings: Iterable[str] = ()) -> Document:
    """`body` with the keys that every document has. `warnings` go before the body's own."""
    notes = list(dict.fromkeys([*warnings, *body.get("warnings", ())]))
    return {"schema_version": SCHEMA_VERSION, "kind": kind, **body, "warnings": notes}
