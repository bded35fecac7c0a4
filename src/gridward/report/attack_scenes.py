"""What the diagram shows of an attack: only what its row holds, and in words what it lacks."""

import hashlib
from collections.abc import Iterable

from gridward.base.wording import counted, listing, named_buses
from gridward.formats.documents.records import Document
from gridward.report.attack_words import COLLAPSE, UNATTENDED, opened_by
from gridward.report.words import megawatts

_MOST_NAMED, _MOST_ISLANDS = 5, 3
_ALL_OF_A_LOAD, _AS_MUCH = 0.999, 0.99


def attack_key(row: Document) -> str:
    """The same under every dispatch. Two attacks can share a name."""
    identity = [row[key] for key in ("name", "kind", "buses_out", "branches", "generators")]
    return hashlib.sha256(repr(identity).encode()).hexdigest()[:12]


def attack_scenes(attacks: Iterable[Document], state: Document) -> Document:
    """By `attack_key`. `state` is the dispatch that they strike."""
    scenery = _Scenery(state)
    return {attack_key(row): scenery.scene(row) for row in attacks}


def judged_scenes(state: Document, document: Document) -> Document:
    """Those of the attacks by which `state`, one of the document's dispatches, was judged."""
    judged = document.get("security", document)
    for key in ("traditional", "capped", "constrained"):
        if document.get(key) is state and "attacks" in judged.get(key, ()):
            return attack_scenes(judged[key]["attacks"], state)
    return {}


class _Scenery:
    def __init__(self, state: Document) -> None:
        # Buses that closed switches join are one in an attack.
        self.station = {bus["bus"]: bus["joined_to"] or bus["bus"] for bus in state["buses"]}
        self.load_mw = dict.fromkeys(self.station, 0.0)
        for bus in state["buses"]:
            self.load_mw[self.station[bus["bus"]]] += bus["load_mw"]
        self.lines = {line["branch"]: line for line in state["branches"]}
        self.unit_bus = {unit["generator"]: unit["bus"] for unit in state["generators"]}

    def scene(self, row: Document) -> Document:
        out, causes = set(row["buses_out"]), row["causes"]
        plants = [self.unit_bus[unit] for unit in row["generators"] if unit in self.unit_bus]
        plants = row["buses"] if row["kind"] == "plant" else sorted(set(plants))
        return {
            "name": row["name"],
            "cause": f"P {row['probability']:.3f} ({opened_by(row)}). It opens {self._opens(row)}.",
            "figure": _figure(row),
            "cascade_figure": _cascade_figure(row),
            "is_known": not row["failed"] and row["basis"] == "ac",
            "sentences": self._sentences(row),
            "buses_out": [bus for bus, station in self.station.items() if station in out],
            "plants_out": plants,
            "opened": row["branches"],
            "tripped": row["cascade_trips"],
            "at_rating": [cause["branch"] for cause in causes if cause["branch"] is not None],
            "at_limit": [cause["bus"] for cause in causes if cause["bus"] is not None],
            "dark": [
                {
                    "bus": one["bus"],
                    "text": f"−{megawatts(one['mw'], 0)} MW",
                    "is_whole": one["mw"] >= _ALL_OF_A_LOAD * self.load_mw.get(one["bus"], 0),
                }
                for one in row["dark_loads"]
            ],
            "cascade": self._cascade_parts(row),
        }

    def _cascade_parts(self, row: Document) -> Document | None:
        if row["cascade_mw"] is None:
            return None
        part_at = {one["bus"]: one["part"] for one in row["cascade_loads"]}
        others = {bus: part_at[at] for bus, at in self.station.items() if at in part_at}
        return {"usual": row["cascade_part"], "others": others}

    def _opens(self, row: Document) -> str:
        if row["kind"] == "plant":
            return f"the plant at bus {row['buses'][0]}"
        parts = [f"all of bus {bus}" for bus in row["buses_out"]]
        parts += [f"branch {self._branch(line)}" for line in row["branches"]]
        parts += [f"unit {unit}" for unit in row["generators"]]
        return listing(parts, _MOST_NAMED)

    def _branch(self, row: int) -> str:
        line = self.lines.get(row)
        return f"{row} ({line['from_bus']}–{line['to_bus']})" if line else str(row)

    def _sentences(self, row: Document) -> list[str]:
        if row["failed"]:
            return ["The solve failed, so where load is lost is unknown.", self._cascade(row)]
        if row["basis"] == "screen":
            return [
                "This is only a linear estimate, which does not say what overloads or where load "
                "is lost. Raise harm.ac_worst to solve it by AC."
            ]
        dark = [f"{one['bus']} ({megawatts(one['mw'])} MW)" for one in row["dark_loads"]]
        where = f"load is lost at {'buses' if dark[1:] else 'bus'} {listing(dark, _MOST_NAMED)}"
        limits = listing((cause["text"] for cause in row["causes"]), _MOST_NAMED)
        acted = f"If the operator acts well, {where if dark else 'no load is lost'}"
        return [acted + f": {limits}" * bool(limits) + ".", self._cascade(row)]

    def _cascade(self, row: Document) -> str:
        if row["cascade_mw"] is None:
            return "What overloads if nobody acts was not worked out."
        lost = f"{megawatts(row['cascade_mw'])} MW is lost{_where_it_cascades(row)}."
        lost += f" {COLLAPSE}" * row["cascade_collapse"]
        if row["cascade_mw"] < _AS_MUCH * (row["load_lost_mw"] or 0):
            lost += f" {UNATTENDED}"
        trips = row["cascade_trips"]
        if not trips:
            return f"If nobody acts, no branch trips and {lost}"
        tripping = counted(len(trips), "branch overloads and trips", "branches overload and trip")
        named = listing(map(self._branch, trips), _MOST_NAMED)
        return f"If nobody acts, {tripping}: {named}. Then {lost}"


def _where_it_cascades(row: Document) -> str:
    buses_by_part: dict[float, list[int]] = {}
    for one in sorted(row["cascade_loads"], key=lambda one: -one["part"]):
        buses_by_part.setdefault(one["part"], []).append(one["bus"])
    places = [f"{_part(part)} at {named_buses(at)}" for part, at in buses_by_part.items()]
    if not row["cascade_part"] and not places:
        return ""
    places = places[:_MOST_ISLANDS] + ["other parts at more buses"] * (len(places) > _MOST_ISLANDS)
    rest = f"{_part(row['cascade_part'])} {'elsewhere' if places else 'at every bus'}"
    return ": " + "; ".join([*places, rest])


def _part(part: float) -> str:
    if part in (0, 1):
        return "all load" if part else "none"
    return f"{100 * part:.2g}%" if part < 0.99 else "nearly all"


def _figure(row: Document) -> str:
    if row["failed"]:
        return f"Loss unknown; at least {megawatts(row['cut_off_mw'])} MW is cut off"
    lost = f"{megawatts(row['load_lost_mw'])} MW lost"
    if row["basis"] == "screen":
        return f"About {lost}"
    avoidable = row["avoidable_mw"]
    return lost + (f", {megawatts(avoidable)} avoidable" if avoidable else "")


def _cascade_figure(row: Document) -> str:
    lost = row["cascade_mw"]
    figure = "Loss unknown" if lost is None else f"{megawatts(lost)} MW lost"
    return f"{figure} if nobody acts, leaving out frequency and voltage relays"
