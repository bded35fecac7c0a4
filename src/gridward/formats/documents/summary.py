"""A result at a glance, in a terminal or a notebook. Users' text stays text in both."""

from collections.abc import Mapping, Sequence
from functools import reduce
from operator import getitem
from typing import Any, NamedTuple

from gridward.base.wording import counted, listing, safe
from gridward.formats.writers.output import flattened

_ROWS_SHOWN = 5
_WARNINGS_SHOWN = 5


class Summary(NamedTuple):
    title: str
    facts: list[list[str]]  # name and value
    caption: str
    preview: list[list[str]]  # a header, then rows
    notes: list[str]

    def text(self) -> str:
        lines = [self.title, *_aligned(self.facts)]
        lines += [self.caption, *_aligned(self.preview)] if self.preview else []
        return "\n".join(map(safe, lines + self.notes))

    def html(self) -> str:
        pieces = [_element("strong", self.title), _html_table(self.facts, has_header=False)]
        if self.preview:
            pieces += [_element("p", self.caption), _html_table(self.preview, has_header=True)]
        pieces += [_element("p", note) for note in self.notes]
        # The classes keep a notebook from reading the text between two dollar signs as TeX.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'


def summarise(
    part: Any, keys: Mapping[str, str], facts: Sequence[str], preview: Sequence[str]
) -> Summary:
    """`keys` gives the key of each attribute. Warnings are always shown."""
    document = part.document
    held = {attribute: document[key] for attribute, key in keys.items() if key in document}
    facts = facts or [name for name, value in held.items() if not _is_nested(value)]
    shown = [[path, _cell(value)] for path in facts for value in _found(part, path)]
    table, *columns = preview or ("",)
    *parents, last = table.split(".")
    rows = reduce(getitem, parents, document).get(last) or []
    first = [
        [_cell(row.get(name)) for name in columns] for row in map(flattened, rows[:_ROWS_SHOWN])
    ]
    caption = f"{table}, " + f"the first {len(first)} of " * (len(rows) > len(first))
    others = [
        f"{name} ({len(value):,})" if isinstance(value, list) else name
        for name, value in held.items()
        if name not in facts and not (rows and name == table)
    ]
    warnings = document.get("warnings", ())
    notes = [f"Also: {', '.join(others)}."] if others else []
    notes += [f"Warning: {warning}" for warning in warnings[:_WARNINGS_SHOWN]]
    if len(warnings) > _WARNINGS_SHOWN:
        notes.append(f"... and {len(warnings) - _WARNINGS_SHOWN:,} more in .warnings.")
    title = type(part).__name__ + (f" of {document['case']}" if "case" in document else "")
    caption += f"{counted(len(rows), 'row')}:"
    return Summary(title, shown, caption, [columns, *first] if first else [], notes)


def _is_nested(value: Any) -> bool:
    is_table = isinstance(value, list) and all(isinstance(row, dict) for row in value[:1])
    return is_table or isinstance(value, dict)


def _found(part: Any, path: str) -> list[Any]:
    """Nothing where the path leads through a part or a key that this document lacks."""
    try:
        for name in path.split("."):
            part = getattr(part, name)
    except AttributeError:
        return []
    return [part]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:z,.2f}" if abs(value) >= 10 else f"{value:z.4g}"
    if isinstance(value, list):
        return listing(map(_cell, value)) or "none"
    return "-" if value is None else safe(value)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _element(tag: str, text: str) -> str:
    from html import escape

    return f"<{tag}>{escape(safe(text))}</{tag}>"


def _html_table(rows: list[list[str]], has_header: bool) -> str:
    lines = (
        "".join(_element("th" if has_header and at == 0 else "td", cell) for cell in row)
        for at, row in enumerate(rows)
    )
    return "<table>" + "".join(f"<tr>{line}</tr>" for line in lines) + "</table>"
