"""A result as a network for other programs: GraphML for graph tools, GeoJSON for maps."""

from collections.abc import Iterator

from gridward.formats.documents.records import Document
from gridward.formats.writers.geojson import geojson_text
from gridward.formats.writers.graphml import graphml_text

_OF_A_BUS = ("bus", "name", "base_kv", "area", "x", "y")
_OF_A_BUS_IN_A_STATE = ("vm_pu", "va_deg", "load_mw", "generation_mw")
_OF_A_SCORE = ("cq", "flagged", "cyber_contribution", "probability", "compromised")
_OF_A_LINE = ("branch", "dc_line", "from_bus", "to_bus", "rating_mva")
_OF_A_LINE_IN_A_STATE = ("p_from_mw", "q_from_mvar", "loading")


def network_files(document: Document) -> Iterator[tuple[str, str]]:
    """Each file's suffix and content. GeoJSON needs longitudes and latitudes."""
    if document["kind"] in ("run", "secure"):
        names = ("traditional", "capped", "constrained")
        states = {f"{name}_": document[name] for name in names if name in document}
    elif document["kind"] in ("score", "pf", "opf", "risk"):
        states = {"": document}
    else:
        return
    nodes, edges = _nodes(document, states), _edges(states)
    yield ".graphml", graphml_text(nodes, edges)
    if next(iter(states.values())).get("geographic"):
        yield ".geojson", geojson_text(nodes, edges)


def _nodes(document: Document, states: dict[str, Document]) -> list[Document]:
    first = next(iter(states.values()))
    nodes = [_picked(bus, _OF_A_BUS) for bus in first["buses"]]
    for prefix, state in states.items():
        for node, bus in zip(nodes, state["buses"], strict=True):
            node |= _picked(bus, _OF_A_BUS_IN_A_STATE, prefix)
        for node, score in zip(nodes, state.get("scores", ()), strict=False):
            node |= _picked(score, _OF_A_SCORE, prefix)
            node |= _picked(score["factors"], tuple(score["parts"]), f"{prefix}factor_")
    node_of = {node["bus"]: node for node in nodes}
    for station in document.get("stations", ()):
        node_of[station["bus"]] |= _picked(station, ("risk_mw", "worst_attack", "cip_014"))
    for prefix, state in states.items():
        judged = document.get("security", {}).get(prefix.removesuffix("_"), state)
        for attack in judged.get("attacks", ()) if prefix else ():
            _note_attack(attack, node_of, prefix)
    for action in document.get("actions", ()):
        node = node_of[action["bus"]]
        node["action"] = f"{node.get('action', '')} {action['action']}".strip()
    return nodes + [{"bus": bus, "auxiliary": True} for bus in first["auxiliary_buses"]]


def _note_attack(attack: Document, node_of: dict[int, Document], prefix: str) -> None:
    """Each bus keeps the worst of the credible attacks that strike it."""
    for node in filter(None, map(node_of.get, attack["buses"])):
        for key in ("load_lost_mw", "avoidable_mw"):
            if attack[key] is None:
                node[f"{prefix}attack_unknown"] = True
            else:
                node[prefix + key] = max(node.get(prefix + key, 0.0), attack[key])


def _edges(states: dict[str, Document]) -> list[Document]:
    first = next(iter(states.values()))
    edges = []
    for table, kind in (("branches", "branch"), ("dc_lines", "dc_line")):
        lines = [{"kind": kind} | _picked(line, _OF_A_LINE) for line in first[table]]
        for prefix, state in states.items():
            own = {line[kind]: line for line in state[table]}
            for edge, line in zip(lines, first[table], strict=True):
                if line[kind] in own:
                    edge |= _picked(own[line[kind]], _OF_A_LINE_IN_A_STATE, prefix)
                else:
                    edge[f"{prefix}open"] = True
        edges += lines
    return edges + [
        {"kind": "switch", "from_bus": bus["bus"], "to_bus": bus["joined_to"]}
        for bus in first["buses"]
        if bus["joined_to"] is not None
    ]


def _picked(record: Document, keys: tuple[str, ...], prefix: str = "") -> Document:
    return {prefix + key: value for key in keys if (value := record.get(key)) is not None}
