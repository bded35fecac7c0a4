"""Documents as the columns that the pages' scripts draw from."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gridward.base.arrays import Complexes, Ints
from gridward.base.wording import counted
from gridward.formats.documents.records import Document, plain
from gridward.report.attack_scenes import judged_scenes
from gridward.report.layout import fill_in, lay_out
from gridward.report.switching_words import opened_branches
from gridward.report.words import cost_of, number, restriction

_OF_A_BUS = ("vm_pu", "va_deg", "load_mw", "generation_mw", "price_per_mwh")
_OF_A_UNIT = ("generator", "bus", "p_min_mw", "p_max_mw", "in_service", "controllable_load")
_OF_A_DEVICE = (
    *("name", "bus", "basis", "entry"),
    *("controls", "compromised", "patched", "findings"),
)


def network_columns(state: Document) -> Document:
    """Nodes are the buses in the document's order, then the auxiliary ones."""
    buses, branches = state["buses"], state["branches"]
    numbers = [bus["bus"] for bus in buses] + state["auxiliary_buses"]
    node_of = {bus: node for node, bus in enumerate(numbers)}

    def ends(lines: Sequence[Document]) -> list[tuple[int, int]]:
        return [(node_of[line["from_bus"]], node_of[line["to_bus"]]) for line in lines]

    switches = [
        (node, node_of[bus["joined_to"]])
        for node, bus in enumerate(buses)
        if bus["joined_to"] is not None
    ]
    lines, dc_lines = ends(branches) + switches, ends(state["dc_lines"])
    start, end = np.array(lines + dc_lines, int).reshape(-1, 2).T
    points, placement = _positions(state, np.array(numbers), start, end)
    return {
        "bus": numbers[: len(buses)],
        "name": [bus["name"] for bus in buses],
        "from": start[: len(lines)].tolist(),
        "to": end[: len(lines)].tolist(),
        "branch": [line["branch"] for line in branches],
        "dc_lines": dc_lines,
        "generators": [{key: unit[key] for key in _OF_A_UNIT} for unit in state["generators"]],
        "placement": placement,
        **_on_the_page(points),
    }


def state_columns(state: Document) -> Document:
    buses = state["buses"]
    switches = sum(bus["joined_to"] is not None for bus in buses)
    keys = [key for key in _OF_A_BUS if key in buses[0]]
    if state.get("objective") == "redispatch":
        keys.remove("price_per_mwh")  # MW moved for each MW of load, and no price of power
    return {
        **{key: _figures(buses, key) for key in keys},
        "p_mw": _figures(state["generators"], "p_mw"),
        "loading": _figures(state["branches"], "loading") + [None] * switches,
    }


def threat_columns(scores: Sequence[Document], factor_names: Iterable[str]) -> Document:
    """The part of the scores that the weights and ρ leave alone."""
    factors = [row["factors"] for row in scores]
    return {
        "probability": _figures(scores, "probability"),
        "probability_basis": [row["probability_basis"] for row in scores],
        **{key: [int(row[key]) for row in scores] for key in ("compromised", "blind")},
        "factors": {name: _figures(factors, name) for name in factor_names},
    }


def weighted_columns(part: Document) -> Document:
    """The rest of the scores, from the columns of `documents.weights.weighted_part`."""
    return {
        "rho": part["rho"],
        "weights": part["weights"],
        # With more digits, so that rounding twice does not make the page differ from the terminal.
        "cq": _rounded(part["cq"], decimals=9),
        "flagged": np.array(part["flagged"], int).tolist(),
        "cyber_contribution": _rounded(part["cyber_contribution"]),
        "parts": {name: _rounded(values) for name, values in part["parts"].items()},
    }


def _score_columns(scores: Sequence[Document], context: Document) -> Document:
    weights = {row["factor"]: row["weight"] for row in context["weights"]}
    part = {
        "rho": context["rho"],
        "weights": weights,
        **{key: [row[key] for row in scores] for key in ("cq", "flagged", "cyber_contribution")},
        "parts": {name: [row["parts"][name] for row in scores] for name in weights},
    }
    return threat_columns(scores, weights) | weighted_columns(part)


def cyber_columns(cyber: Document) -> Document:
    devices = cyber["devices"]
    return {
        "devices": {
            **{key: [device[key] for device in devices] for key in _OF_A_DEVICE},
            "probability": _figures(devices, "probability"),
            "status": [device.get("status") for device in devices],
            "flaw": [flaw_of(device) for device in devices],
        },
        "attack_paths": cyber["attack_paths"],
        "default_probability": cyber["default_probability"],
    }


