"""What the page of the risk is filled with."""

import numpy as np

from gridward.formats.documents.records import Document
from gridward.report import assumptions
from gridward.report.attack_scenes import attack_scenes
from gridward.report.attack_words import COLLAPSE, consequence, opened_by
from gridward.report.cause import risk_cause
from gridward.report.columns import network_columns, side_columns
from gridward.report.words import megawatts

# Parts of the highest risk of any bus, from which a bus is drawn as medium and as high.
_LEVELS = (0.05, 0.25)
_SINGLE_SHOWN, _TOGETHER_SHOWN = 12, 6


def risk_values(risk: Document, title: str) -> Document:
    attacks = risk["attacks"]
    figure = f"{'at least ' * bool(risk['failed'])}{megawatts(risk['risk_mw'])} MW"
    side = side_columns(title, risk, risk)
    side |= {"subtitle": f"{figure} at risk", "risk": _bus_columns(risk)}
    single = [row for row in attacks if row["kind"] != "coordinated"]
    together = [row for row in attacks if row["kind"] == "coordinated"]
    cause = risk_cause(risk)
    shown = [cause.attack, *single[:_SINGLE_SHOWN], *together[:_TOGETHER_SHOWN]]
    side["attacks"] = attack_scenes(filter(None, shown), risk)
    return {
        "title": title,
        "figure": figure,
        "cause": cause,
        "single": single,
        "together": together,
        "shown": {"single": _SINGLE_SHOWN, "together": _TOGETHER_SHOWN},
        "largest": max(single, key=lambda row: row["load_lost_mw"] or row["cut_off_mw"]),
        "collapse": COLLAPSE,
        "consequence": consequence,
        "opened_by": opened_by,
        "facts": list(assumptions.harm_facts(risk)),
        "data": {"network": network_columns(risk), "sides": [side]},
    }


def _bus_columns(risk: Document) -> Document:
    by_number = {station["bus"]: station for station in risk["stations"]}
    stations = [by_number.get(bus["bus"]) or by_number[bus["joined_to"]] for bus in risk["buses"]]
    mw = np.array([station["risk_mw"] for station in stations])
    worst = [station["worst_attack"] for station in stations]
    medium, high = (max(part * mw.max(), 1e-3) for part in _LEVELS)
    level = (mw >= medium).astype(int) + (mw >= high)
    unknown = {bus for row in risk["attacks"] if row["failed"] for bus in row["buses"]}
    is_unknown = [station["bus"] in unknown for station in stations]
    level[is_unknown] = 2
    named = set(worst)
    return {
        "mw": mw.round(4).tolist(),
        "worst": worst,
        "level": level.tolist(),
        "unknown": np.array(is_unknown, int).tolist(),
        "levels": [
            f"under {megawatts(medium)} MW",
            f"under {megawatts(high)} MW",
            "more" + ", or unknown" * bool(unknown),
        ],
        "story": {row["name"]: _story(row) for row in risk["attacks"] if row["name"] in named},
    }


def _story(row: Document) -> str:
    lost = megawatts(row["load_lost_mw"] or row["cut_off_mw"])
    rough = "at least " if row["failed"] else "about " * (row["basis"] == "screen")
    why = f" {consequence(row)}." if row["causes"] else ""
    return f"P {row['probability']:.3f} ({opened_by(row)}) × {rough}{lost} MW.{why}"
