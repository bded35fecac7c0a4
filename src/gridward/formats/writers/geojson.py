"""Writing GeoJSON (RFC 7946)."""

from collections.abc import Sequence
from typing import Any

from gridward.formats.documents.records import Document
from gridward.formats.writers.output import json_text


def geojson_text(nodes: Sequence[Document], edges: Sequence[Document]) -> str:
    """A point for each bus and a line for each edge. What lacks a position has a null geometry."""
    place = {node["bus"]: [node["x"], node["y"]] for node in nodes if "x" in node and "y" in node}
    features = [_feature("Point", place.get(node["bus"]), {"kind": "bus"} | node) for node in nodes]
    for edge in edges:
        ends = [place.get(edge["from_bus"]), place.get(edge["to_bus"])]
        features.append(_feature("LineString", ends if all(ends) else None, edge))
    return json_text({"type": "FeatureCollection", "features": features})


def _feature(shape: str, coordinates: Any, properties: Document) -> Document:
    geometry = coordinates and {"type": shape, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}