def flaw_of(device: Document) -> str | None:
    """The name of the vulnerability that decides the device's probability."""
    flaw = device["vulnerability"]
    return flaw and (flaw["cve"] or flaw["title"] or flaw["vector"])


def side_columns(
    title: str, state: Document, context: Document, is_restricted: bool = False
) -> Document:
    """One pane of the diagram. `context` is the whole document, with ρ and the weights."""
    scores = _score_columns(state["scores"], context) if "scores" in state else None
    return {
        "title": title,
        "subtitle": subtitle(state, scores),
        "state": _with_open_branches(state_columns(state), state, context),
        "scores": scores,
        "restricted": _restrictions(context) if is_restricted else {},
        "attacks": judged_scenes(state, context),
    }


def _with_open_branches(columns: Document, state: Document, context: Document) -> Document:
    """The diagram has the lines of the traditional dispatch, and an open one has no loading."""
    if not opened_branches(context):
        return columns
    closed = {line["branch"] for line in state["branches"]}
    every = enumerate(context["traditional"]["branches"])
    opened, loading = [at for at, line in every if line["branch"] not in closed], columns["loading"]
    for at in opened:
        loading.insert(at, None)
    return columns | {"opened": opened}


def _restrictions(run: Document) -> dict[int, str]:
    texts: dict[int, str] = {}
    for action in run["actions"]:
        bus = action["bus"]
        texts[bus] = "restricted" if bus in texts else restriction(action)
    unmet = {cap["bus"] for cap in run["unmet_caps"]}
    return {bus: text + ", not met" * (bus in unmet) for bus, text in texts.items()}


def subtitle(state: Document, scores: Document | None) -> str:
    facts = [cost_of(state)] if state.get("cost") else []
    if scores is None:
        return " · ".join([*facts, f"{number(state['losses_mw'])} MW of losses"])
    flagged = sum(scores["flagged"])
    return " · ".join([*facts, f"{number(state['exposed_mw'])} MW exposed", f"{flagged:,} flagged"])


def _figures(rows: Sequence[Document], key: str) -> list[Any]:
    return _rounded([row[key] for row in rows])


def _rounded(values: Sequence[float | None], decimals: int = 6) -> list[Any]:
    return plain(np.array(values, float).round(decimals))


def _positions(state: Document, numbers: Ints, start: Ints, end: Ints) -> tuple[Complexes, str]:
    """Points with north up, and a sentence on where they come from."""
    x, y = np.full((2, len(numbers)), np.nan)
    buses = state["buses"]
    x[: len(buses)], y[: len(buses)] = np.array([(bus["x"], bus["y"]) for bus in buses], float).T
    known = ~np.isnan(x + y)
    # Some formats give every bus the position (0, 0).
    if 2 * known.sum() < len(buses) or len(np.unique((x + 1j * y)[known])) < 2:
        rank = np.argsort(np.argsort(numbers))
        why = "Too few buses have coordinates" if known.any() else "The case has no coordinates"
        points = lay_out(len(numbers), rank[start], rank[end])[rank]
        return points, f"{why}, so the layout is schematic."
    if state.get("geographic"):
        x *= np.cos(np.radians(y[known].mean()))
    placement = "Buses stand at their coordinates."
    if missing := len(buses) - int(known.sum()):
        placement += f" Placed by their neighbours instead: {counted(missing, 'bus', 'buses')}."
    return fill_in(_fanned_out(x + 1j * y), start, end), placement


def _fanned_out(points: Complexes) -> Complexes:
    """The buses of one substation share a position. Set them round it, so each can be clicked."""
    known = np.flatnonzero(~np.isnan(points))
    places, place, crowd = np.unique(points[known], return_inverse=True, return_counts=True)
    order = np.argsort(place, kind="stable")
    turn = np.empty(len(known))
    turn[order] = np.arange(len(known)) / crowd[place[order]]
    radius = np.where(crowd > 1, _spacing(places) / 4, 0)[place]
    points = points.copy()
    points[known] += radius * np.exp(2j * np.pi * turn)
    return points


def _spacing(points: Complexes) -> float:
    """The usual distance from a point to the nearest other, judged from a sample."""
    sample = points[:: max(1, len(points) // 100)]
    distance = np.abs(sample[:, None] - points)
    nearest = np.where(distance > 0, distance, np.inf).min(axis=1)
    return float(np.median(nearest)) if np.isfinite(nearest).all() else 1.0


def _on_the_page(points: Complexes) -> Document:
    """From the top left corner, in units of the usual distance between neighbours."""
    points = (points - points.real.min() - 1j * points.imag.max()).conj() / _spacing(points)
    x, y = points.real.round(2), points.imag.round(2)
    return {"x": x.tolist(), "y": y.tolist(), "extent": [float(x.max()), float(y.max())]}
