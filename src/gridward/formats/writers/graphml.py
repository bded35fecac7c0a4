"""Writing GraphML."""

import re
from collections.abc import Iterator, Sequence
from html import escape
from typing import Any

from gridward.formats.documents.records import Document

_TYPES = {bool: "boolean", int: "long", float: "double", str: "string"}
# XML 1.0 has no way to write these.
_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def graphml_text(nodes: Sequence[Document], edges: Sequence[Document]) -> str:
    """An undirected multigraph whose node ids are the bus numbers."""
    return "\n".join(_lines(nodes, edges))


def _lines(nodes: Sequence[Document], edges: Sequence[Document]) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>'
    yield '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'
    ids: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
    for scope, records in (("node", nodes), ("edge", edges)):
        examples: Document = {}
        for record in records:
            examples |= record
        for name, value in examples.items():
            key = ids[scope][name] = f"{scope[0]}{len(ids[scope])}"
            attribute = f'attr.name="{_text(name)}" attr.type="{_TYPES[type(value)]}"'
            yield f'<key id="{key}" for="{scope}" {attribute}/>'
    yield '<graph edgedefault="undirected">'
    for node in nodes:
        yield f'<node id="{node["bus"]}">{_data(node, ids["node"])}</node>'
    for edge in edges:
        ends = f'source="{edge["from_bus"]}" target="{edge["to_bus"]}"'
        yield f"<edge {ends}>{_data(edge, ids['edge'])}</edge>"
    yield "</graph>\n</graphml>\n"


def _data(record: Document, ids: dict[str, str]) -> str:
    return "".join(f'<data key="{ids[name]}">{_text(cell)}</data>' for name, cell in record.items())


def _text(value: Any) -> str:
    if isinstance(value, str):
        return escape(_FORBIDDEN.sub("\ufffd", value))
    return str(value).lower()
